"""Shocks, their restrictions, and the conditions that these become once labels are resolved.

With q_j the unit vector of shock j, a response or a shock's value at a date is v·q_j, for a vector
v that depends on the reduced form alone. Most restrictions are linear in such quantities: each is
a `Row` of a matrix of restrictions. A `Disjunction` needs only some of its rows to hold, and a
`Nonlinear` is any other function of the q_j.
"""

import math
import numbers
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from html import escape
from typing import ClassVar, Literal, cast

import numpy as np
import pandas as pd

from gvar.arguments import as_labels, check_flag, check_label
from gvar.arrays import FloatArray
from gvar.capacity import check_horizon
from gvar.errors import SpecificationError
from gvar.identification.calls import WrittenAsCall, typed_arguments
from gvar.identification.restrictions.orthogonalised import Orthogonalised
from gvar.models.cumulation import Cumulation, Cumulative
from gvar.models.form import Form
from gvar.models.series import SeriesLabel

# From (N, s, r) rotations to (N,) numbers that are at least zero where a condition holds.
Margin = Callable[[FloatArray], FloatArray]

Direction = Literal["+", "-"]
Horizon = int | Literal["long_run"]
Summed = bool | tuple[str, ...]  # a checked `cumulative=`: all variables or none, or those named

# The arguments that take one item or several.
_LISTS = ("countries", "cumulative", "horizons", "leads", "or_shocks", "purge")


@dataclass(frozen=True, order=True)
class Quantity:
    """A response, or the shock at a date. These sort by name, however countries were listed."""

    name: str
    position: int  # of the series, of the residual for a date, or of a given shock
    horizon: int
    kind: Literal["response", "cumulative", "long_run", "date", "given"]

    def __str__(self) -> str:
        if self.kind == "date":
            return self.name
        return f"{self.name} {self.when}"

    @property
    def when(self) -> str:
        if self.kind == "long_run":
            return "in the long run"
        if self.kind == "cumulative":
            return f"cumulated to horizon {self.horizon}"
        return f"at horizon {self.horizon}"


Term = tuple[int, Quantity, float]  # the shock, the quantity and its coefficient


@dataclass(frozen=True)
class Row:
    """Σ coefficient·quantity ≥ bound, or = 0 if `zero`."""

    label: str
    terms: tuple[Term, ...]
    bound: float = 0.0
    zero: bool = False


@dataclass(frozen=True)
class Disjunction:
    """At least `count` of the groups, which are equally long, hold in all their rows."""

    label: str
    groups: tuple[tuple[Row, ...], ...]
    count: int = 1


@dataclass(frozen=True, eq=False)
class Nonlinear(ABC):
    """A condition that is not made of rows. It reads only the vectors of `shocks`."""

    label: str
    shocks: tuple[int, ...]
    unit_free: ClassVar[bool] = True  # whether its margin is of order one in any units

    @abstractmethod
    def bind(self, orthogonalised: Orthogonalised) -> Margin:
        """Return the margin in one reduced form. It must pickle."""


Condition = Row | Disjunction | Nonlinear


def scaled(terms: tuple[Term, ...], factor: float) -> tuple[Term, ...]:
    """Return the terms with every coefficient multiplied."""
    return tuple((shock, quantity, coefficient * factor) for shock, quantity, coefficient in terms)


def between(
    subject: str, terms: tuple[Term, ...], low: float | None, high: float | None
) -> tuple[Row, ...]:
    """Return the rows of low ≤ terms ≤ high. None leaves an end open."""
    rows = []
    if low is not None:
        rows.append(Row(f"{subject} at least {low:g}", terms, low))
    if high is not None:
        rows.append(Row(f"{subject} at most {high:g}", scaled(terms, -1), 0.0 - high))
    return tuple(rows)


def inside(values: FloatArray, low: float | None, high: float | None) -> FloatArray:
    """Return the distance to the nearer bound, negative outside. None leaves an end open."""
    if low is None:
        low = -np.inf
    if high is None:
        high = np.inf
    return np.minimum(values - low, high - values)


@dataclass(frozen=True, eq=False)
class ShockContext:
    """The model and the shock that a restriction is resolved for."""

    form: Form
    names: tuple[str, ...]
    restrictions: tuple[tuple["Restriction", ...], ...]  # of every shock
    shock: int
    rows: Sequence[Row] = ()  # what the signs and magnitudes of all shocks have fixed

    def quantity(self, position: int, horizon: Horizon, cumulative: Summed) -> Quantity:
        name = self.form.series.names[position]
        summed = is_summed(self.form, position, cumulative)
        if horizon == "long_run":
            return Quantity(name, position, 0, "long_run")
        if summed and horizon:
            return Quantity(name, position, horizon, "cumulative")
        return Quantity(name, position, horizon, "response")

    def locate(self, series: SeriesLabel) -> int:
        return self.form.series.locate(series)

    def other(self, name: str) -> int:
        """Return the position of another shock that is identified with this one."""
        position = check_label(name, self.names, "shock", "this call of `identify`")
        if position == self.shock:
            raise SpecificationError(f"{name!r} is the shock itself; name another one.")
        return position

    def sign_of(self, quantity: Quantity) -> float:
        """Return 1 or −1 if other restrictions fix the sign of this shock's quantity, else 0."""
        for row in self.rows:
            shock, fixed, coefficient = row.terms[0]
            alone = len(row.terms) == 1 and not row.zero and row.bound >= 0
            if alone and (shock, fixed) == (self.shock, quantity):
                return math.copysign(1, coefficient)
        return 0


class Restriction(WrittenAsCall, ABC):
    """Something that a shock must meet. Subclasses keep each argument in a field of its name."""

    @abstractmethod
    def _conditions(self, context: ShockContext) -> Iterable[Condition]:
        """Resolve the labels, or raise the error that names the wrong one."""

    def _shown(self, name: str) -> str:
        """Return an argument as a user would type it."""
        value = getattr(self, name)
        if isinstance(value, dict):
            return "{" + ", ".join(f"{key!r}: {size:.4g}" for key, size in value.items()) + "}"
        if name not in _LISTS or not isinstance(value, tuple):
            return repr(value)
        if len(value) == 1:
            return repr(value[0])
        if len(value) > 2 and all(isinstance(item, int) for item in value):
            span = range(value[0], value[-1] + 1)
            if value == tuple(span):
                return repr(span)
        return repr(list(value) or ())


def conditions_of(restriction: Restriction, context: ShockContext) -> Iterable[Condition]:
    """Return the conditions that a restriction stands for in one model."""
    return restriction._conditions(context)


def as_summed(cumulative: Cumulative) -> Summed:
    """Check `cumulative=` as far as that needs no model."""
    if isinstance(cumulative, Mapping):
        flags = {name: check_flag(on, f"cumulative[{name!r}]") for name, on in cumulative.items()}
        cumulative = [name for name in flags if flags[name]]
    if isinstance(cumulative, Iterable) and getattr(cumulative, "shape", None) != ():
        return as_labels(cumulative, "cumulative") or False
    return cumulative is not None and check_flag(np.asarray(cumulative).item(), "cumulative")


def is_summed(form: Form, position: int, cumulative: Cumulative) -> bool:
    """Tell whether `cumulative=` sums this series, refusing variables that the model lacks."""
    if isinstance(cumulative, bool):
        return cumulative
    series = form.series
    return series.variable_of[position] in Cumulation.of(cumulative, series).variables


def as_horizons(horizons: Horizon | Iterable[Horizon], subject: str) -> tuple[Horizon, ...]:
    """Return distinct horizons in rising order, with "long_run" last."""
    if hasattr(horizons, "__array__"):  # such as the coordinate of a result
        horizons = np.asarray(horizons).tolist()
    if isinstance(horizons, str) or not isinstance(horizons, Iterable):
        horizons = [horizons]
    steps: set[int] = set()
    lasting: tuple[Horizon, ...] = ()
    for horizon in horizons:
        if not isinstance(horizon, str):
            steps.add(check_horizon(horizon))
        elif horizon == "long_run":
            lasting = ("long_run",)
        else:
            raise SpecificationError(f"A horizon is a whole number or 'long_run', not {horizon!r}.")
    if not steps and not lasting:
        raise SpecificationError(f"{subject} has no horizons.")
    return (*sorted(steps), *lasting)


def as_bounds(
    low: float | None,
    high: float | None,
    subject: str,
    within: tuple[float, float] = (-math.inf, math.inf),
) -> dict[str, float | None]:
    """Return the fields `at_least` and `at_most`, of which one must be given."""
    bounds = {"at_least": low, "at_most": high}
    if low is None and high is None:
        raise SpecificationError(f"{subject} needs `at_least`, `at_most` or both.")
    for name, bound in bounds.items():
        if bound is None:
            continue
        if (
            isinstance(bound, bool)
            or not isinstance(bound, numbers.Real)
            or not math.isfinite(bound)
        ):
            raise SpecificationError(f"{subject}: {name} must be a finite number, not {bound!r}.")
        if not within[0] <= bound <= within[1]:
            raise SpecificationError(
                f"{subject}: {name} must lie from {within[0]:g} to {within[1]:g}, not {bound!r}."
            )
        bounds[name] = float(bound)
    if low is not None and high is not None and low >= high:
        raise SpecificationError(f"{subject}: at_least={low:g} must be below at_most={high:g}.")
    return bounds


def span_label(low: float | None, high: float | None) -> str:
    """Return "at least 1", "at most 2" or "from 1 to 2"."""
    if low is None:
        return f"at most {high:g}"
    if high is None:
        return f"at least {low:g}"
    return f"from {low:g} to {high:g}"


@dataclass(frozen=True, init=False, repr=False)
class Shock:
    """A shock of one standard deviation, named and described by restrictions that all hold.

    Args:
        name: Its label in results, and in other shocks' restrictions.
        *restrictions: `Sign`, `Zero`, `Ratio`, `Event`, `Correlation` and the others, in any mix.
            A shock with none is only orthogonal to the other shocks.
        within: A unit of a GVAR, such as "US" or "global", or a list of units or series. The
            shock is then made of their innovations u = G₀η alone. Other innovations move by their
            covariance with it, and so not at all under `covariance="block"`. By default it is
            made of the whole system's, and `identify` warns if all its restrictions are on one
            country. Listing every unit gives the same shock without that warning.

    Examples:
        >>> supply = gvar.Shock("supply", gvar.Sign("y", "+"), gvar.Sign("p", "-"))
        >>> gvar.identify(var_fit, supply, draws=50, seed=0).names
        ['supply']
        >>> signs = gvar.Sign("US.r", "+"), gvar.Sign("US.y", "-")
        >>> policy = gvar.Shock("policy", *signs, within="US")
        >>> shocks = gvar.identify(fit, policy, draws=50, seed=0)
    """

    name: str
    restrictions: tuple[Restriction, ...]
    within: tuple[str, ...] | None = None

    def __init__(
        self,
        name: str,
        *restrictions: Restriction,
        within: str | Iterable[SeriesLabel] | None = None,
    ) -> None:
        if not isinstance(name, str) or not name:
            raise SpecificationError(f"A Shock takes its name first, not {name!r}.")
        for restriction in restrictions:
            if not isinstance(restriction, Restriction):
                hint = " Unpack a list with *." if isinstance(restriction, list | tuple) else ""
                raise SpecificationError(
                    f"Shock {name!r}: {restriction!r} is not a restriction.{hint}"
                )
        object.__setattr__(self, "name", name)
        object.__setattr__(self, "restrictions", restrictions)
        if within is not None:
            if isinstance(within, list | tuple):
                within = [".".join(x) if isinstance(x, tuple) else x for x in within]
            within = as_labels(cast("Iterable[str]", within), "within")
            if not within:
                raise SpecificationError(f"`within` of the shock {name!r} names no unit.")
        object.__setattr__(self, "within", within)

    def __repr__(self) -> str:
        arguments = [repr(argument) for argument in (self.name, *self.restrictions)]
        if self.within is not None and len(self.within) == 1:
            arguments.append(f"within={self.within[0]!r}")
        elif self.within is not None:
            arguments.append(f"within={list(self.within)!r}")
        return f"Shock({', '.join(arguments)})"

    def _repr_html_(self) -> str:
        """Return a table with a row for each restriction, and a column for each option in use."""
        rows = []
        for restriction in self.restrictions:
            required, options = typed_arguments(restriction)
            row = {"restriction": type(restriction).__name__, "on": ", ".join(required), **options}
            for name in ("horizon", "horizons"):  # worth seeing also at their default
                if hasattr(restriction, name):
                    row[name] = restriction._shown(name)
            rows.append(row)
        body = "<p>No restrictions</p>"
        if rows:
            body = pd.DataFrame(rows).to_html(index=False, na_rep="", border=0)
        title = escape(self.name + within_label(self))
        return f"<div><strong>Shock {title}</strong>{body}</div>"


def within_label(shock: Shock) -> str:
    """Return " within US", to follow a shock's name, or nothing for a shock of the whole system."""
    if shock.within is None:
        return ""
    return f" within {', '.join(shock.within)}"


@dataclass(frozen=True, repr=False)
class Given(Restriction):
    """Marks a shock that a point scheme has found. This wall tells it from its negative."""

    def _conditions(self, context: ShockContext) -> Iterable[Condition]:
        quantity = Quantity(context.names[context.shock], context.shock, 0, "given")
        return [Row("as its scheme gives it", ((context.shock, quantity, 1.0),))]
