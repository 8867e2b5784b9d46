"""What users may say about a unit, checked before any data is touched."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from gvar.arguments import (
    as_labels,
    as_list,
    check_choice,
    check_count,
    check_flag,
    check_label,
    did_you_mean,
)
from gvar.data.panel import GLOBAL
from gvar.display import Described
from gvar.errors import SpecificationError
from gvar.models.rank_null import RankTest

Deterministic = Literal["none", "const", "trend", "restricted_const", "restricted_trend"]
Criterion = Literal["aic", "bic"]
Lags = int | tuple[int, int] | Criterion
Rank = int | RankTest | None
Labels = str | Iterable[str] | None
Vectors: TypeAlias = Sequence[Mapping[str, float]] | pd.DataFrame | None

UNRESTRICTED: dict[str, Deterministic] = {"restricted_const": "const", "restricted_trend": "trend"}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Dominant(Described):
    """The model of the global series ω that no country hosts.

    With `rank=None` it is a VAR in levels, ω_t = c + Σ_j Φ_j·ω_{t−j} + Σ_j Λ_j·x*_{t−j} + u_t.
    With a rank it is Δω_t = c + αβ′ω_{t−1} + Σ_j Γ_j·Δω_{t−j} + Σ_j Λ_j·Δx*_{t−j} + u_t, where
    β comes from a first stage without feedback, and all else from least squares given β. The
    feedback x* enters with a lag only. Each equation uses its own longest sample.

    Args:
        lags: The lags (own, feedback), one number for both, "aic" or "bic"; or one of these for
            each series, as in `{"poil": (2, 2), "pmat": (1, 1)}`. They count levels with
            `rank=None`, and differences otherwise. By default, the order of the country models.
        feedback: The countries' variables whose world means enter, such as `["y", "Dp"]`.
        weights: A size for each country, such as its GDP, to weigh those means.
        rank: None, a number, "trace" or "max". Zero is a VAR in differences.
        rank_lags: The order in levels of the first stage, or "aic" or "bic". By default, one more
            than the longest own lag, or the criterion that `lags` names.
        max_lags: The longest (own, feedback) lags that a criterion tries.
        vectors: Cointegrating vectors to impose, as in `GVAR`.
        deterministic: As in `GVAR`. By default, that of the countries.
        seasonal: As in `GVAR`. By default, that of the countries.
        exog: As in `GVAR`. By default, those common to all countries; False for none.
    """

    lags: Lags | Mapping[str, Lags] | None = None
    feedback: Labels = None
    weights: Any = None
    rank: Rank = None
    rank_lags: int | Criterion | None = None
    max_lags: int | tuple[int, int] | None = None
    vectors: Vectors = None
    deterministic: Deterministic | None = None
    seasonal: bool | None = None
    exog: Any = None

    def __post_init__(self) -> None:
        freeze_fields(self)
        if self.seasonal is not None:
            check_flag(self.seasonal, "seasonal of the dominant unit")

    def _describe(self) -> tuple[str, dict[str, object]]:
        return "Dominant", stated(self, skip=())


@dataclass(frozen=True, eq=False)
class UnitOptions:
    """One unit's options: the model's, with its overrides."""

    variables: Any
    foreign: Any
    global_variables: Any
    lags: Any
    max_lags: Any
    deterministic: Any
    seasonal: Any
    exog: Any
    rank: Any
    vectors: Any

    def checked(self, where: str = "") -> "UnitOptions":
        """Return the options in one form each. `where` is " of 'US'", for errors."""
        for name in OPTIONS:
            given = getattr(self, name)
            if name not in ("exog", "vectors") and isinstance(given, Mapping):
                raise SpecificationError(
                    f"{name}{where} takes no dict. To set it by country, use "
                    f"overrides={{'US': {{{name!r}: ...}}}}."
                )
        check_choice(self.deterministic, Deterministic, f"deterministic{where}")
        check_flag(self.seasonal, f"seasonal{where}")
        if isinstance(self.rank, str):
            check_choice(self.rank, RankTest, f"rank{where}, unless a number or None,")
        elif self.rank is not None:
            check_count(self.rank, f"rank{where}")
        labels = {
            name: None if (given := getattr(self, name)) is None else as_labels(given, name + where)
            for name in ("variables", "foreign", "global_variables")
        }
        return replace(
            self,
            **labels,
            lags=as_lags(self.lags, f"lags{where}"),
            max_lags=as_pair(self.max_lags, f"max_lags{where}"),
            exog=None if self.exog is False else self.exog,
            vectors=_as_vectors(self.vectors, f"vectors{where}"),
        )


OPTIONS = tuple(field.name for field in fields(UnitOptions))


def country_options(
    common: UnitOptions, overrides: Any, countries: Sequence[str]
) -> dict[str, UnitOptions]:
    """Return each country's checked options."""
    overrides = {} if overrides is None else overrides
    example = "as in {'US': {'foreign': ['y', 'Dp']}}"
    if not isinstance(overrides, Mapping):
        raise SpecificationError(f"overrides maps countries to options, {example}.")
    options = dict.fromkeys(countries, common)
    for country, own in overrides.items():
        if country == GLOBAL:
            raise SpecificationError("The global series are specified by dominant=Dominant(...).")
        check_label(country, countries, "country", "the panel")
        if not isinstance(own, Mapping):
            raise SpecificationError(f"The overrides of {country!r} must be a dict, {example}.")
        for name in own:
            if name not in OPTIONS:
                raise SpecificationError(
                    f"{name!r} in the overrides of {country!r} is not an option of a country. "
                    f"{did_you_mean(name, OPTIONS)}"
                )
        # A country's own vectors set its rank, whatever the rank of the others.
        inherited = replace(common, rank=None) if own.get("vectors") is not None else common
        options[country] = replace(inherited, **own).checked(f" of {country!r}")
    return options


def dominant_options(common: UnitOptions, dominant: Dominant) -> UnitOptions:
    """Return the dominant unit's checked options. Lags by series are left to the caller."""
    in_levels = dominant.rank is None and dominant.vectors is None
    lags = dominant.lags
    if lags is None or isinstance(lags, Mapping):
        lags = common.lags
        if not isinstance(lags, str):
            lags = (lags[0] if in_levels else max(lags[0] - 1, 0), max(lags[1], 1))
    deterministic = common.deterministic
    if in_levels:
        deterministic = UNRESTRICTED.get(deterministic, deterministic)
    return UnitOptions(
        variables=None,
        foreign=() if dominant.feedback is None else as_labels(dominant.feedback, "feedback"),
        global_variables=(),
        lags=lags,
        max_lags=common.max_lags if dominant.max_lags is None else dominant.max_lags,
        deterministic=deterministic if dominant.deterministic is None else dominant.deterministic,
        seasonal=common.seasonal if dominant.seasonal is None else dominant.seasonal,
        exog=common.exog if dominant.exog is None else dominant.exog,
        rank=dominant.rank,
        vectors=dominant.vectors,
    ).checked(" of the dominant unit")


def as_lags(lags: Any, argument: str) -> tuple[int, int] | str:
    """Return a pair of lag orders, or the criterion that chooses one."""
    if isinstance(lags, str):
        check_choice(lags, Criterion, f"{argument}, unless a pair (p, q),")
        return lags
    return as_pair(lags, argument)


def as_pair(lags: Any, argument: str) -> tuple[int, int]:
    pair = list(lags) if isinstance(lags, tuple | list | np.ndarray) else [lags, lags]
    if len(pair) != 2:
        raise SpecificationError(f"{argument} is a pair (p, q) or one number, not {lags!r}.")
    return check_count(pair[0], argument), check_count(pair[1], argument)


def freeze_fields(specification: Any) -> None:
    """Copy what a specification was given, so that a later change to it reaches no fit."""
    for field in fields(specification):
        specification.__dict__[field.name] = _copied(getattr(specification, field.name), field.name)


def _copied(value: Any, argument: str) -> Any:
    if isinstance(value, pd.DataFrame | pd.Series | xr.DataArray | xr.Dataset | np.ndarray):
        return value.copy(deep=True) if isinstance(value, xr.Dataset) else value.copy()
    if isinstance(value, Mapping):
        return {name: _copied(item, argument) for name, item in value.items()}
    if isinstance(value, str | bytes) or not isinstance(value, Iterable):
        return value
    items = [_copied(item, argument) for item in as_list(value, argument)]
    if isinstance(value, set | frozenset):
        items.sort(key=str)
    return tuple(items) if isinstance(value, tuple) else items


def stated(specification: Any, skip: Sequence[str]) -> dict[str, object]:
    """Return a line for each field of a specification that is not at its default."""
    facts: dict[str, object] = {}
    for field in fields(specification):
        value = getattr(specification, field.name)
        if field.name not in skip and value is not field.default:
            text = " ".join(repr(value).split())
            tabular = hasattr(value, "shape")
            facts[field.name] = f"{type(value).__name__} {value.shape}" if tabular else text[:200]
    return facts


def _as_vectors(vectors: Any, argument: str) -> tuple[Mapping[str, float], ...] | None:
    if vectors is None:
        return None
    if isinstance(vectors, pd.DataFrame):
        vectors = [column.to_dict() for _, column in vectors.items()]
    elif isinstance(vectors, Mapping):
        vectors = [vectors]
    try:
        checked = tuple({name: float(x) for name, x in vector.items()} for vector in vectors)
    except (AttributeError, TypeError, ValueError):
        checked = ()
    if not checked or not all(np.isfinite(list(vector.values())).all() for vector in checked):
        raise SpecificationError(
            f"{argument} takes one dict of numbers for each relation, as in "
            "[{'r': 1, 'Dp': -1}, {'lr': 1, 'lr*': -1}]."
        )
    return checked
