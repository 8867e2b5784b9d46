import socket
import subprocess
import sys

import pytest
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.image import imread

import gvar
from gvar.cli import demo, main, study
from gvar.datasets import fetch, registry
from gvar.errors import DataWarning, warn

FILES = {"oil_supply.nc", "output-responses.png", "output-ranking.png", "exchange-rate-ranking.png"}


@pytest.fixture
def offline(monkeypatch, tmp_path):
    """Downloads go to a loopback port on which nothing listens."""
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        monkeypatch.setattr(registry, "HOST", f"http://127.0.0.1:{closed.getsockname()[1]}")
        monkeypatch.setattr(fetch, "RETRIES", 0)
        monkeypatch.delenv("GVAR_DATA", raising=False)
        monkeypatch.setenv("GVAR_CACHE", str(tmp_path / "cache"))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        yield


@pytest.fixture
def quick(monkeypatch):
    """The study and its plots are stood in for, to test what is around them."""
    result = study.Study(None, None, xr.Dataset({"x": 1}), None)
    monkeypatch.setattr(demo, "run_study", lambda data: result)
    monkeypatch.setattr(demo, "report", lambda *_: "report")
    monkeypatch.setattr(demo, "_figures", lambda _: (Figure((1, 1)) for _ in range(3)))


def test_the_default_demo_runs_offline(offline, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(study, "REPLICATIONS", 20)
    assert main(["demo"]) == 0
    out, err = capsys.readouterr()
    folder = tmp_path / "gvar-demo"
    assert not err
    assert {path.name for path in folder.iterdir()} == FILES
    assert imread(folder / "output-responses.png").std() > 0
    result = xr.load_dataset(folder / "oil_supply.nc")
    us = result.sel(shock="oil_supply", country="US", variable="y", horizon=3)
    row = next(line for line in out.splitlines() if line.startswith("Output after a year, US"))
    columns = ("scaled_median", "true_response", "pointwise_median")
    assert row.split()[-3:] == [f"{us[name].item():.2f}" for name in columns]
    low, high = us["bands"].sel(quantile=[0.05, 0.95]).to_numpy()
    assert low < us["scaled_median"] < high
    assert f"{low:.2f} to {high:.2f}" in row
    assert us["unit"] == "per cent"
    assert "Simulated" in out
    assert "Simulated" in result.attrs["data_source"]


def test_the_real_study_gives_the_reference_values(real_data, monkeypatch):
    monkeypatch.setattr(study, "REPLICATIONS", 40)
    found = study.run_study("ddps2007")
    us = found.responses.scaled_median.sel(country="US", variable="y", horizon=3).item()
    assert found.fit.largest_root == pytest.approx(0.8022476019)
    assert us == pytest.approx(-0.69, abs=0.07)  # the median of 40 replicates errs by 0.03
    text = demo.report(found, "ddps2007")
    assert "Chudik and Fidora" in text
    assert "true" not in text


def test_the_larger_database_is_merged_to_the_same_economies(real_data, monkeypatch):
    monkeypatch.setattr(study, "REPLICATIONS", 10)
    found = study.run_study("gvar2019")
    assert sorted(x for group in found.groups.values() for x in group) == sorted(
        found.fit.countries
    )
    assert len(found.fit.countries) == 26
    # The euro's own effective rate, as published for the years that the two databases share.
    published = 100 * gvar.difference(gvar.datasets.ddps2007().panel).sel(country="EA")
    euro = published.sel(variable="reer").to_series()
    ours = found.fit.model.panel.sel(country="EA", variable="reer").to_series()[euro.index]
    assert 0.8 < ours.cov(euro) / euro.var() < 1.2  # the members' mean gives 0.45


def test_without_a_network_it_says_what_to_fetch(offline, tmp_path, capsys):
    assert main(["demo", "--data", "ddps2007", "--out", str(tmp_path / "out")]) == 1
    err = capsys.readouterr().err
    assert err.count("gvar: error:") == 1
    assert "data26.xls" in err
    assert "GVAR_DATA" in err
    assert not (tmp_path / "out").exists()


def test_it_says_what_it_replaced(quick, tmp_path, capsys):
    (tmp_path / "oil_supply.nc").write_text("old")
    assert main(["demo", "--out", str(tmp_path)]) == 0
    out = capsys.readouterr().out
    assert f"Replaced {tmp_path / 'oil_supply.nc'}" in out
    assert out.count("Wrote") == 3


@pytest.mark.parametrize(
    ("failure", "status", "message"),
    [
        (KeyboardInterrupt(), 130, "gvar: interrupted"),
        (OSError(28, "No space left on device"), 1, "No space left on device"),
        (MemoryError(), 1, "out of memory"),
    ],
)
def test_a_failure_halfway_leaves_the_old_files(
    quick, tmp_path, monkeypatch, capsys, failure, status, message
):
    def fail(_):
        raise failure

    monkeypatch.setattr(demo, "_figures", fail)
    (tmp_path / "oil_supply.nc").write_text("old")
    assert main(["demo", "--out", str(tmp_path)]) == status
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_a_bad_folder_is_refused_before_the_work(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(demo, "run_study", None)
    (tmp_path / "file").touch()
    (tmp_path / "oil_supply.nc").mkdir()
    for out, message in [("file", "is a file"), ("file/below", "is a file"), (".", "is a folder")]:
        assert main(["demo", "--out", str(tmp_path / out)]) == 1
        assert message in capsys.readouterr().err


@pytest.mark.filterwarnings("always::gvar.errors.DataWarning")
def test_a_warning_is_one_line(quick, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(demo, "report", lambda *_: warn(DataWarning("Mind this.")))
    assert main(["demo", "--out", str(tmp_path)]) == 0
    assert capsys.readouterr().err == "gvar: warning: Mind this.\n"


def test_usage(capsys):
    assert main([]) == 0
    assert "demo" in capsys.readouterr().out
    with pytest.raises(SystemExit, match="2"):
        main(["demo", "--data", "ddps"])
    assert "ddps2007" in capsys.readouterr().err


def test_version():
    done = subprocess.run(
        [sys.executable, "-m", "gvar", "--version"], capture_output=True, text=True
    )
    assert (done.returncode, done.stdout) == (0, f"gvar {gvar.__version__}\n")
