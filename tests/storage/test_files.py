import os
import shutil
import signal
import subprocess
import sys
import tracemalloc

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import gvar
from gvar.errors import LimitError, StorageError
from gvar.storage import files
from tests.simulated import known_form, small_world, var_frame
from tests.storage.catalogue import encodable_text

METADATA = {"none": None, "yes": True, "one": ["US"], "empty": [], "pair": (2, 1), "nan": np.inf}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("saved")


def round_trip(value, folder):
    gvar.save(value, folder / "value.nc")
    return gvar.load(folder / "value.nc")


def python(script, *arguments):
    command = [sys.executable, "-c", script, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=120)


@pytest.mark.parametrize("text", [object, "string", str])
@pytest.mark.parametrize("unit", ["s", "ns"])
def test_labels_dates_and_metadata_come_back_the_same(folder, text, unit):
    countries = pd.Index(["NA", "Côte d'Ivoire", "Euro area", "1", "global"], dtype=text)
    panel = small_world(dates=6)[0].assign_coords(country=countries).assign_attrs(METADATA)
    panel["time"] = panel.get_index("time").as_unit(unit)
    loaded = round_trip(panel, folder)
    xr.testing.assert_identical(loaded, panel)
    assert loaded["time"].dtype == panel["time"].dtype
    assert repr(loaded.attrs) == repr(METADATA)


def test_labels_of_different_lengths_survive_load_merge_and_save(folder):
    panel = small_world(2, 6)[0].rename("x")
    short = round_trip(panel.assign_coords(country=["US", "EA", "JP"]), folder)
    long = panel.assign_coords(country=["South Africa", "New Zealand", "Saudi Arabia"])
    merged = xr.concat([short, long], "country")
    merged.to_netcdf(folder / "merged.nc")
    for loaded in (round_trip(merged, folder), xr.load_dataarray(folder / "merged.nc")):
        assert list(loaded["country"].values) == ["US", "EA", "JP", *long["country"].values]


def test_saved_results_are_ordinary_netcdf_and_ordinary_results_load(folder):
    shocks = gvar.identify(known_form(), gvar.Shock("s", gvar.Sign("a", "+")), draws=9, seed=0)
    result = gvar.irf(shocks, 3, units="per cent")
    xr.testing.assert_identical(round_trip(result, folder), result)
    xr.testing.assert_equal(xr.load_dataset(folder / "value.nc"), result)
    xr.testing.assert_identical(round_trip(result.sel(shock="s"), folder), result.sel(shock="s"))
    result.to_netcdf(folder / "plain.nc")
    xr.testing.assert_identical(gvar.load(folder / "plain.nc"), result)
    if ncdump := shutil.which("ncdump"):
        for name in ("value.nc", "plain.nc"):
            dump = subprocess.run(
                [ncdump, folder / name], capture_output=True, text=True, check=True
            )
            assert 'scaled_median:units = "per cent"' in dump.stdout


def test_changes_made_with_xarray_are_not_undone_by_the_saved_description(folder):
    gvar.save(small_world(dates=6)[0].assign_attrs(checked=False), folder / "value.nc")
    changed = xr.load_dataset(folder / "value.nc").isel(country=[1])
    changed["values"].attrs["checked"] = "later"
    changed.to_netcdf(folder / "changed.nc")
    loaded = gvar.load(folder / "changed.nc")
    assert (list(loaded["country"].values), loaded.attrs) == (["C1"], {"checked": "later"})


@pytest.mark.parametrize(
    "array",
    [
        xr.DataArray([1.0, 2.0], {"time": pd.period_range("1979Q3", periods=2, freq="Q")}),
        xr.DataArray([[1.0, 2.0]], {"a": ["x"], "b": [3, 4]}).stack(pair=["a", "b"]),
        xr.DataArray([1.0], dims="a/b", name="x y", attrs={"scale_factor": 10}),
        xr.DataArray([True], dims="a", attrs={"levels": np.array([0.5])}),
        xr.DataArray(np.empty((2, 0)), dims=["a", "b"]),
        xr.DataArray([1, 2], dims="a", attrs={"units": "days since 1979-01-01"}),
    ],
)
def test_arrays_that_netcdf_cannot_hold_as_they_are_come_back_whole(folder, array):
    xr.testing.assert_identical(round_trip(array, folder), array)


scalars = st.none() | st.booleans() | st.integers() | st.floats() | encodable_text(max_size=5)
values = st.recursive(
    scalars, lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.text("ab"), inner)
)


@given(values, st.lists(encodable_text(max_size=6), min_size=1, max_size=3, unique=True))
def test_any_metadata_and_any_labels_come_back(folder, value, labels):
    array = xr.DataArray(np.ones(len(labels)), {"country": np.array(labels, dtype=object)})
    loaded = round_trip(array.assign_attrs(note=value), folder)
    assert (repr(loaded.attrs["note"]), list(loaded["country"].values)) == (repr(value), labels)


def test_tables_come_back_with_their_types(folder):
    index = pd.MultiIndex.from_product(
        [["US", "NA"], pd.period_range("1979Q3", periods=1, freq="Q")]
    )
    table = pd.DataFrame(
        {"x": [1.5, np.nan], "rank": pd.array([1, None]), "why": ["", "no"]}, index
    )
    pd.testing.assert_frame_equal(round_trip(table, folder), table)


def test_foreign_newer_missing_and_huge_files_get_clear_errors(tmp_path, monkeypatch):
    xr.Dataset({"x": 1}).to_netcdf(tmp_path / "foreign.nc")
    (tmp_path / "table.csv").write_text("date,y\n1979Q1,1\n")
    with monkeypatch.context() as patch:
        patch.setattr(files, "FORMAT", files.FORMAT + 1)
        gvar.save(known_form(), tmp_path / "newer.nc")
    for name, message in {
        "foreign.nc": "gvar did not save it",
        "table.csv": "not a NetCDF file",
        "newer.nc": "from a newer gvar",
        "missing.nc": "There is no file",
    }.items():
        with pytest.raises(StorageError, match=message):
            gvar.load(tmp_path / name)
    with netCDF4.Dataset(tmp_path / "huge.nc", "w") as file:
        file.gvar_format = 1
        file.createDimension("n", 10**13)
        file.createVariable("x", "f8", "n", chunksizes=[1000])
    with pytest.raises(LimitError, match="GB"):
        gvar.load(tmp_path / "huge.nc")


def test_bad_targets_are_refused(tmp_path):
    gvar.save(known_form(), tmp_path / "form.nc")
    for arguments, message in [
        ((1, tmp_path / "no" / "file.nc"), "does not exist"),
        ((1, tmp_path), "is a folder"),
        ((tmp_path / "form.nc", known_form()), "object first"),
    ]:
        with pytest.raises(StorageError, match=message):
            gvar.save(*arguments)
    with pytest.raises(StorageError, match="overwrite=True"):
        gvar.save(1, tmp_path / "form.nc", overwrite=False)


def test_a_full_disk_or_a_kill_leaves_the_old_file_whole(tmp_path):
    script = """
import os, resource, signal, sys
import numpy as np, xarray as xr, gvar
big = xr.DataArray(np.random.default_rng(0).normal(size=100_000), dims="n")
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, resource.RLIM_INFINITY))
for write, path in zip((gvar.save, gvar.export), sys.argv[1:]):
    try:
        write(big, path)
    except gvar.GVARError as error:
        print(error, sorted(os.listdir(os.path.dirname(path))), flush=True)
resource.setrlimit(resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
os.fsync = lambda file: os.kill(os.getpid(), signal.SIGKILL)
gvar.save(big, sys.argv[1])
"""
    paths, panel = [tmp_path / "old.nc", tmp_path / "old.csv"], small_world(dates=6)[0]
    gvar.save(panel, paths[0])
    gvar.export(panel, paths[1])
    before = [path.read_bytes() for path in paths]
    done = python(script, *paths)
    assert done.returncode == -signal.SIGKILL, done.stderr
    assert done.stdout.count("is unchanged. ['old.csv', 'old.nc']") == 2
    assert [path.read_bytes() for path in paths] == before


def test_saving_over_a_file_that_another_process_has_open(tmp_path):
    path, old = tmp_path / "open.nc", xr.DataArray([1.0], dims="n")
    gvar.save(old, path)
    path.chmod(0o640)
    script = """
import netCDF4, sys
file = netCDF4.Dataset(sys.argv[1])
input("open\\n")
print(file["values"][0])
"""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", script, path], **pipes) as reader:
        reader.stdout.readline()
        gvar.save(2 * old, path)
        assert gvar.load(path).item() == 2
        assert reader.communicate("\n", timeout=60)[0].strip() == "1.0"
    assert path.stat().st_mode & 0o777 == 0o640


def test_sizes_are_checked_before_coordinates_are_read(tmp_path):
    with netCDF4.Dataset(tmp_path / "long.nc", "w") as file:
        file.gvar_format = 1
        file.createDimension("time", 10**7)
        file.createVariable("time", "f8", "time", zlib=True)
    tracemalloc.start()
    try:
        with gvar.limits(memory=10**7), pytest.raises(LimitError, match="would need"):
            gvar.load(tmp_path / "long.nc")
        assert tracemalloc.get_traced_memory()[1] < 10**7
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("units", ["per cent since 1990", "days since 1990-01-01"])
def test_units_with_since_are_not_taken_for_dates(folder, units):
    result = gvar.history(gvar.identify(gvar.VAR(var_frame(30), 1).fit(), gvar.Recursive()))
    for values in result.data_vars.values():
        values.attrs["units"] = units
    result.to_netcdf(folder / "since.nc")
    xr.testing.assert_identical(gvar.load(folder / "since.nc"), result)
    xr.testing.assert_identical(round_trip(result, folder), result)


@pytest.mark.parametrize("hard_links", [True, False])
def test_overwrite_false_keeps_a_file_that_appears_during_the_write(
    tmp_path, monkeypatch, hard_links
):
    def refuse(*_):
        raise PermissionError

    if not hard_links:
        monkeypatch.setattr(os, "link", refuse)
    gvar.save(1, tmp_path / "first.nc", overwrite=False)
    assert gvar.load(tmp_path / "first.nc") == 1
    path = tmp_path / "raced.nc"
    monkeypatch.setattr(files, "seal", lambda _: path.write_text("a colleague's"))
    with pytest.raises(StorageError, match="exists"):
        gvar.save(2, path, overwrite=False)
    assert path.read_text() == "a colleague's"
    assert sorted(one.name for one in tmp_path.iterdir()) == ["first.nc", "raced.nc"]


@pytest.mark.parametrize("write", [gvar.save, gvar.export])
def test_overwrite_is_true_or_false(tmp_path, write):
    name = "table.nc" if write is gvar.save else "table.csv"
    with pytest.raises(gvar.GVARError, match="overwrite"):
        write(var_frame(3), tmp_path / name, overwrite="no")


def test_a_replaced_file_keeps_its_group(tmp_path):
    groups = [4321] if os.getuid() == 0 else [x for x in os.getgroups() if x != os.getgid()]
    group = groups[0] if groups else os.getgid()
    gvar.save(1, tmp_path / "shared.nc")
    os.chown(tmp_path / "shared.nc", -1, group)
    gvar.save(2, tmp_path / "shared.nc")
    assert (tmp_path / "shared.nc").stat().st_gid == group
