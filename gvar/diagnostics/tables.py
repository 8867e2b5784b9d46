"""What the diagnostics take and give: checked arguments, and tables with a row a series."""

from collections.abc import Callable, Mapping, Sequence
from functools import wraps
from inspect import signature
from typing import Any, ParamSpec

import numpy as np
import pandas as pd

from gvar.arrays import FloatArray, IntArray
from gvar.errors import SpecificationError
from gvar.inference.replicates import Replicates, check_fit
from gvar.models.estimator import Regression
from gvar.models.reduced_form import ReducedForm, form_of

Label = tuple[str, ...]  # (country, variable), or (variable,) where there are no countries
Row = Mapping[str, Any]
P = ParamSpec("P")


def require_fit(fit: object, purpose: str) -> ReducedForm:
    """Return `fit`, refusing anything that was not estimated here."""
    if isinstance(fit, ReducedForm) and form_of(fit).estimator is not None:
        return fit
    if isinstance(fit, ReducedForm):
        hint = "This reduced form does not know its regressions."
    elif isinstance(fit, Replicates):
        hint = "Pass the fit itself, not its replicates."
    elif hasattr(fit, "fit"):
        hint = "Call `.fit()` on the model first."
    else:
        hint = f"This is a {type(fit).__name__}."
    raise SpecificationError(
        f"`{purpose}` takes the result of `GVAR(...).fit()` or `VAR(...).fit()`. {hint}"
    )


def data_source(tested: object) -> dict[str, str]:
    """Return the attribute that names the source of a fit's data, a panel or a table, if any."""
    if isinstance(tested, ReducedForm):
        source = form_of(tested).record.get("data_source")
    else:
        source = getattr(tested, "attrs", {}).get("source")
    return {"data_source": source} if source else {}


def names_its_source(test: Callable[P, pd.DataFrame]) -> Callable[P, pd.DataFrame]:
    """Give a test's table the `data_source` of its first argument, which exports then state."""
    first = next(iter(signature(test).parameters))

    @wraps(test)
    def with_source(*arguments: P.args, **keywords: P.kwargs) -> pd.DataFrame:
        frame = test(*arguments, **keywords)
        tested = arguments[0] if arguments else keywords[first]
        frame.attrs.update(data_source(tested))
        return frame

    return with_source


def check_lags_fit(lags: int, dates: int, argument: str) -> None:
    """Refuse lags that reach beyond the sample, so that nothing at all can be tested."""
    if lags >= dates:
        raise SpecificationError(
            f"{argument} is {lags:,}, but the sample has only {dates:,} dates. Use fewer lags."
        )


def regressions_of(fit: ReducedForm) -> Sequence[Regression]:
    """Return the fit's regressions on the observed data, without the excluded dates."""
    form, estimator = check_fit(fit, "regressions")
    return estimator.regressions(form.require_sample("regressions").data)


def sample_rows(fit: ReducedForm, count: int) -> IntArray:
    """Return the sample's row for each row of a regression: the last `count` that have weight."""
    return np.flatnonzero(form_of(fit).require_sample("regressions").included(0))[-count:]


def with_gaps(values: FloatArray, rows: IntArray) -> FloatArray:
    """Put values back at their distance in time, with zeros at the excluded dates between them."""
    spread = np.zeros(rows[-1] - rows[0] + 1)
    spread[rows - rows[0]] = values
    return spread


def labels_of(form: ReducedForm) -> list[Label]:
    """Return the label of each series."""
    series = form_of(form).series
    if series.country_of is None:
        return [(variable,) for variable in series.variable_of]
    return list(zip(series.country_of, series.variable_of, strict=True))


def table(rows: Mapping[Label, Row], inner: Sequence[str] = ()) -> pd.DataFrame:
    """Return the rows under their labels. `inner` names any levels after `variable`."""
    names = ["country", "variable", *inner][-len(next(iter(rows))) :]
    index = ordered_index(list(rows), names)
    frame = pd.DataFrame(list(rows.values()), index)
    if "note" in frame:
        frame["note"] = frame.pop("note").fillna("")
    return frame


def ordered_index(labels: Sequence[tuple[Any, ...]], names: Sequence[str]) -> pd.Index:
    """Order each level as its labels appear, so that pandas finds the rows sorted as they are."""
    if len(names) == 1:
        return pd.Index([label for (label,) in labels], name=names[0])
    levels = [_ordered_level(labels, depth) for depth in range(len(names))]
    columns = zip(*labels, strict=True)
    codes = [level.get_indexer(column) for level, column in zip(levels, columns, strict=True)]
    return pd.MultiIndex(levels, codes, names=names)


def _ordered_level(labels: Sequence[tuple[Any, ...]], depth: int) -> pd.Index:
    """Put a new label right after the one before it in its group, and otherwise last."""
    level: list[str] = []
    for before, label in zip([None, *labels], labels, strict=False):
        if label[depth] in level:
            continue
        if before is not None and before[:depth] == label[:depth]:
            level.insert(level.index(before[depth]) + 1, label[depth])
        else:
            level.append(label[depth])
    return pd.Index(level)


def equation_table(fit: ReducedForm, rows: Mapping[int, Row]) -> pd.DataFrame:
    """Return a table of rows keyed by equation, in the order of the fit's series."""
    labels = labels_of(fit)
    return table({labels[equation]: rows[equation] for equation in sorted(rows)})


def holm(p_values: FloatArray) -> FloatArray:
    """Return p-values adjusted for their number (Holm 1979). NaN is no test, and stays NaN."""
    count = int(np.isfinite(p_values).sum())
    order = np.argsort(p_values)[:count]
    adjusted = np.full(len(p_values), np.nan)
    adjusted[order] = np.maximum.accumulate(p_values[order] * np.arange(count, 0, -1))
    return np.minimum(adjusted, 1)
