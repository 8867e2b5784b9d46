"""What a reader must know before the numbers of a result."""

import json
from collections.abc import Iterator

import numpy as np
import xarray as xr
from scipy.special import chdtri

from gvar.analysis.kinds import Kind, centre_name, kind_of
from gvar.study.quoting import number, widest_band

_UNUSUAL = 0.05
_FAR_OUT = 1e-4
_OF_A_SET = "one summary of a set of models that the data cannot tell apart"


def caveats(result: xr.Dataset) -> Iterator[str]:
    """Yield the sentences that keep a result from being read as more than it is."""
    if result.attrs.get("identification") == "generalised" and kind_of(result) is Kind.RESPONSES:
        yield (
            "A generalised response is not causal: it shows what has tended to go with such a "
            "surprise, whatever caused it."
        )
    if kind_of(result) is Kind.SHARES and "normalised" in result.attrs:
        total = "need not add to 100"
        if result.attrs["normalised"] == "true":
            total = "add to 100 only because they are rescaled"
        yield (
            "These shares are generalised, and not causal. The shocks are correlated, so their "
            f"shares overlap, and {total}."
        )
    if centre_name(result) == "scaled_median":
        yield _of_a_set(result)
        if result.attrs.get("corrected_for_noise") == "true":
            yield (
                "The shares are corrected for estimation noise and bounded at zero, so a share of "
                "0 is one that is too small to tell from that noise."
            )
    if "scenario_distance" in result.attrs:
        yield from _of_a_scenario(result)


def _of_a_set(result: xr.Dataset) -> str:
    if widest_band(result, "scaled_median") is None:
        return f"Each value is a scaled median, {_OF_A_SET}. Others can differ widely from it."
    if result.attrs.get("draws") == 1:
        return (
            "Each replicate gives one model at random, from a set of models that the data cannot "
            "tell apart. The band mixes estimation error with that choice, and need not cover "
            "the set."
        )
    sentence = (
        f"Each value is a scaled median, {_OF_A_SET}. Its band is the estimation error of that "
        "summary, and leaves out the width of the set."
    )
    if kind_of(result) is Kind.SHARES:
        return sentence
    return f"{sentence} So a band can exclude zero although other models give the other sign."


def _of_a_scenario(result: xr.Dataset) -> Iterator[str]:
    stated = [
        value
        for name in ("conditions", "deviations")
        for value in json.loads(result.attrs.get(name, "{}")).values()
    ]
    if stated and "driven_by" not in result.attrs:
        yield (
            "This scenario is not causal: it shows what has tended to go with such a path, "
            "whatever caused it."
        )
    distance = float(result.attrs["scenario_distance"])
    if not np.isfinite(distance):
        return
    yield f"It takes shocks with a combined size of {number(distance)} standard deviations."
    # Only then is the squared distance chi-squared.
    is_exact = not any(isinstance(value, dict) for value in stated)
    if stated and is_exact and result.attrs.get("structural") == "false":
        unusual, far_out = np.sqrt(chdtri(len(stated), [_UNUSUAL, _FAR_OUT]))
        verdict = "not unusual"
        if distance > far_out:
            verdict = "far outside the model's experience"
        elif distance > unusual:
            verdict = "unusual"
        yield (
            f"That is {verdict}: in normal times, one path in twenty with as many conditions "
            f"takes more than {number(unusual)}."
        )
