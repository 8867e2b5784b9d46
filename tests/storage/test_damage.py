"""Damage is never read as numbers."""

import shutil
import subprocess

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import gvar
from gvar.errors import DataError, DataWarning, StorageError
from tests.simulated import known_form, small_world
from tests.storage.catalogue import FORMATS

SEAL = 44
PANEL = small_world(4, 400)[0].fillna(1.0)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("damage")
    gvar.save(PANEL, folder / "plain.nc")
    gvar.save([known_form(), PANEL], folder / "tree.nc")
    shutil.copy(FORMATS / "1-result.nc", folder / "old.nc")
    return folder


def damaged(data, at, kind):
    if kind == "cut":
        return data[:at]
    if kind == "zeroed tail":
        return data[:at] + bytes(len(data) - at)
    if kind == "zeroed block":
        return data[:at] + bytes(len(data[at : at + 512])) + data[at + 512 :]
    return data[:at] + bytes([data[at] ^ 1]) + data[at + 1 :]


@settings(max_examples=80)
@given(
    st.sampled_from(["plain", "tree", "old"]),
    st.floats(0, 1, exclude_max=True) | st.integers(1, 2 * SEAL),
    st.sampled_from(["cut", "zeroed tail", "zeroed block", "flipped bit"]),
)
def test_gvar_refuses_a_file_with_any_damage(folder, name, place, kind):
    whole = (folder / f"{name}.nc").read_bytes()
    at = len(whole) - place if isinstance(place, int) else int(place * len(whole))
    data = damaged(whole, at, kind)
    (folder / "damaged.nc").write_bytes(data)
    if data not in (whole, whole[:-SEAL]):
        with pytest.raises(StorageError, match=r"damaged\.nc"):
            gvar.load(folder / "damaged.nc")
        with pytest.raises(DataError, match=r"damaged\.nc"):
            gvar.read_panel(folder / "damaged.nc")


@pytest.mark.parametrize("kind", ["zeroed tail", "zeroed block", "flipped bit"])
@pytest.mark.parametrize("name", ["plain", "tree"])
def test_damaged_numbers_are_refused_without_the_seal_too(folder, name, kind):
    data = (folder / f"{name}.nc").read_bytes()[:-SEAL]
    (folder / "damaged.nc").write_bytes(damaged(data, len(data) // 2, kind))
    with pytest.raises(StorageError, match="damaged"):
        gvar.load(folder / "damaged.nc")


@pytest.mark.parametrize("kind", ["cut", "zeroed tail", "zeroed block", "flipped bit"])
def test_other_programs_refuse_damaged_numbers(folder, kind):
    data = (folder / "plain.nc").read_bytes()
    path = folder / f"{kind}.nc"
    path.write_bytes(damaged(data, len(data) // 2, kind))
    with pytest.raises((OSError, RuntimeError), match="HDF error"):
        xr.load_dataset(path)
    if ncdump := shutil.which("ncdump"):
        assert subprocess.run([ncdump, path], capture_output=True).returncode


def test_a_chunk_of_zeros_does_not_pass_for_numbers(tmp_path):
    """Its Fletcher-32 checksum is zero too, so that alone would let it through."""
    path = tmp_path / "zeros.nc"
    gvar.save(xr.DataArray(np.random.default_rng(0).normal(size=5000), dims="n"), path)
    data = path.read_bytes()
    start = data.index(b"\x78\x01", data.index(b"TREE"))  # the deflated chunk, after its index
    path.write_bytes(damaged(data, start, "zeroed tail"))
    with pytest.raises((OSError, RuntimeError), match="HDF error"):
        xr.load_dataset(path)


@pytest.mark.parametrize("form", ["NETCDF4", "NETCDF3_CLASSIC"])
def test_a_result_that_xarray_wrote_is_not_trusted_if_cut_off_or_zeroed(tmp_path, form):
    path = tmp_path / "result.nc"
    numbers = np.random.default_rng(0).normal(size=5000)
    result = xr.Dataset({"response": ("n", numbers)}, attrs={"gvar_version": gvar.__version__})
    result.to_netcdf(path, format=form)
    xr.testing.assert_identical(gvar.load(path), result)
    data = path.read_bytes()
    path.write_bytes(damaged(data, len(data) - 4096, "cut"))
    with pytest.raises(StorageError, match="cut off"):
        gvar.load(path)
    path.write_bytes(damaged(data, len(data) - 4096, "zeroed tail"))
    with pytest.warns(DataWarning, match="may be damaged"):
        gvar.load(path)


@pytest.mark.parametrize("name", ["plain", "tree", "old"])
def test_whole_data_loads_with_bytes_after_the_checksum_or_with_none(folder, name):
    whole = (folder / f"{name}.nc").read_bytes()
    path = folder / "altered.nc"
    expected = repr(gvar.load(folder / f"{name}.nc"))
    for data in (whole + b"\n", whole[:-SEAL]):
        path.write_bytes(data)
        assert repr(gvar.load(path)) == expected

    path.write_bytes(damaged(whole, len(whole) // 2, "flipped bit") + b"\n")
    with pytest.raises(StorageError, match="does not match its checksum"):
        gvar.load(path)
