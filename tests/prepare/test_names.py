import pandas as pd
import pytest
import xarray as xr
from matplotlib.text import Text

import gvar
from gvar.errors import DataWarning, SpecificationError
from gvar.prepare import availability, with_names
from tests.models.gvar.worlds import make_panel, make_weights

HELD = {country: ["y", "p"] for country in ("DE", "JPN", "Nordic")}
NAMES = {"variables": {"y": "Output", "oil": "Oil price"}, "countries": {"Nordic": "The North"}}


@pytest.fixture(scope="module")
def fit():
    return gvar.GVAR(make_panel(HELD, dates=60), make_weights(HELD)).fit()


def texts(figure):
    return {text.get_text() for text in figure.findobj(Text)}


def test_plots_show_names_and_choose_by_codes(fit):
    responses = with_names(gvar.girf(fit, "DE.p", horizon=3, cumulative=["y"]), **NAMES)
    shocks = gvar.identify(fit, gvar.Recursive([("DE", "y")]))
    spillovers = gvar.spillovers(fit, horizon=3, variable="y")
    for figure in (
        gvar.plot.irf(responses, "y"),
        gvar.plot.forecast(with_names(gvar.forecast(fit, 2), **NAMES), "y"),
        gvar.plot.ranking(responses, "y", horizon=1),
        gvar.plot.fevd(with_names(gvar.fevd(shocks, 3), **NAMES), "y"),
        gvar.plot.history(with_names(gvar.history(shocks), **NAMES), "y"),
        gvar.plot.spillovers(with_names(spillovers, **NAMES | {"variables": {"y": "Output"}})),
    ):
        assert {"Germany", "Japan", "The North"} <= texts(figure)
        assert not {"DE", "JPN"} & texts(figure)
        assert "Output" in figure.get_suptitle()
    figure = gvar.plot.irf(responses, ["JPN.y", "oil"])
    assert {"Japan: Output", "Oil price"} <= texts(figure)


def test_names_are_exported_and_saved(fit, tmp_path):
    named = with_names(gvar.girf(fit, "DE.p", horizon=1), **NAMES)
    gvar.export(named, tmp_path / "named.csv")
    table = pd.read_csv(tmp_path / "named.csv")
    assert set(table.query("country == 'JPN'")["country_name"]) == {"Japan"}
    gvar.save(named, tmp_path / "named.nc")
    xr.testing.assert_identical(gvar.load(tmp_path / "named.nc"), named)


def test_tables_show_names_in_place_of_codes(fit):
    table = with_names(availability(fit.model.panel), **NAMES)
    assert list(table.index) == ["Germany", "Japan", "The North", "global", "common sample"]
    assert list(table.columns) == ["Output", "p", "Oil price", "binds"]
    with pytest.raises(SpecificationError, match="both be shown as 'Japan'"):
        with_names(availability(fit.model.panel), countries={"DE": "Japan"})


def test_a_mistyped_code_gives_a_warning(fit):
    panel = fit.model.panel
    for result in (panel, availability(panel), gvar.spillovers(fit, horizon=1)):
        with pytest.warns(DataWarning, match="variables= names 'yy'.*Did you mean 'y'"):
            with_names(result, variables={"yy": "Output", "p": "Prices"})
        with pytest.warns(DataWarning, match="countries= names 'DEE'.*Did you mean 'DE'"):
            with_names(result, countries={"DEE": "Germany"})
