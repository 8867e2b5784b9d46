"""Models, restrictions and schemes, each stored as the arguments that make it."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import count
from typing import Any

from gvar.errors import SpecificationError
from gvar.identification import restrictions, schemes
from gvar.identification.combined import Combined
from gvar.identification.futures import Futures, FuturesPath
from gvar.identification.futures.path import path_from_events
from gvar.identification.restrictions import Predicate, Shock
from gvar.identification.schemes.patterns import Pattern
from gvar.identification.selection.penalty import Penalty
from gvar.identification.sets.restricted import Restricted
from gvar.models import GVAR, VAR, Dominant
from gvar.storage.codecs.base import Codec, Fields, Loading, Saving, build, by_arguments


@dataclass(frozen=True)
class AbsentFunction:
    """Stands in for a predicate's function, and says how to give it back."""

    key: str
    __name__: str

    def __call__(self, response: Any) -> Any:
        raise SpecificationError(
            f"This needs the function of the predicate {self.key!r}, which files do not hold. "
            f"Give it back with `gvar.load(path, predicates={{{self.key!r}: function}})`."
        )


def _encode_predicate(predicate: Predicate, saving: Saving) -> Fields:
    function = predicate.function
    function_name = getattr(function, "__name__", type(function).__name__)
    label = predicate.name or function_name
    if isinstance(function, AbsentFunction):
        label = function.key
    return {
        "function": function_name,
        "key": _key_of(function, label, saving.functions),
        "horizon": predicate.horizon,
        "cumulative": predicate.cumulative,
        "name": predicate.name,
    }


def _key_of(function: Callable[..., Any], label: str, keys: dict[str, Callable[..., Any]]) -> str:
    """Return the label, with a number if another function has it, as lambdas all do."""
    candidates = (label if number == 1 else f"{label} {number}" for number in count(1))
    return next(key for key in candidates if keys.setdefault(key, function) == function)


def _decode_predicate(fields: Fields, loading: Loading) -> Predicate:
    key = fields.pop("key")
    absent = AbsentFunction(key, fields["function"])
    return build(Predicate, fields | {"function": loading.functions.get(key, absent)}, loading)


def _encode_path(path: FuturesPath, saving: Saving) -> Fields:
    values = dict(zip(path.horizons, path.values.tolist(), strict=True))
    return {"values": values, "covariance": path.covariance, "events": path.events}


def _decode_path(fields: Fields, loading: Loading) -> FuturesPath:
    return path_from_events(fields["values"], fields["covariance"], fields["events"])


_MODELS = (
    by_arguments("VAR", VAR, "frame lags deterministic exog seasonal zeros max_lags exclude"),
    by_arguments(
        "GVAR",
        GVAR,
        "panel weights lags foreign deterministic rank exog hosts dominant overrides variables "
        "global_variables max_lags seasonal vectors rank_level solve_year exclude global_lags "
        "rescale_weights",
    ),
    by_arguments(
        "Dominant",
        Dominant,
        "lags feedback weights rank rank_lags max_lags vectors deterministic seasonal exog",
    ),
)

_RESTRICTIONS = (
    by_arguments(
        "Sign", restrictions.Sign, "variable sign countries horizons cumulative weights in_at_least"
    ),
    by_arguments("Zero", restrictions.Zero, "variable countries horizons cumulative weights"),
    by_arguments(
        "Magnitude",
        restrictions.Magnitude,
        "variable at_least at_most countries horizons cumulative weights",
    ),
    by_arguments(
        "Ratio", restrictions.Ratio, "numerator denominator at_least at_most horizons cumulative"
    ),
    by_arguments(
        "Ranking",
        restrictions.Ranking,
        "series above above_shock above_horizon horizons cumulative absolute",
    ),
    by_arguments(
        "VarianceShare", restrictions.VarianceShare, "series at_least at_most horizon cumulative"
    ),
    by_arguments(
        "CrossCorrelation", restrictions.CrossCorrelation, "first second sign leads horizon"
    ),
    by_arguments("Event", restrictions.Event, "date at_least at_most on or_shocks", date=list),
    by_arguments(
        "Contribution", restrictions.Contribution, "series date role cumulative", date=list
    ),
    by_arguments(
        "Correlation", restrictions.Correlation, "series at_least at_most absolute purge lags"
    ),
    by_arguments("CollectiveCorrelation", restrictions.CollectiveCorrelation, "at_least"),
    Codec(
        "Predicate",
        (Predicate,),
        ("function", "key", "horizon", "cumulative", "name"),
        _encode_predicate,
        _decode_predicate,
    ),
    Codec(
        "Shock",
        (Shock,),
        ("name", "restrictions", "within"),
        lambda shock, _: {
            "name": shock.name,
            "restrictions": shock.restrictions,
            "within": shock.within,
        },
        lambda fields, _: Shock(
            fields["name"], *fields["restrictions"], within=fields.get("within")
        ),
    ),
)

_SCHEMES = (
    # The `Shock`s and the `sampler` that `identify` was given.
    by_arguments("restricted", Restricted, "shocks sampler given"),
    by_arguments("combined", Combined, "schemes"),
    by_arguments("Recursive", schemes.Recursive, "order names shocks residuals"),
    by_arguments("ShortRun", schemes.ShortRun, "a b block names shocks variances"),
    by_arguments("LongRun", schemes.LongRun, "order effects impact names shocks"),
    by_arguments("Heteroskedastic", schemes.Heteroskedastic, "regimes block names shocks states"),
    by_arguments("MaxShare", schemes.MaxShare, "variable horizons cumulative name"),
    by_arguments("News", schemes.News, "variable horizon cumulative names"),
    by_arguments("Proxy", schemes.Proxy, "series variable name block"),
    by_arguments(
        "Futures", Futures, "path variable bounds block cumulative name rank_replications"
    ),
    Codec(
        "FuturesPath",
        (FuturesPath,),
        ("values", "covariance", "events"),
        _encode_path,
        _decode_path,
    ),
    Codec(
        "Penalty",
        (Penalty,),
        ("shocks", "weight", "scale"),
        lambda one, _: {"shocks": one.signs.shocks, "weight": one.weight, "scale": one.scale},
        lambda fields, _: Penalty(*fields.pop("shocks"), **fields),
    ),
    # A matrix of restrictions. A cell is a number, None if free, or (multiple, parameter).
    Codec(
        "pattern",
        (Pattern,),
        ("cells", "rows", "columns"),
        lambda one, _: {"cells": one.cells, "rows": one.rows, "columns": one.columns},
        lambda fields, _: Pattern(fields["cells"], fields["rows"], fields["columns"]),
    ),
)

CODECS = (*_MODELS, *_RESTRICTIONS, *_SCHEMES)
