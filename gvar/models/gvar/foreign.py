"""Foreign variables: x*_it = Σ_j w_ij·x_jt / Σ_j w_ij, over the partners that have the variable."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import xarray as xr

from gvar.arguments import check_count, check_label
from gvar.arrays import FloatArray
from gvar.data.regions import country_sizes
from gvar.data.weights import PAIR, row_shares
from gvar.errors import SpecificationError, WeightsError
from gvar.models.series import SeriesIndex
from gvar.typing import CountrySizes


@dataclass(eq=False)
class ForeignVariables:
    """Collects the foreign variables that the units ask for."""

    series: SeriesIndex
    data: FloatArray  # (n, k)
    weights: xr.DataArray  # checked, in the order of `series.countries`
    time: pd.Index
    solve_year: int | None
    links: list[FloatArray] = field(default_factory=list)  # (k,) each: the weights that solve
    values: list[FloatArray] = field(default_factory=list)  # (n,) each: with each date's weights

    def __post_init__(self) -> None:
        self.varying = "time" in self.weights.dims
        self._years, self._year_of = self._calendar()
        grid = self.weights.expand_dims(
            [x for x in ("time", "variable") if x not in self.weights.dims]
        )
        self._grid = grid.transpose("variable", *PAIR, "time").to_numpy()
        self._row_of = {country: row for row, country in enumerate(self.series.countries)}
        self._holders = {name: self.series.positions(name) for name in self.series.variables}
        self._by_variable = None
        if "variable" in self.weights.dims:
            self._by_variable = [str(name) for name in self.weights["variable"].to_numpy()]

    def is_isolated(self, country: str, variable: str) -> bool:
        """Tell whether the country has no partners at all, or is alone in having the variable."""
        places = self.series.country_of or ()
        alone = all(places[position] == country for position in self._holders[variable])
        return alone or not self._partners(country, variable).any()

    def add_foreign(self, country: str, variable: str) -> int | None:
        """Return the new variable's row of z, or None if no weighted partner has it."""
        places = self.series.country_of or ()
        holders = self._holders[variable]
        if all(places[position] == country for position in holders):
            return None
        partners = [self._row_of[places[position]] for position in holders]
        shares = row_shares(self._partners(country, variable)[partners].T)
        used = np.unique(self._year_of)
        empty = used[~shares[used].any(axis=1)]
        if len(empty) == len(used):
            return None
        if len(empty):
            raise WeightsError(
                f"In {self._years[empty[0]]}, {country!r} gives no weight to any country that "
                f"has {variable!r}, though it does in other years. Change the weights, or leave "
                f"{variable!r} out of its foreign variables."
            )
        values = np.einsum("th,th->t", self.data[:, holders], shares[self._year_of[:-1]])
        return self._add(holders, shares[self._year_of[-1]], values)

    def add_feedback(self, variable: str, weights: CountrySizes | None) -> int:
        """Return the row of z of a new world mean, weighted by the countries' sizes."""
        if weights is None:
            raise SpecificationError(
                "Feedback needs Dominant(weights=...): a size for each country, such as its GDP."
            )
        places = self.series.country_of or ()
        holders = self._holders[variable]
        shares = row_shares(country_sizes(weights, [places[position] for position in holders]))
        if not shares.any():
            raise WeightsError(f"The countries with the feedback {variable!r} all weigh zero.")
        return self._add(holders, shares, self.data[:, holders] @ shares)

    def _add(self, holders: list[int], shares: FloatArray, values: FloatArray) -> int:
        link = np.zeros(len(self.series))
        link[holders] = shares
        self.links.append(link)
        self.values.append(values)
        return len(self.series) + len(self.links) - 1

    def _partners(self, country: str, variable: str) -> FloatArray:
        """Return the country's weights for a variable, (partners, years)."""
        layer = 0
        if self._by_variable is not None:
            layer = check_label(variable, self._by_variable, "foreign variable", "the weights")
        return self._grid[layer, self._row_of[country]]

    def _calendar(self) -> tuple[list[int], np.ndarray]:
        """Return the weights' years, and which of them serves each date and, last, the solution."""
        if not self.varying:
            if self.solve_year is not None:
                raise SpecificationError("`solve_year` needs weights that vary over time.")
            return [], np.zeros(len(self.time) + 1, dtype=int)
        years = self.weights.get_index("time").year.tolist()
        needed = self.time.year.tolist()
        span = f"{years[0]} to {years[-1]}"
        if needed[0] < years[0] or needed[-1] > years[-1]:
            raise WeightsError(
                f"The weights cover {span}, but the sample runs from {needed[0]} to {needed[-1]}. "
                f"gvar.trade_weights(flows, window=..., years=({needed[0]}, {needed[-1]})) "
                "extends the first and last windows."
            )
        if self.solve_year is None:
            self.solve_year = needed[-1]
        if check_count(self.solve_year, "solve_year") not in years:
            raise WeightsError(f"solve_year is {self.solve_year}, but the weights cover {span}.")
        return years, np.array([*needed, self.solve_year]) - years[0]
