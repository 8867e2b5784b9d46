"""The blocks' draws, stacked into reduced forms when they are asked for."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from gvar.arrays import FloatArray, IntArray
from gvar.errors import GVARWarning
from gvar.inference.covariance_bias import reduced_covariance
from gvar.inference.joined_covariance import joined_covariance
from gvar.inference.mcmc.block import MEAN, OUTLIER_PROBABILITY, PERSISTENCE, STEP_SD
from gvar.inference.mcmc.chains import BlockDraws
from gvar.inference.mcmc.priors import Settings
from gvar.models.form import Estimate, Form, Origin, PosteriorDraw
from gvar.models.system import System
from gvar.models.volatility import Volatility
from gvar.seeds import stream


@dataclass(frozen=True, eq=False)
class _BlockParameters:
    """What b reduced forms need of one block."""

    slopes: FloatArray  # (b, m, c)
    triangle: FloatArray  # (b, m, m)
    log_variances: FloatArray  # (b, m): those that Σ stands for
    inverse_scales: FloatArray  # (b, m, T or 1): one over the standard deviation of e


@dataclass(frozen=True, eq=False)
class SampledForms:
    """Makes the replicates. Σ is at each equation's median volatility, or at that of one date."""

    form: Form  # with its estimator
    settings: Settings
    equations: tuple[IntArray, ...]  # of each block
    blocks: tuple[BlockDraws, ...]
    seed: int
    row: int | None = None  # the date, among those after the lags
    start: int = -1  # the date whose volatility forecasts start from, unless `row` is given
    warnings: tuple[GVARWarning, ...] = ()  # given once, by `posterior`, and not saved
    disagreeing: Mapping[str, float] = field(default_factory=dict)  # the R̂ that they name

    def generate(self, indices: range) -> list[Form]:
        draws = list(indices)
        parameters = [self._parameters(block, draws) for block in self.blocks]
        dates = len(self.form.require_sample("posterior").time) - self.form.lags
        weights = [stream(self.seed, "post", index).standard_exponential(dates) for index in draws]
        batch, loadings = self._systems(parameters, np.array(weights))
        origins = [PosteriorDraw()] * len(draws)
        if self.settings.stochastic or self.settings.outliers:
            if batch.g0 is not None:
                loadings = np.linalg.solve(batch.g0, loadings)
            origins = [PosteriorDraw(x) for x in self._volatilities(draws, parameters, loadings)]
        return [self._with_system(batch[at], origin) for at, origin in enumerate(origins)]

    def centre(self) -> Form:
        """Return the reduced form at the posterior means of B, C and the log variances."""
        means = []
        for block in self.blocks:
            drawn = self._parameters(block, slice(None))
            parts = (drawn.slopes, drawn.triangle, drawn.log_variances, drawn.inverse_scales)
            means.append(_BlockParameters(*(part.mean(axis=0, keepdims=True) for part in parts)))
        return self._with_system(self._systems(means, 1.0)[0][0], Estimate())

    def _with_system(self, system: System, origin: Origin) -> Form:
        varies = self.settings.stochastic or self.settings.outliers
        return replace(self.form.with_system(system, origin), has_typical_covariance=varies)

    def _parameters(self, block: BlockDraws, draws: Sequence[int] | slice) -> _BlockParameters:
        paths = block.paths(draws)
        if not self.settings.stochastic:
            reference = paths[..., 0]
        elif self.row is None:
            included = self.form.require_sample("posterior").included(self.form.lags)
            reference = np.median(paths[..., included], axis=-1)
        else:
            reference = paths[..., self.row]
        inverse_scales = np.exp(-paths / 2) / block.outliers[draws]
        return _BlockParameters(
            block.slopes[draws], block.triangle[draws], reference, inverse_scales
        )

    def _systems(
        self, parameters: Sequence[_BlockParameters], weights: FloatArray | float
    ) -> tuple[System, FloatArray]:
        """Return the batch of systems, and the (I − C)⁻¹ that takes all e to all u."""
        sample = self.form.require_sample("posterior")
        estimator = self.form.estimator
        assert estimator is not None
        batch = estimator.solve(sample.data, [block.slopes.mT for block in parameters])
        assert batch.residuals is not None
        innovations = batch.residuals if batch.g0 is None else batch.residuals @ batch.g0.mT
        standardised = np.empty(innovations.shape)
        loadings = np.zeros(batch.sigma.shape)
        roots = []
        for equations, block in zip(self.equations, parameters, strict=True):
            factor = np.eye(len(equations)) - block.triangle
            errors = innovations[..., equations] @ factor.mT
            standardised[..., equations] = errors * block.inverse_scales.mT
            inverse = np.linalg.inv(factor)
            loadings[:, equations[:, None], equations] = inverse
            roots.append(inverse * np.exp(block.log_variances / 2)[:, None])
        if len(roots) == 1:
            sigma = roots[0] @ roots[0].mT
        else:
            weights = weights * sample.included(self.form.lags)
            sigma = joined_covariance(estimator, standardised, weights, self.equations, roots)
        return replace(batch, sigma=reduced_covariance(sigma, batch.g0)), loadings

    def _volatilities(
        self, draws: list[int], parameters: Sequence[_BlockParameters], loadings: FloatArray
    ) -> list[Volatility]:
        last = np.empty(loadings.shape[:2])
        process = np.empty((*last.shape, 4))
        start = self.start if self.row is None else self.row
        for equations, block, drawn in zip(self.equations, self.blocks, parameters, strict=True):
            last[:, equations] = block.paths(draws)[..., start] - drawn.log_variances
            process[:, equations] = block.process[draws]
            process[:, equations, MEAN] -= drawn.log_variances
        return [
            Volatility(
                loadings=loadings[at],
                last=last[at],
                mean=process[at, :, MEAN],
                persistence=process[at, :, PERSISTENCE],
                step_sd=process[at, :, STEP_SD],
                outlier_probability=process[at, :, OUTLIER_PROBABILITY],
            )
            for at in range(len(draws))
        ]
