"""Responses of a model with some links cut or some series held, and all estimates as they are.

The units' equations are G_0·x_t = Σ_j G_j·x_{t−j} + u_t. A cut sets entries of every G_j to zero,
and a held series loses its row and its column. The shock stays the full model's u = G_0·η.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np
import xarray as xr

from gvar.analysis.options import positions_of, series_labels
from gvar.arguments import as_list, check_choice, check_label
from gvar.arrays import BoolArray, FloatArray, IntArray
from gvar.errors import EstimationError, SpecificationError, StabilityWarning, warn
from gvar.models.dynamics import ROOT_LIMIT, is_stable, largest_root, respond
from gvar.models.form import Form
from gvar.models.series import SeriesIndex, SeriesLabel
from gvar.models.system import System

# Countries, variables, or series such as "US.r"
Selection: TypeAlias = SeriesLabel | Iterable[SeriesLabel] | None
# What is cut off from all other countries, a (sender, receiver) pair, or a list of these
Cut: TypeAlias = str | tuple[Selection, Selection] | Iterable[str | tuple[Selection, Selection]]
Part = Literal["remaining", "removed", "direct", "indirect"]

_PARTS = {
    "remaining": "the response",
    "removed": "the full response less that",
    "direct": "the direct part of the response",
    "indirect": "the part of the response through third countries",
}


@dataclass(frozen=True, eq=False)
class Channels:
    """Which links and series carry a shock, and which part of its responses is wanted."""

    cut: BoolArray  # (k, k): True where the row's equation loses the column's series
    free: BoolArray  # (k,): False for a series that is held at its baseline
    part: Part
    origin: BoolArray  # (k,): the series that a direct part starts from
    places: tuple[BoolArray, ...]  # each receiver's series
    description: str

    @classmethod
    def of(
        cls, form: Form, cut: Cut | None, hold: Selection, origin: Selection, part: Part
    ) -> "Channels | None":
        """Read the arguments of an output. None stands for the full model's whole response."""
        check_choice(part, Part, "part")
        is_split = part in ("direct", "indirect")
        if is_split != (origin is not None):
            raise SpecificationError(
                "part='direct' or 'indirect' and `origin` go together, as in part='direct', "
                "origin='US', where the shock starts."
            )
        if cut is None and hold is None and not is_split:
            if part == "removed":
                raise SpecificationError("part='removed' needs a `cut` or a `hold`.")
            return None
        series = form.series
        if is_split and series.country_of is None:
            raise SpecificationError(
                "This model has no countries, so no part of a response goes through third ones. "
                "Use `hold` for the part through some series."
            )
        place_of = np.array(series.country_of or series.variable_of)
        links, changes = _cut_links(form, cut, place_of)
        free = np.ones(len(series), dtype=bool)
        if hold is not None:
            held, text = _select(series, hold, "hold")
            if held.all():
                raise SpecificationError("`hold` takes every series, so none can respond.")
            free = ~held
            changes.append(f"{text} held at baseline")

        description = _PARTS[part]
        if changes:
            description += f" with {', and '.join(changes)}"
        senders = np.zeros(len(series), dtype=bool)
        if origin is not None:
            senders, text = _origin(series, origin)
            description += f"; the origin is {text}"
        places = tuple(place_of == place for place in series.places)
        channels = cls(links, free, part, senders, places, description)
        channels._warn_if_explosive(form)
        return channels

    def respond(
        self, system: System, impact: FloatArray, horizon: int, summed: BoolArray
    ) -> FloatArray:
        """Return (horizon + 1, k, s) responses to shocks that have this impact in `system`."""
        return self.respond_with(system.coefs, system.g0, impact, horizon, summed)

    def respond_with(
        self,
        coefs: FloatArray,
        g0: FloatArray | None,
        impact: FloatArray,
        horizon: int,
        summed: BoolArray,
    ) -> FloatArray:
        """Return the same from a reduced form's lag coefficients, and its G_0 if it has one."""
        g = self._polynomial(coefs, g0)
        innovations = impact if g0 is None else g0 @ impact
        if self.part == "direct":
            path = self._direct(g, innovations, horizon)
        else:
            path = _respond_within(g, self.free, innovations, horizon)
        if self.part == "indirect":
            path -= self._direct(g, innovations, horizon)
        if self.part == "removed":
            path = respond(coefs, impact, horizon) - path
        path[:, summed] = path[:, summed].cumsum(axis=0)
        return path

    def stamp(self, result: xr.Dataset) -> None:
        """Say what these responses are."""
        result.attrs["counterfactual"] = self.description
        result.attrs["part"] = self.part

    def _polynomial(self, coefs: FloatArray, g0: FloatArray | None) -> FloatArray:
        """Return G_0, ..., G_p without the links that are cut."""
        if g0 is None:
            g0 = np.eye(len(self.cut))
        return np.where(self.cut, 0.0, np.concatenate([g0[None], g0 @ coefs]))

    def _direct(self, g: FloatArray, innovations: FloatArray, horizon: int) -> FloatArray:
        """Return each receiver's response while all but it and the origin are held."""
        path = np.zeros((horizon + 1, *innovations.shape))
        for receiver, moving in self._pairs():
            rows = np.flatnonzero(moving)
            own = _respond_of(g, rows, innovations, horizon)
            path[:, rows[receiver[rows]]] = own[:, receiver[rows]]
        return path

    def _pairs(self) -> Iterator[tuple[BoolArray, BoolArray]]:
        """Yield each receiver's series, and those that move in its direct part."""
        for receiver in self.places:
            if (receiver & self.free).any():
                yield receiver, (receiver | self.origin) & self.free

    def _warn_if_explosive(self, form: Form) -> None:
        subsystems = []
        if self.part != "direct":
            subsystems.append(self.free)
        if self.origin.any():
            subsystems += [moving for _, moving in self._pairs()]
        g = self._polynomial(form.system.coefs, form.system.g0)
        root = 0.0
        for moving in subsystems:
            coefs = _solved(g, np.flatnonzero(moving))[1]
            if not is_stable(coefs[None])[0]:
                root = max(root, largest_root(coefs))
        if root > ROOT_LIMIT and root > ROOT_LIMIT * form.largest_root:
            warn(
                StabilityWarning(
                    f"The counterfactual model is explosive, with a root of {root:.4f}: what it "
                    "leaves out helps to keep the full model stable. Read short horizons only."
                )
            )


def _solved(g: FloatArray, rows: IntArray) -> tuple[FloatArray, FloatArray]:
    """Return G_0⁻¹ and the lag coefficients of the system that these series form alone."""
    own = g[:, rows[:, None], rows]
    try:
        inverse = np.linalg.inv(own[0])
    except np.linalg.LinAlgError:
        raise EstimationError(
            "The counterfactual model has no solution: its G_0 is singular. Cut or hold other "
            "series."
        ) from None
    return inverse, inverse @ own[1:]


def _respond_of(g: FloatArray, rows: IntArray, innovations: FloatArray, horizon: int) -> FloatArray:
    inverse, coefs = _solved(g, rows)
    return respond(coefs, inverse @ innovations[rows], horizon)


def _respond_within(
    g: FloatArray, moving: BoolArray, innovations: FloatArray, horizon: int
) -> FloatArray:
    path = np.zeros((horizon + 1, *innovations.shape))
    path[:, moving] = _respond_of(g, np.flatnonzero(moving), innovations, horizon)
    return path


def _cut_links(form: Form, cut: Cut | None, place_of: np.ndarray) -> tuple[BoolArray, list[str]]:
    """Return the entries of G that are cut, and a phrase for them."""
    series = form.series
    links = np.zeros((len(series), len(series)), dtype=bool)
    if cut is None:
        return links, []
    abroad = place_of[:, None] != place_of
    used = _used_links(form.system)
    phrases = []
    for sender, receiver in _as_links(series, cut):
        senders, start = _select(series, sender, "cut")
        receivers, end = _select(series, receiver, "cut")
        own = np.outer(receivers, senders) & abroad
        if not (own & used).any():
            raise SpecificationError(
                f"The model has no link from {start} to {end} to cut. A link runs from a series "
                "into another country's equations; `hold` stops a series from moving at all."
            )
        links |= own
        phrases.append(f"from {start} to {end}")
    return links, [f"no link {' or '.join(phrases)}"]


def _used_links(system: System) -> BoolArray:
    """Tell which series enter which equations. G_0·A_j gives G_j's zeros up to rounding."""
    g0 = np.eye(system.size) if system.g0 is None else system.g0
    scale = np.sqrt(system.sigma.diagonal())
    sizes = (np.abs(g0) + np.abs(g0 @ system.coefs).sum(axis=0)) * scale
    return sizes > 1e-10 * scale[:, None]


def _as_links(series: SeriesIndex, cut: Cut) -> Sequence[tuple[Selection, Selection]]:
    items: list[Any] = []
    if isinstance(cut, Iterable) and not isinstance(cut, str | tuple | Mapping):
        items = as_list(cut, "cut")
    links: list[tuple[Selection, Selection]] = []
    for item in items or [cut]:
        if isinstance(item, str):
            links.append((item, None))
            continue
        if not isinstance(item, tuple) or len(item) != 2:
            raise SpecificationError(
                "cut takes a sender such as 'r' or 'US.r', a (sender, receiver) tuple such as "
                f"('US', 'CA'), or a list of these, not {item!r}."
            )
        if any(isinstance(end, tuple) and not _is_series(series, end) for end in item):
            raise SpecificationError(
                f"cut={item!r} could be one link or two. Put several links in a list, as in "
                "[('US', 'CA'), ('CA', 'US')], and likewise several senders or receivers."
            )
        sender, receiver = item
        if _is_series(series, item):
            raise SpecificationError(
                f"cut={item!r} could be one series or a link. Write '{sender}.{receiver}' for the "
                f"series, or ({sender!r}, [{receiver!r}]) for the link."
            )
        links.append((sender, receiver))
    return links


def _is_series(series: SeriesIndex, pair: tuple[object, ...]) -> bool:
    """Tell whether a tuple reads as a (country, variable)."""
    if len(pair) != 2 or not all(isinstance(item, str) for item in pair):
        return False
    return pair[0] in series.places and pair[1] in series.variables


def _select(series: SeriesIndex, given: Selection, argument: str) -> tuple[BoolArray, str]:
    """Return the series that some countries, variables and series stand for, and their names."""
    if given is None:
        return np.ones(len(series), dtype=bool), "all others"
    labels = series_labels(series, given, argument)
    if not labels:
        raise SpecificationError(f"`{argument}` has an empty list.")
    chosen = np.zeros(len(series), dtype=bool)
    known = list(dict.fromkeys([*series.places, *series.variables, *series.names]))
    for label in labels:
        series.refuse_absent(label)
        check_label(label, known, "country, variable or series")
        if label in series.places and label in series.variables:
            raise SpecificationError(
                f"{label!r} in `{argument}` is both a country and a variable. List the series."
            )
        if label in series.places:
            chosen |= np.array(series.country_of) == label
        else:
            chosen[positions_of(series, label)] = True
    return chosen, ", ".join(labels)


def _origin(series: SeriesIndex, origin: Selection) -> tuple[BoolArray, str]:
    senders, text = _select(series, origin, "origin")
    place_of = np.array(series.country_of)
    for country in series.countries:
        own = senders[place_of == country]
        if own.any() and not own.all():
            raise SpecificationError(
                f"origin takes whole countries and global series, but {text} is only a part of "
                f"{country!r}."
            )
    return senders, text
