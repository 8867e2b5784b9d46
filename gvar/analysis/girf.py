"""Generalised impulse responses (Koop, Pesaran and Potter 1996; Pesaran and Shin 1998)."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import xarray as xr

from gvar.analysis.bands import check_kept, described, unidentified, with_bands
from gvar.analysis.innovations import DEGENERATE, Innovations, Ordering
from gvar.analysis.kinds import Kind
from gvar.analysis.options import (
    Level,
    Units,
    check_units,
    quantiles_or_level,
    split_horizon,
    split_series,
    weights_or_sizes,
)
from gvar.analysis.quantiles import LEVELS
from gvar.analysis.scaling import ScaleTo, Target, check_size, size_text, targets_of
from gvar.analysis.statistic import ResultLayout
from gvar.arguments import as_labels
from gvar.arrays import BoolArray, FloatArray
from gvar.data.regions import Regions, country_sizes
from gvar.errors import IdentificationError, SpecificationError, WeightsError
from gvar.inference.replicates import Source
from gvar.models.aggregates import append_regions, with_regions
from gvar.models.cumulation import Cumulation, Cumulative
from gvar.models.dynamics import respond
from gvar.models.form import Form
from gvar.models.series import SeriesIndex, SeriesLabel, text_labels
from gvar.provenance import stamp
from gvar.typing import CountrySizes


def girf(
    source: Source,
    variable: SeriesLabel,
    countries: str | Iterable[str] | int | None = None,
    horizon: int | None = None,
    *,
    size: float = 1.0,
    weights: CountrySizes | None = None,
    sizes: CountrySizes | None = None,
    regions: Regions | None = None,
    cumulative: Cumulative = False,
    ordering: Ordering = None,
    scale_to: ScaleTo = None,
    quantiles: Iterable[float] = LEVELS,
    level: Level = None,
    units: Units = None,
) -> xr.Dataset:
    """Return the generalised responses Φ_h·G_0⁻¹·Σ_u·a / √(a′Σ_u·a), for h = 0 to `horizon`.

    The shock is a surprise in a′u, where u are the country models' innovations, and the other
    innovations move with it as their covariance Σ_u implies. The result holds `response`, with
    dims `shock, country, variable, horizon`. Replicates add `bands`. The responses are those of
    Pesaran and Shin (1998), as Dees, di Mauro, Pesaran and Smith (2007) apply them to a GVAR.

    Args:
        source: A fit, a `ReducedForm`, or replicates.
        variable: The variable that is shocked, or one series, as in "US.r" or ("US", "r").
        countries: Where it is shocked: a country, several, or the name of one of `regions`. By
            default all that have the variable. With `weights` they make one regional or global
            shock; without, each has a shock of its own along `shock`.
        horizon: The last period; 0 is impact. It may follow the variable directly, as in
            `girf(fit, "US.r", 8)`.
        size: The shock in standard errors. A negative number is a fall.
        weights: A size for each country, such as GDP, or "equal". Regional and global shocks and
            `regions` need it. It is normalised over the countries that have the variable.
        sizes: Another name for `weights`.
        regions: Members by region, as in `{"Asia": ["CN", "JP"]}`. Each becomes a further
            `country`, averaged replicate by replicate.
        cumulative: Sum the responses, which gives levels for a model in differences. True sums
            every variable, and a list such as `["y", "poil"]` only those.
        ordering: Gives structural GIRFs: these innovations are orthogonalised from first to last,
            and the rest stay correlated. Countries and series, as in `["poil", "US"]`, or
            `{"US": ["y", "Dp", "r"]}`.
        scale_to: Instead of `size`, an impact: `("poil", 0.1)` or `("US", "r", 0.25)`; or a
            mapping from shocks to those.
        quantiles: The levels of `bands`.
        level: Instead of `quantiles`, the coverage of a central band, such as 0.9, or several.
        units: A text, or one for each variable, for the attributes and the plots.

    Examples:
        >>> responses = gvar.girf(fit, "US.r", horizon=8)
        >>> responses.response.sel(shock="US.r", country="EA", variable="y").shape
        (9,)
    """
    quantiles = quantiles_or_level(quantiles, level)
    weights = weights_or_sizes(weights, sizes)
    form = unidentified(source, "girf")
    shocked, horizon = split_horizon(countries, horizon)
    size = check_size(size, zero=True)
    if scale_to is not None and size != 1:
        raise SpecificationError("Give `size` or `scale_to`, not both.")
    check_units(units, form.series.variables)
    # Without regions, the weights still make a global shock.
    region_weights = None if regions is None else weights
    series, averages = with_regions(form.series, regions, region_weights)
    variable, shocked = split_series(series, variable, shocked)
    names, mixes = _shocks(form.series, variable, shocked, weights, series, averages)
    innovations = Innovations.of(form.series, ordering)
    targets = targets_of(scale_to, names, series)
    cumulation = Cumulation.of(cumulative, form.series)
    summed = cumulation.mask(form.series)
    compute = _Responses(names, mixes, size, targets, innovations, horizon, summed, averages)
    check_kept(source, len(names) * len(series) * (horizon + 1))
    coords = {"shock": text_labels(names), "horizon": np.arange(horizon + 1)}
    layout = ResultLayout(("shock", "series", "horizon"), coords, series)
    result = with_bands(source, compute, layout, "response", quantiles)
    usual = f"{size:g} standard error" if abs(size) == 1 else f"{size:g} standard errors"
    shares = {series.names[i]: mixes[0, i] for i in np.flatnonzero(mixes[0])}
    stamp(
        result,
        kind=Kind.RESPONSES,
        output="responses",
        identification="generalised" if ordering is None else "structural generalised",
        ordering=innovations.names(series),
        shock_size=size_text(targets, len(names), usual),
        shock_weights=shares if len(names) == 1 else None,
        cumulative=cumulation.attribute,
    )
    return described(result, form, units, response="generalised impulse response")


@dataclass(frozen=True, eq=False)
class _Responses:
    names: list[str]
    mixes: FloatArray  # (s, k): each shock's a
    size: float
    targets: tuple[Target, ...]
    innovations: Innovations
    horizon: int
    summed: BoolArray  # (k,)
    averages: FloatArray | None

    def __call__(self, form: Form) -> FloatArray:
        system = form.system
        rows = self.mixes @ self.innovations.matrix(form)
        scale = np.sqrt(system.sigma.diagonal())
        impacts = system.sigma @ rows.T
        variances = np.einsum("sk,ks->s", rows, impacts)
        sound = variances > DEGENERATE * (rows**2 @ scale**2)
        if not sound.all():
            raise IdentificationError(
                f"The shock {self.names[sound.argmin()]!r} has no variance: its innovations "
                "cancel each other."
            )
        impacts /= np.sqrt(variances)
        sizes = np.full(len(rows), self.size)
        for target in self.targets:
            moved = append_regions(impacts, self.averages)[target.series, target.shock]
            usual = append_regions(scale[:, None], self.averages)[target.series, 0]
            if abs(moved) <= 1e-10 * usual:
                raise SpecificationError(f"Cannot scale {target.description}: that impact is zero.")
            sizes[target.shock] = target.size / moved
        path = respond(system.coefs, sizes * impacts, self.horizon, cumulative=self.summed)
        return append_regions(path, self.averages).T


def _shocks(
    series: SeriesIndex,
    variable: str,
    countries: str | Iterable[str] | None,
    weights: CountrySizes | None,
    extended: SeriesIndex,
    averages: FloatArray | None,
) -> tuple[list[str], FloatArray]:
    """Return the shocks' names, and (s, k): the weight of each series' innovation in each."""
    wanted = None if countries is None else as_labels(countries, "countries")
    if wanted and len(wanted) == 1 and averages is not None:
        position = extended.position(variable, wanted[0])
        if position >= len(series):
            return [extended.names[position]], averages[[position - len(series)]]
    positions = series.positions(variable, wanted)
    if len(positions) == 1 or weights is None:
        return [series.names[position] for position in positions], np.eye(len(series))[positions]
    members = [(series.country_of or ())[position] for position in positions]
    mix = np.zeros((1, len(series)))
    mix[0, positions] = country_sizes(weights, members)
    if not mix.any():
        raise WeightsError(f"The countries whose {variable!r} is shocked all weigh zero.")
    place = "+".join(wanted or ["world"])
    return [f"{place}.{variable}"], mix / mix.sum()
