"""Generalised forecast error variance decompositions (Pesaran and Shin 1998)."""

import numbers
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from gvar.analysis.bands import check_kept, described, loadings, several_with_bands, unidentified
from gvar.analysis.innovations import DEGENERATE, Innovations, Ordering
from gvar.analysis.kinds import Kind
from gvar.analysis.quantiles import LEVELS
from gvar.analysis.statistic import ResultLayout
from gvar.arguments import as_labels, check_flag, check_label, listing
from gvar.arrays import BoolArray, FloatArray
from gvar.capacity import check_horizon
from gvar.data.regions import Regions
from gvar.errors import LabelError, SpecificationError
from gvar.inference.replicates import Source
from gvar.models.aggregates import append_regions, with_regions
from gvar.models.cumulation import Cumulation, Cumulative
from gvar.models.form import Form
from gvar.models.series import SeriesIndex, text_labels
from gvar.provenance import stamp


def gfevd(
    source: Source,
    variable: str | Iterable[str] | int | None = None,
    countries: str | Iterable[str] | None = None,
    *,
    horizon: int | None = None,
    normalise: bool = False,
    regions: Regions | None = None,
    weights: Any = None,
    cumulative: Cumulative = False,
    ordering: Ordering = None,
    quantiles: Iterable[float] = LEVELS,
) -> xr.Dataset:
    """Return the share of each innovation in the forecast error variance of series b′x.

    θ_j(h) = Σ_l (b′B_l·Σ_u·e_j)² / (σ_jj·Σ_l b′B_l·Σ_u·B_l′b), with B_l = Φ_l·G_0⁻¹ and both sums
    over l = 0 to h. Innovations are correlated, so the shares do not sum to one.

    The result holds `share`, with dims `shock, country, variable, horizon`: `shock` is the
    innovation, and `country` and `variable` the series that is decomposed. Replicates add `bands`.
    With `regions` there is also `regional_share`, the GVAR Toolbox's regional table: the weighted
    mean of the shares of a region's innovations, along the dim `regional_shock`.

    Args:
        source: A fit, a `ReducedForm`, or replicates.
        variable: The variable, or variables, to decompose. By default all.
        countries: The countries or `regions` to decompose. By default all.
        horizon: The last period; 0 is impact, the one-step forecast error. With no variable it may
            come second, as in `gfevd(fit, 8)`.
        normalise: Divide the shares by their sum over `shock` (Diebold and Yilmaz 2012).
        regions: Members by region, as in `{"Asia": ["CN", "JP"]}`. Each becomes a further
            `country`, whose weighted mean is decomposed.
        weights: A size for each member of a region, such as GDP, or "equal".
        cumulative: Decompose the sums of the series: levels, for a model in differences.
            True, or the variables to sum.
        ordering: Innovations to orthogonalise from first to last, as in `girf`.
        quantiles: The levels of `bands`.
    """
    form, (variable, horizon) = unidentified(source, "gfevd"), split_horizon(variable, horizon)
    own = form.series
    series, averages = with_regions(own, regions, weights)
    chosen = select(series, variable, countries)
    rows = append_regions(np.eye(len(own)), averages)[chosen]
    innovations = Innovations.of(own, ordering)
    cumulation = Cumulation.of(cumulative, own)
    summed = cumulation.mask(series)[chosen]
    shares = GeneralisedShares(
        rows, innovations, horizon, cumulation, summed, check_flag(normalise, "normalise")
    )
    targets = SeriesIndex(
        tuple(series.variable_of[i] for i in chosen),
        series.country_of and tuple(series.country_of[i] for i in chosen),
    )
    check_kept(source, len(series) * len(chosen) * (horizon + 1))
    steps = np.arange(horizon + 1)
    layouts = {
        name: ResultLayout(
            (dim, "series", "horizon"), {dim: text_labels(x), "horizon": steps}, targets
        )
        for name, dim, x in (
            ("share", "shock", own.names),
            ("regional_share", "regional_shock", series.names[len(own) :]),
        )
        if x
    }
    result = several_with_bands(source, _Tables(shares, averages), layouts, quantiles)
    result.coords["shock_variable"] = ("shock", text_labels(own.variable_of))
    if own.country_of:
        result.coords["shock_country"] = ("shock", text_labels(own.country_of))
    stamp(result, shares.record(own), kind=Kind.SHARES, output="generalised variance shares")
    return described(
        result,
        form,
        "1",
        share="generalised share of the forecast error variance",
        regional_share="weighted mean of the shares of a region's innovations",
    )


@dataclass(frozen=True, eq=False)
class GeneralisedShares:
    """The shares of the k innovations in the m series rows·x, as (k, m, horizon + 1)."""

    rows: FloatArray
    innovations: Innovations
    horizon: int
    cumulation: Cumulation
    summed: BoolArray  # (m,): the rows that it sums
    normalise: bool

    def record(self, series: SeriesIndex) -> dict[str, Any]:
        """Return what the shares are, for the attributes."""
        ordering = self.innovations.names(series)
        return {
            "normalised": self.normalise,
            "cumulative": self.cumulation.attribute,
            "ordering": ordering,
        }

    def __call__(self, form: Form) -> FloatArray:
        system, matrix = form.system, self.innovations.matrix(form)
        impacts = system.sigma @ matrix.T
        impacts /= np.sqrt(np.einsum("jk,kj->j", matrix, impacts))
        paths = loadings(system.coefs, self.rows, self.horizon, summed=self.summed)
        explained = np.square(paths @ impacts).cumsum(axis=0)
        total = ((paths @ system.sigma) * paths).sum(axis=2).cumsum(axis=0)
        # Under a singular covariance a mean of series can have no forecast error to share out.
        exists = total > DEGENERATE * (paths**2 @ system.sigma.diagonal()).cumsum(axis=0)
        if self.normalise:
            total = explained.sum(axis=2)
        return (explained / np.where(exists, total, np.nan)[..., None]).T


@dataclass(frozen=True, eq=False)
class _Tables:
    shares: GeneralisedShares
    averages: FloatArray | None

    def __call__(self, form: Form) -> list[FloatArray]:
        values = self.shares(form)
        if self.averages is None:
            return [values]
        return [values, np.tensordot(self.averages, values, 1)]


def split_horizon(second: Any, horizon: int | None) -> tuple[str | Iterable[str] | None, int]:
    """Return the variables and the horizon, which may stand second as it does in `fevd`."""
    if horizon is None and isinstance(second, numbers.Integral):
        return None, check_horizon(second)
    if horizon is None:
        raise SpecificationError("Give the last period, as in horizon=8.")
    return second, check_horizon(horizon)


def select(
    series: SeriesIndex,
    variable: str | Iterable[str] | None,
    countries: str | Iterable[str] | None = None,
) -> list[int]:
    """Return the positions of some variables in some countries; None is all."""
    variables = series.variables if variable is None else as_labels(variable, "variable")
    places = None if countries is None else as_labels(countries, "countries")
    if len(variables) == 1:
        return series.positions(variables[0], places)
    chosen = sorted(i for name in variables for i in series.positions(name))
    if places is not None:
        holders = {place for i, place in enumerate(series.country_of or ()) if i in chosen}
        for place in places:
            check_label(place, series.places, "country")
            if place not in holders:
                raise LabelError(f"{place!r} has none of the variables {listing(variables)}.")
        chosen = [i for i in chosen if (series.country_of or ())[i] in places]
    if not chosen:
        raise LabelError(f"No series has variable {variable!r} and countries {countries!r}.")
    return chosen
