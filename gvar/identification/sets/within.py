"""Shocks made of some units' innovations alone.

The country models' innovations are u = G₀η = G₀B·ε. The shock q′ε is a combination of a block of
them exactly if q lies in the span of the block's rows of G₀B. All other innovations then move by
their regression on the shock.
"""

import itertools
from collections.abc import Sequence

import numpy as np
from scipy.special import chdtrc

from gvar.arguments import check_label, listing
from gvar.arrays import BoolArray, FloatArray, unit_rows, unit_vectors
from gvar.data.panel import GLOBAL
from gvar.errors import GVARWarning, IdentificationWarning, SpecificationError
from gvar.identification.restrictions.base import Shock
from gvar.identification.sampling.zero_restrictions import row_basis
from gvar.identification.whitening import included_dates
from gvar.models.form import Form
from gvar.models.gvar.estimator import GVAREstimator

Equations = tuple[int, ...]  # positions of series, in an order that no listing affects

_SIGNIFICANCE = 0.05


def locate_within(form: Form, shock: Shock) -> Equations | None:
    """Return the equations whose innovations make a shock. None stands for all."""
    if shock.within is None:
        return None
    series = form.series
    chosen: set[int] = set()
    labels = shock.within
    if len(labels) == 2 and labels[1] not in series.places and ".".join(labels) in series.names:
        labels = (".".join(labels),)  # one series, as ("US", "y")
    for label in labels:
        if label in series.places:
            chosen.update(_equations_of(form, label))
            continue
        if (pair := series.as_pair_if_global(label)) != label:
            chosen.add(series.locate(pair))
            continue
        series.refuse_absent(label)
        known = (*series.places, *series.names)
        check_label(label, known, "unit or series", f"`within` of the shock {shock.name!r}")
        chosen.add(series.names.index(label))
    if len(chosen) == len(series):
        return None
    return tuple(int(position) for position in series.canonical_order if position in chosen)


def _equations_of(form: Form, unit: str) -> list[int]:
    """Return a unit's equations, with those of the global series that it hosts."""
    if isinstance(form.estimator, GVAREstimator):
        for one in form.estimator.units:
            if one.name == unit:
                return list(one.domestic.rows)
        raise SpecificationError(
            f"Countries host every global series, so there is no unit {unit!r}. Name the series "
            "or its host in `within`."
        )
    places = np.array(form.series.country_of)
    g0 = form.system.g0
    # Only a hosted global series depends on countries within the period.
    if g0 is not None and g0[places == GLOBAL][:, places != GLOBAL].any():
        raise SpecificationError(
            "This reduced form does not say which country hosts its global series. Use the fit, "
            "or list series in `within`, as in ['US.y', 'US.r', 'poil']."
        )
    return np.flatnonzero(places == unit).tolist()


def innovation_rows(form: Form, equations: Sequence[int]) -> FloatArray:
    """Return the (m, k) matrix that gives these equations' innovations from the residuals η."""
    return form.system.g0_rows(unit_vectors(equations, form.system.size))


def innovation_space(form: Form, equations: Sequence[int]) -> FloatArray:
    """Return (r, d) orthonormal columns that span the shocks made of these innovations."""
    rows = unit_rows(innovation_rows(form, equations) @ form.factor)
    basis = row_basis(rows)
    if len(basis) < len(rows):
        return basis.T
    # Singular vectors are arbitrary if innovations are uncorrelated, and seeded draws would be too.
    columns, upper = np.linalg.qr(rows.T)
    return columns * np.sign(upper.diagonal())


def independent_rows(form: Form, combinations: FloatArray) -> FloatArray | None:
    """Return the distinct rows of (m, k) combinations of η, or None if they are collinear."""
    distinct = np.unique(combinations, axis=0)
    if len(row_basis(unit_rows(distinct @ form.factor))) < len(distinct):
        return None
    return distinct


def correlated_units(
    blocks: Sequence[Equations | None], overlaps: BoolArray
) -> list[tuple[int, int]]:
    """Return the pairs of shocks that are made of different, but correlated, innovations."""
    confined = {shock: set(block) for shock, block in enumerate(blocks) if block}
    return [
        (first, second)
        for first, second in itertools.combinations(confined, 2)
        if overlaps[first, second] and confined[first].isdisjoint(confined[second])
    ]


def chance_correlation_warnings(
    form: Form, names: Sequence[str], blocks: Sequence[Equations | None], overlaps: BoolArray
) -> list[GVARWarning]:
    """Warn if making two units' shocks uncorrelated rests on a covariance that may be noise.

    However small that covariance is, it takes a whole dimension from the pair. The test is
    Pillai's: T times the sum of the squared canonical correlations is χ² if there are none.
    """
    if form.sample is None:
        return []
    residuals = form.residuals[included_dates(form)]
    pairs = []
    for first, second in correlated_units(blocks, overlaps):
        one = blocks[first] or ()
        two = blocks[second] or ()
        left = np.linalg.qr(residuals @ innovation_rows(form, one).T)[0]
        right = np.linalg.qr(residuals @ innovation_rows(form, two).T)[0]
        statistic = len(residuals) * np.square(left.T @ right).sum()
        if chdtrc(len(one) * len(two), statistic) > _SIGNIFICANCE:
            pairs.append(f"{names[first]} and {names[second]}")
    if not pairs:
        return []
    message = (
        f"The shocks {listing(pairs)} are made uncorrelated, but the covariance of their units' "
        "innovations is not significant at 5%, so sampling error decides what that rules out. Fit "
        "with covariance='block', or identify each unit's shocks in a call of their own."
    )
    return [IdentificationWarning(message)]
