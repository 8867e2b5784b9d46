"""From the units' estimates to the reduced form: G(L), its solution and its covariance."""

import numbers
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
from scipy.linalg import null_space

from gvar.arguments import check_choice, check_label
from gvar.arrays import FloatArray, IntArray
from gvar.capacity import check_memory
from gvar.errors import EstimationError, SpecificationError
from gvar.lazy import lazy
from gvar.models.estimator import EstimatedVectors, ForecastRegression, Regression
from gvar.models.factor import covariance_root
from gvar.models.gvar.country_model import Equations, UnitEstimate, UnitModel
from gvar.models.gvar.links import LinkMatrix
from gvar.models.least_squares import inverse
from gvar.models.linked import LinkedPolynomial, Links
from gvar.models.sample import included_rows, without_excluded
from gvar.models.system import LinkedSystem, SolvedBatch, System

Covariance = Literal["sample", "shrinkage", "block"]
Shrinkage = float | Literal["auto"] | None

_NEGATIVE = -1e-10  # an eigenvalue of a correlation matrix below this is no rounding error


@dataclass(frozen=True, eq=False)
class CovarianceRule:
    """Σ_u = (1 − λ)·S + λ·diag(S), where S is U′U/T with any cross-unit blocks set to zero.

    With `factors` f, S_ij is multiplied by √(f_i·f_j), which changes no correlation.
    """

    shrinkage: float = 0.0
    unit_of: IntArray | None = None  # (k,): each equation's unit, if blocks are set to zero
    spared: int | None = None  # the unit that keeps its covariances with the others
    factors: FloatArray | None = None  # (k,): T/(T − c), to adjust for degrees of freedom

    @property
    def is_sample(self) -> bool:
        return self.unit_of is None and not self.shrinkage and self.factors is None

    def apply(self, innovations: FloatArray) -> FloatArray:
        """Return Σ_u for (b, T, k) innovations; NaN where it is no covariance matrix."""
        size = innovations.shape[-1]
        check_memory(4 * size**2, f"The covariance of {size:,} series", "their number")
        sigma = innovations.mT @ innovations
        sigma /= innovations.shape[-2]
        if self.is_sample:
            return sigma
        sigma *= self.multipliers(sigma.shape[-1])
        if self.spared is not None:
            for matrix in sigma:
                if not np.isfinite(matrix).all() or _lowest_eigenvalue(matrix) < _NEGATIVE:
                    matrix[:] = np.nan
        return sigma

    def root(self, innovations: FloatArray) -> FloatArray:
        """Return R with RR′ = Σ_u, for (T, k) innovations. A sample covariance's is (k, T)."""
        if self.unit_of is None and not self.shrinkage:
            factors = 1.0 if self.factors is None else self.factors
            return (innovations * np.sqrt(factors / len(innovations))).T
        return covariance_root(self.apply(innovations[None])[0])

    def multipliers(self, size: int) -> FloatArray:
        """Return the (k, k) factors that turn U′U/T into Σ_u, entry by entry."""
        kept = np.full((size, size), 1 - self.shrinkage)
        if self.unit_of is not None:
            spared = self.unit_of == self.spared
            kept *= (self.unit_of[:, None] == self.unit_of) | spared[:, None] | spared
        np.fill_diagonal(kept, 1)
        if self.factors is not None:
            kept *= np.sqrt(np.outer(self.factors, self.factors))
        return kept


@dataclass(frozen=True, eq=False)
class GlobalModel:
    """G_0·x_t = drift·d_t + Σ_j G_j·x_{t−j} + u_t, for b samples."""

    g: FloatArray  # (b, p + 1, k, k), or (b, p + 1, k, w) on the columns of `linked`
    drift: FloatArray  # (b, k, d)
    innovations: FloatArray  # (b, T, k): the units' own residuals
    relations: FloatArray | None  # (b, relations, k)
    weight_effects: FloatArray | None  # (b, T, k): G_0 times those of the `System`
    linked: Links | None = None

    def residuals_along(self, columns: FloatArray) -> FloatArray:
        """Return η times (k, s) columns without solving for η, if the model is not `linked`."""
        return self.innovations @ inverse(self.g[:, 0].mT, columns)


@dataclass(frozen=True, eq=False)
class GVAREstimator:
    """The `Estimator` of a GVAR (Pesaran, Schuermann and Weiner 2004).

    1. `expand` adds the foreign variables to the data: z_t = W·x_t.
    2. Each unit is estimated on its own rows of z.
    3. `stack` multiplies the units' coefficients by W, which gives G(L).
    4. `reduce` premultiplies by the inverse of G_0.

    A large model is `linked`: `stack` keeps the coefficients and W apart, and `link` takes the
    place of `reduce`.
    """

    units: tuple[UnitModel, ...]
    links: LinkMatrix
    excluded: tuple[int, ...] = ()  # the rows of the sample that get no weight
    rule: CovarianceRule = field(default_factory=CovarianceRule)
    linked: Links | None = None

    @lazy
    def lags(self) -> int:
        return max(group.columns.reach for unit in self.units for group in unit.equations)

    @lazy
    def cointegrated(self) -> bool:
        return any(unit.rank is not None for unit in self.units)

    @lazy
    def unit_roots(self) -> int:
        roots = sum(len(unit.domestic) - unit.rank for unit in self.units if unit.rank is not None)
        # Imposed relations can repeat each other, as r − r* in every country does.
        imposed = [self._relations(x, x.imposed) for x in self.units if x.imposed is not None]
        if imposed:
            rows = np.vstack(imposed)
            rows /= np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), np.finfo(float).tiny)
            roots += len(rows) - int(np.linalg.matrix_rank(rows, tol=1e-10))
        return roots

    def expand(self, data: FloatArray) -> FloatArray:
        """Return z for a (b, n, k) batch."""
        return self.links.expand(data, differences=self.cointegrated)

    def unsolved(self, data: FloatArray) -> GlobalModel:
        """Estimate the units on a (b, n, k) batch, and stack them."""
        z = self.expand(data)
        return self.stack((unit.estimate(z) for unit in self.units), len(data), self.linked)

    def estimate(self, data: FloatArray) -> System | list[System]:
        with np.errstate(all="ignore"):
            model = self.unsolved(data)
            if self.linked is not None:
                return self.link(model)
            g0_inverse = inverse(model.g[:, 0])
            return SolvedBatch(
                **vars(self.reduce(model, g0_inverse)), g=model.g, g0_inverse=g0_inverse
            )

    def stack(
        self, estimates: Iterable[UnitEstimate], count: int = 1, linked: Links | None = None
    ) -> GlobalModel:
        """Put `count` estimates of each unit in terms of the k series, or of linked columns."""
        size = self.links.weights.shape[1]
        dates = len(self.links.regressors) - self.lags
        own: IntArray
        if linked is None:
            own, width = np.arange(size), size
            what = f"A system of {size:,} series"
            check_memory(3 * (self.lags + 1) * size**2, what, "their number or the lags")
        else:
            own, width = linked.own, linked.columns.shape[1]
        g = np.zeros((count, self.lags + 1, size, width))
        drift = np.zeros((count, size, self.links.regressors.shape[1]))
        innovations = np.empty((count, size, dates))
        effects = None
        if self.links.observed is not None:  # the weights vary over time
            effects = np.empty((count, dates, size))
        relations = []
        for unit, estimate in zip(self.units, estimates, strict=True):
            for number, equations in enumerate(unit.equations):
                rows = equations.targets.index[1]
                slopes = estimate.coefficients[number]
                if estimate.vectors is not None:
                    slopes = _slopes_on_levels(slopes, estimate.vectors)
                columns = None if linked is None else linked.columns[rows[0]]
                polynomial, drift[:, rows] = self.links.in_series(
                    equations.regressors, slopes.mT, columns
                )
                g[:, : polynomial.shape[-2], rows] = polynomial.swapaxes(1, 2)
                if unit.rank is not None:
                    g[:, 1, rows, own[rows]] += 1  # the targets are x_t − x_{t−1}
                innovations[:, rows] = estimate.residuals[number][:, -dates:].mT
                if effects is not None:
                    gaps = equations.regressors.take(self.links.weight_gaps, self.lags)
                    effects[:, :, rows] = gaps @ slopes
            if estimate.vectors is not None:
                related = self._relations(unit, estimate.vectors)
                relations.append(np.broadcast_to(related, (count, *related.shape[1:])))
        np.subtract(0, g[:, 0], out=g[:, 0])
        g[:, 0, np.arange(size), own] += 1
        joined = np.concatenate(relations, axis=1) if relations else None
        return GlobalModel(g, drift, innovations.mT, joined, effects, linked)

    def reduce(self, model: GlobalModel, solver: FloatArray | None = None) -> System:
        """Premultiply by the inverse of G_0, which is the `solver` if that is at hand."""
        g0 = model.g[:, 0].copy()
        if solver is None:
            solver = inverse(g0)
        residuals = model.innovations @ solver.mT
        if self.rule.is_sample:
            sigma = self.covariance(residuals)
        else:
            sigma = solver @ self.covariance(model.innovations) @ solver.mT
            sigma = (sigma + sigma.mT) / 2
        coefs = solver[:, None] @ model.g[:, 1:]
        coefs[~np.isfinite(sigma).all(axis=(1, 2))] = np.nan
        drift = solver @ model.drift
        effects = None
        if model.weight_effects is not None:
            effects = model.weight_effects @ solver.mT
        return System(coefs, sigma, drift, residuals, g0, model.relations, self.unit_roots, effects)

    def link(self, model: GlobalModel) -> list[System]:
        """Return what `reduce` does, by solving with G_0 for the drift and the residuals alone."""
        assert model.linked is not None
        systems: list[System] = []
        for at, innovations in enumerate(model.innovations):
            included = self.included(innovations)
            polynomial = LinkedPolynomial(model.g[at], model.linked, included.std(axis=0))
            residuals = polynomial.solve(innovations.T).T
            if self.rule.is_sample:
                root = self.rule.root(self.included(residuals))
            else:
                root = polynomial.solve(self.rule.root(included))
            effects = None
            if model.weight_effects is not None:
                effects = polynomial.solve(model.weight_effects[at].T).T
            system = LinkedSystem(  # type: ignore[call-arg]
                linked=polynomial,
                root=root,
                drift=polynomial.solve(model.drift[at]),
                residuals=residuals,
                relations=None if model.relations is None else model.relations[at],
                unit_roots=self.unit_roots,
                weight_effects=effects,
            )
            systems.append(system)
        return systems

    def regressions(self, data: FloatArray) -> Sequence[Regression]:
        z = self.expand(data[None])
        regressions = []
        for unit in self.units:
            vectors = None if unit.long_run is None else unit.estimate(z).vectors
            regressions += [self._regression(unit, group, z, vectors) for group in unit.equations]
        return regressions

    def forecast_regressions(
        self, data: FloatArray, path: FloatArray, regressors: FloatArray
    ) -> Iterator[ForecastRegression]:
        past = self.expand(data[None])
        future_links = replace(self.links, regressors=regressors, observed=None)
        future = future_links.expand(path[None], differences=self.cointegrated)
        # By name, so that seeded paths do not depend on the order of the countries.
        for unit in sorted(self.units, key=lambda unit: unit.name):
            estimate = unit.estimate(past)
            for number, equations in enumerate(unit.equations):
                # The observed dates, then the future ones
                observed = equations.observations(past)
                columns = np.hstack([observed, equations.columns.take(future, self.lags)])
                regression = ForecastRegression(
                    equations=np.array(equations.targets.rows),
                    design=equations.split(columns, estimate.vectors)[0][0],
                    residuals=equations.included(estimate.residuals[number][0]),
                    degrees=observed.shape[1] - unit.parameters(equations),
                )
                # The dominant unit takes its vectors from a first stage, whose error is left out.
                if unit.estimates_vectors and equations == unit.long_run:
                    assert estimate.vectors is not None
                    short = len(equations.short_run)
                    levels = columns[0, :, short : len(equations.regressors)]
                    regression = replace(
                        regression,
                        loadings=estimate.coefficients[number][0, short:].T,
                        other_levels=levels @ null_space(estimate.vectors[0].T),
                    )
                yield regression

    def solve(
        self,
        data: FloatArray,
        coefficients: Sequence[FloatArray],
        vectors: Mapping[str, FloatArray] | None = None,
    ) -> System:
        z = self.expand(data[None])
        remaining = iter(coefficients)

        def evaluate(unit: UnitModel) -> UnitEstimate:
            own = [next(remaining) for _ in unit.equations]
            return unit.evaluate(z, own, (vectors or {}).get(unit.name))

        with np.errstate(all="ignore"):
            return self.reduce(self.stack(map(evaluate, self.units), len(coefficients[0])))

    def for_simulated_data(self) -> "GVAREstimator":
        return replace(self, links=replace(self.links, observed=None, observed_foreign=None))

    def covariance(self, innovations: FloatArray) -> FloatArray:
        return self.rule.apply(self.included(innovations))

    def debiasing_factors(self) -> FloatArray:
        factors = np.ones(self.links.weights.shape[1])
        if self.rule.factors is not None:
            return factors
        for unit in self.units:
            for group in unit.equations:
                dates = included_rows(self.excluded, group.start, len(self.links.regressors)).sum()
                factors[list(group.targets.rows)] = dates / (dates - unit.parameters(group))
        return factors

    def included(self, values: FloatArray) -> FloatArray:
        """Drop the excluded dates from (..., T, m) values."""
        return without_excluded(values, self.excluded, len(self.links.regressors))

    def _relations(self, unit: UnitModel, vectors: FloatArray) -> FloatArray:
        """Return a unit's cointegrating relations in terms of the k series, (..., r, k)."""
        levels = unit.equations[0].levels
        if self.linked is None:
            return self.links.in_series(levels, vectors.mT)[0][..., 1, :]
        equation = unit.domestic.rows[0]
        polynomial, _ = self.links.in_series(levels, vectors.mT, self.linked.columns[equation])
        return self.linked.in_series(equation, polynomial[..., 1, :])

    def _regression(
        self, unit: UnitModel, equations: Equations, z: FloatArray, vectors: FloatArray | None
    ) -> Regression:
        design, targets = equations.split(equations.observations(z), vectors)
        _, rows, lags = equations.short_run.index
        lag_of = np.full(design.shape[-1], -1)
        lag_of[: len(rows)] = np.where(rows < self.links.first_fixed, lags, -1)
        explained = np.array(equations.targets.rows)
        own_lag = np.full(len(explained), -1)
        if unit.rank is None and equations.lags[0]:
            own_lag[:] = [np.argmax((rows == row) & (lags == 1)) for row in explained]
        first_stage = _estimated_vectors(unit, equations, z)
        return Regression(unit.name, explained, targets[0], design[0], lag_of, own_lag, first_stage)


def links_of(units: Sequence[UnitModel], links: LinkMatrix, variable_of: Sequence[str]) -> Links:
    """Give each equation the series and the foreign variables of its unit as columns."""
    used = [unit.domestic.rows + unit.foreign.rows for unit in units]
    columns = np.full((len(variable_of), max(map(len, used))), -1)
    for unit, rows in zip(units, used, strict=True):
        columns[list(unit.domestic.rows), : len(rows)] = rows
    return Links(links.weights, columns, np.unique(variable_of, return_inverse=True)[1])


def _slopes_on_levels(coefficients: FloatArray, vectors: FloatArray) -> FloatArray:
    """Replace the loadings α′, in the last rows, by the coefficients βα′ on the levels."""
    short = coefficients.shape[1] - vectors.shape[-1]
    return np.concatenate([coefficients[:, :short], vectors @ coefficients[:, short:]], axis=1)


def _estimated_vectors(
    unit: UnitModel, equations: Equations, z: FloatArray
) -> EstimatedVectors | None:
    if unit.long_run is None or not unit.rank or unit.imposed is not None:
        return None
    columns = unit.long_run.observations(z)
    count = len(unit.long_run.levels)
    correlations, directions = unit.long_run.reduced_rank(columns).canonical(count)
    levels = equations.included(equations.levels.take(z, equations.start))[0]
    padded = np.pad(correlations[0], (0, count - correlations.shape[1]))
    degrees = columns.shape[1] - len(unit.long_run.short_run) - unit.rank
    return EstimatedVectors(levels, unit.rank, directions[0], padded, degrees)


def check_covariance(
    covariance: Covariance, shrinkage: Shrinkage, spare: str | None, units: Sequence[str]
) -> None:
    """Refuse options that are invalid or contradict each other."""
    check_choice(covariance, Covariance, "covariance")
    if spare is not None:
        if covariance != "block":
            raise SpecificationError("`spare` needs covariance='block'.")
        check_label(spare, units, "unit")
    if shrinkage is None:
        return
    if covariance == "sample":
        raise SpecificationError("`shrinkage` needs covariance='shrinkage' or 'block'.")
    number = isinstance(shrinkage, numbers.Real) and not isinstance(shrinkage, bool)
    if not (0 <= float(shrinkage) <= 1 if number else str(shrinkage) == "auto"):
        raise SpecificationError(f"shrinkage is 'auto' or a number from 0 to 1, not {shrinkage!r}.")


def settle_rule(
    covariance: Covariance,
    shrinkage: Shrinkage,
    spare: str | None,
    unit_of: Sequence[str],
    innovations: FloatArray,
) -> CovarianceRule:
    """Return the rule for checked options, with λ estimated from the (T, k) innovations."""
    rule = CovarianceRule()
    if covariance == "block":
        codes = {name: code for code, name in enumerate(dict.fromkeys(unit_of))}
        spared = None if spare is None else codes[spare]
        rule = CovarianceRule(0.0, np.array([codes[name] for name in unit_of]), spared)
    dates, size = innovations.shape
    check_memory(6 * size**2, f"The covariance of {size:,} series", "their number")
    unshrunk = innovations.T @ innovations / dates * rule.multipliers(size)
    if shrinkage == "auto" or (shrinkage is None and covariance == "shrinkage"):
        shrinkage = shrinkage_intensity(unshrunk, dates)
    rule = replace(rule, shrinkage=float(shrinkage or 0))
    if spare is not None and np.isnan(rule.apply(innovations[None])).any():
        needed = np.ceil(100 - 100 / (1 - _lowest_eigenvalue(unshrunk))) / 100
        raise EstimationError(
            f"Keeping the covariances of {spare!r} alone does not give a covariance matrix: it "
            f"has a negative eigenvalue. Set shrinkage= to {needed:.2f} or more, or leave "
            "out `spare`."
        )
    return rule


def shrinkage_intensity(sigma: FloatArray, dates: int) -> float:
    """Return the λ that minimises the expected squared error of the correlations.

    With ρ the off-diagonal correlations and m = ρ − ρ(1 − ρ²)/(2T), it is
    1 − Σρm / (Σ(1 − ρ²)²/T + Σm²), clipped to [0, 1].
    """
    rho = _correlation(sigma)[np.triu_indices(len(sigma), 1)]
    if not rho.size:
        return 0.0
    mean = rho - rho * (1 - rho**2) / (2 * dates)
    return float(np.clip(1 - rho @ mean / (((1 - rho**2) ** 2).sum() / dates + mean @ mean), 0, 1))


def _correlation(sigma: FloatArray) -> FloatArray:
    scale = np.sqrt(sigma.diagonal())
    return sigma / np.outer(scale, scale)


def _lowest_eigenvalue(sigma: FloatArray) -> float:
    return float(np.linalg.eigvalsh(_correlation(sigma))[0])
