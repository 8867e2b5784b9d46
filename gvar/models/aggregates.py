"""Weighted regional means, as further series beside the countries' own."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from gvar.arguments import as_labels, check_label
from gvar.arrays import FloatArray
from gvar.data.panel import GLOBAL
from gvar.data.regions import Regions, country_sizes
from gvar.errors import SpecificationError, WeightsError
from gvar.models.series import SeriesIndex


def with_regions(
    series: SeriesIndex, regions: Regions | None, weights: Any
) -> tuple[SeriesIndex, FloatArray | None]:
    """Return the series followed by the regions' own, and the (extra, k) matrix that makes those.

    Each variable is averaged over the members that have it. Regions may overlap.
    """
    if regions is None:
        if weights is not None:
            raise SpecificationError("`weights` averages over regions, so it needs `regions`.")
        return series, None
    if series.country_of is None:
        raise SpecificationError("This model has no countries, so it has no regions.")
    if not isinstance(regions, Mapping) or not regions:
        raise SpecificationError(
            f"regions maps names to members, as in {{'Asia': ['CN', 'JP']}}, not {regions!r}."
        )
    if weights is None:
        raise SpecificationError("`regions` needs `weights`: a size for each member, such as GDP.")
    countries = list(series.country_of)
    variables = list(series.variable_of)
    rows = []
    for region, given in regions.items():
        if region in (*series.countries, GLOBAL):
            raise SpecificationError(f"The region {region!r} has the name of a country.")
        members = as_labels(given, f"The region {region!r}")
        if not members:
            raise SpecificationError(f"The region {region!r} has no members.")
        for member in members:
            check_label(member, series.countries, "country")
        size_of = dict(zip(members, country_sizes(weights, members), strict=True))
        for variable in series.variables:
            held = [i for i in series.positions(variable) if series.country_of[i] in size_of]
            if not held:
                continue
            row = np.zeros(len(series))
            row[held] = [size_of[series.country_of[i]] for i in held]
            if not row.any():
                raise WeightsError(f"The members of {region!r} with {variable!r} all weigh zero.")
            rows.append(row / row.sum())
            countries.append(str(region))
            variables.append(variable)
    return SeriesIndex(tuple(variables), tuple(countries)), np.array(rows)


def append_regions(values: FloatArray, matrix: FloatArray | None) -> FloatArray:
    """Extend the second-last axis of `values`, which runs over the series, by the regions."""
    return values if matrix is None else np.concatenate([values, matrix @ values], axis=-2)
