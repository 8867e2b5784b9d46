"""Real effective exchange rates."""

import numpy as np
import xarray as xr

from gvar.arguments import check_label, listing
from gvar.arrays import FloatArray
from gvar.data.pairs import PAIR
from gvar.data.panel import GLOBAL, as_panel
from gvar.data.weights import as_weights, matrix_in_force
from gvar.errors import DataError, WeightsError
from gvar.prepare.inputs import labels
from gvar.prepare.variables import numeraire_among
from gvar.typing import WeightsLike


def effective_rates(
    panel: xr.DataArray, weights: WeightsLike, *, numeraire: str = "US"
) -> xr.DataArray:
    """Return the panel with the log real effective exchange rate, reer_i = Σ_j w_ij ep_j − ep_i.

    Up is an appreciation. The numeraire has no `ep`, and enters with −ln CPI, cumulated from `Dp`.
    The level of `reer` is therefore arbitrary up to a constant. Weights that vary are chained,
    Δreer_it = Σ_j w_ijt Δep_jt − Δep_it, so that a change of weights alone moves nothing.

    Args:
        panel: Levels of `ep` and `Dp` in the same units, as from `standard_variables`. Any `reer`
            that it has is replaced.
        weights: As for a model, fixed or by date.
        numeraire: The country of the currency that exchange rates are quoted against.

    Examples:
        >>> rows = {"DE.ep": [0.0, 0.25], "DE.Dp": [0.0, 0.0], "US.Dp": [0.0, 0.0]}
        >>> pair = gvar.read_panel(pd.DataFrame(rows, ["2000Q1", "2000Q2"]), global_variables=[])
        >>> trade = pd.DataFrame([[0, 1], [1, 0]], ["DE", "US"], ["DE", "US"])
        >>> gvar.prepare.effective_rates(pair, trade).sel(country="US", variable="reer").values
        array([0.  , 0.25])
    """
    panel = as_panel(panel)
    countries = [label for label in labels(panel, "country") if label != GLOBAL]
    weights = as_weights(weights, countries)
    if "variable" in weights.dims:
        raise WeightsError("These weights differ by variable. Choose one by `.sel(variable=...)`.")
    ep = _dollar_prices(panel.sel(country=countries), numeraire)
    if "time" in weights.dims:
        in_force = matrix_in_force(weights, panel.get_index("time"))
        reer = _chained(weights.transpose("time", *PAIR).to_numpy()[in_force], ep, countries)
    else:
        reer = _relative(weights.to_numpy(), ep)
    if (empty := np.isnan(reer).all(axis=0)).any():
        raise DataError(
            f"There is no effective rate for {listing(np.array(countries)[empty])}: it needs "
            "partners, and a date at which they all have `ep`."
        )
    variables = list(dict.fromkeys([*labels(panel, "variable"), "reer"]))
    result = panel.reindex(variable=variables)
    result.loc[:, countries, "reer"] = reer
    return result


def _dollar_prices(panel: xr.DataArray, numeraire: str) -> FloatArray:
    """Return `ep` by date and country, with −ln CPI for the numeraire."""
    countries = labels(panel, "country")
    variables = labels(panel, "variable")
    values = panel.to_numpy()
    ep = values[..., check_label("ep", variables, "variable", "the panel")].copy()
    lacking = [country for i, country in enumerate(countries) if np.isnan(ep[:, i]).all()]
    home = numeraire_among(countries, numeraire)
    if others := [country for country in lacking if country != home]:
        raise DataError(
            f"There is no `ep` for {listing(others)}. Only the numeraire, {numeraire!r}, may lack "
            "it. Name another by numeraire=..., or leave them out of the panel and the weights."
        )
    if home in lacking:
        column = countries.index(home)
        inflation = values[:, column, check_label("Dp", variables, "variable", "the panel")]
        if np.isnan(inflation).all():
            raise DataError(f"The numeraire, {home!r}, needs `Dp`.")
        ep[:, column] = np.where(np.isnan(inflation), np.nan, -np.nancumsum(inflation))
    return ep


def _relative(weights: FloatArray, series: FloatArray) -> FloatArray:
    """Return Σ_j w_ij x_j − x_i, or NaN where there is no partner or one of them has no value."""
    terms = np.where(weights > 0, weights * series[:, None, :], 0.0)
    return np.where(weights.any(axis=-1), terms.sum(axis=-1) - series, np.nan)


def _chained(weights: FloatArray, ep: FloatArray, countries: list[str]) -> FloatArray:
    """Start each country at its first level, and add the changes under each date's weights."""
    lagged_levels = _relative(weights[1:], ep[:-1])
    changes = _relative(weights[1:], np.diff(ep, axis=0))
    reer = np.full_like(ep, np.nan)
    for column, country in enumerate(countries):
        linked = np.flatnonzero(~np.isnan(changes[:, column]))
        if not linked.size:
            continue
        if (np.diff(linked) > 1).any():
            raise DataError(
                f"The effective rate of {country!r} cannot be chained: at some date inside its "
                "sample it has no partner, or one with no `ep` then or at the date before."
            )
        start = linked[0]
        reer[start, column] = lagged_levels[start, column]
        reer[linked + 1, column] = reer[start, column] + np.cumsum(changes[linked, column])
    return reer
