"""From a regression to the sampler's problem: standardised data, and the prior's numbers.

The priors follow Boeck, Feldkircher and Huber (2022), and that of the outliers follows Carriero,
Clark, Marcellino and Mertens (2024). docs/migrating.md lists where they differ from BGVAR's.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from gvar.arrays import BoolArray, FloatArray, IntArray
from gvar.errors import EstimationError
from gvar.inference.conjugate import autoregressions, prior_mean
from gvar.inference.mcmc.block import BlockData, BlockPrior, Shrinkage
from gvar.inference.mcmc.regressors import Regressors
from gvar.models.estimator import Regression
from gvar.models.sample import Sample

SampledPrior = Literal["minnesota", "ssvs", "normal_gamma", "horseshoe"]

_TIGHTNESS = 0.2  # Minnesota's, or the median of its prior
_OTHER_LAGS = 0.5  # Minnesota's standard deviations, relative to that of an own lag
_MINNESOTA_TRIANGLE = 7.0
# The spike's and the slab's standard deviation, in standard errors. However long the sample,
# BGVAR's slab takes a tenth off every coefficient, and the wider one a hundredth.
_SSVS_ERRORS = (0.1, 10.0)
_SSVS_ERRORS_OF_BGVAR = (0.1, 3.0)
_SSVS_TRIANGLE = (0.1, 7.0)
_FIXED_TERMS = 1e4  # their variance in standardised data
_FIXED_TERMS_IN_UNITS = 10.0
_OFFSET = 1e-6  # as a share of the residual variance
_EXTREME = 5.0  # root mean squares: a residual beyond this says nothing of a series' scale
_DATES_A_YEAR = {"Y": 1, "Q": 4, "M": 12}


@dataclass(frozen=True)
class Settings:
    """The checked arguments of `posterior` that the sampler needs."""

    prior: SampledPrior
    stochastic: bool = False
    outliers: bool = False
    tightness: float | None = None
    own_lag: float | None = None
    standardise: bool = True
    chains: int = 4
    burn_in: int = 1000
    thin: int = 10


@dataclass(frozen=True, eq=False)
class Problem:
    """One block for the sampler. B = origin + scales·(its slopes)·transform′."""

    name: str
    data: BlockData
    prior: BlockPrior
    start_variances: FloatArray  # (m,): those of least squares
    origin: FloatArray  # (m, c)
    scales: FloatArray  # (m,): the sampler's targets are in these units
    transform: FloatArray  # (c, c): the sampler's design is the regression's times this


def problem_of(
    regression: Regression, regressors: Regressors, sample: Sample, lags: int, settings: Settings
) -> Problem:
    """Standardise a regression, give it a row for each excluded date too, and set its prior."""
    shrunk = regression.lag_of >= 0
    origin = prior_mean(regression, settings.own_lag).T
    scales = innovation_scales(regression.targets)
    spreads = np.ones(len(shrunk))
    spreads[shrunk] = innovation_scales(regression.design[:, shrunk])
    _check_scales(regression, regressors, scales, spreads)
    targets = regression.targets - regression.design @ origin.T
    transform: FloatArray = np.eye(len(shrunk))
    units: FloatArray = np.ones(len(scales))
    if settings.standardise:
        transform, constant = _standardising(regression.design, shrunk, spreads)
        if constant is not None:
            origin[:, constant] += targets.mean(axis=0) / regression.design[0, constant]
            targets = targets - targets.mean(axis=0)
        units = scales
        scales = np.ones(len(scales))
        spreads = np.ones(len(spreads))
    targets = targets / units
    design = regression.design @ transform

    residual_variances, errors = _least_squares(design, targets, scales, spreads)
    variances, spikes = _variances(regression, regressors, settings, scales, spreads, errors)
    groups, first_group = _groups(regression, regressors, settings)
    # One outlier in four years, held as firmly as ten years of data would hold it
    dates_a_year = _DATES_A_YEAR.get(sample.frequency or "Q", 4)
    variance_rate = 0.01 if settings.standardise else 1e-8
    prior = BlockPrior(
        shrinkage=int(_shrinkage(settings)),
        variances=variances,
        spikes=spikes,
        groups=groups,
        first_group=first_group,
        offsets=_OFFSET * residual_variances,
        stochastic=settings.stochastic,
        outliers=settings.outliers,
        gamma_shape=float(1 / np.log(max(len(scales), 3))),
        variance_rate=variance_rate,
        outlier_beta=(2.5, 10.0 * dates_a_year - 2.5),
    )
    data = _by_date(targets, design, sample, lags)
    return Problem(regression.name, data, prior, residual_variances, origin, units, transform)


def innovation_scales(series: FloatArray) -> FloatArray:
    """Return the size of the residuals of each column's AR(1), leaving out extreme dates.

    A pandemic would otherwise change the prior, however well the outlier states absorb it.
    """
    scales = np.empty(series.shape[1])
    for at, column in enumerate(series.T):
        past = column[:-1]
        present = column[1:]
        scale = np.sqrt(autoregressions(column[:, None])[1][0])
        kept = np.ones(len(past), dtype=bool)
        while True:
            lagged = past - past[kept].mean()
            current = present - present[kept].mean()
            slope = lagged[kept] @ current[kept] / max(lagged[kept] @ lagged[kept], 1e-300)
            misfit = np.abs(current - slope * lagged)
            trimmed = np.sqrt(np.mean(misfit[kept] ** 2))
            if trimmed <= 0.1 * scale:  # a series that moves only in rare steps
                trimmed = 0.1 * scale
                break
            extreme = kept & (misfit > _EXTREME * trimmed)
            if not extreme.any():
                break
            kept &= ~extreme
        scales[at] = trimmed
    return scales


def _check_scales(
    regression: Regression, regressors: Regressors, scales: FloatArray, spreads: FloatArray
) -> None:
    if len(regression.targets) < 5:
        raise EstimationError(
            f"The posterior of {regression.name} needs five dates after its lags, not "
            f"{len(regression.targets)}."
        )
    exact = spreads <= 1e-12 * np.abs(regression.design).max(axis=0, initial=0)
    names = [regressors.names[at] for at in np.flatnonzero(exact & (regression.lag_of >= 0))]
    if names or (scales <= 1e-12 * np.abs(regression.targets).max(axis=0)).any():
        culprit = "a series"
        if names:
            culprit = repr(names[0])
        raise EstimationError(
            f"In {regression.name}, {culprit} is an exact function of its own past, so the prior "
            "has no scale for it. Leave it out, or make it `exog`."
        )


def _standardising(
    design: FloatArray, shrunk: BoolArray, spreads: FloatArray
) -> tuple[FloatArray, int | None]:
    """Return the map that scales the regressors and centres them, and the constant's column."""
    transform = np.eye(len(shrunk))
    constants = np.flatnonzero(~shrunk & (np.ptp(design, axis=0) == 0))
    constant = None
    if len(constants):
        constant = int(constants[0])
        transform[constant] = -design.mean(axis=0) / design[0, constant]
        transform[constant, constant] = 1
    sizes = np.sqrt(np.mean((design @ transform) ** 2, axis=0))
    return transform / np.where(shrunk, spreads, sizes), constant


def _least_squares(
    design: FloatArray, targets: FloatArray, scales: FloatArray, spreads: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Return the residual variances and the (m, c) standard errors.

    Where least squares has no answer, they are those of an AR(1) and of a ridge regression.
    """
    dates, count = design.shape
    slopes, _, rank, _ = np.linalg.lstsq(design, targets)
    if rank == count and dates - count >= 5:
        variances = ((targets - design @ slopes) ** 2).sum(axis=0) / (dates - count)
    else:
        variances = scales**2
        design = np.vstack([design, np.diag(spreads)])
    root = np.linalg.inv(np.asarray(np.linalg.qr(design, mode="r")))
    return variances, np.sqrt(np.outer(variances, (root**2).sum(axis=1)))


def _shrinkage(settings: Settings) -> Shrinkage:
    if settings.prior == "minnesota":
        return Shrinkage.GLOBAL if settings.tightness is None else Shrinkage.FIXED
    return Shrinkage[settings.prior.upper()]


def _variances(
    regression: Regression,
    regressors: Regressors,
    settings: Settings,
    scales: FloatArray,
    spreads: FloatArray,
    errors: FloatArray,
) -> tuple[FloatArray, FloatArray]:
    """Return the prior's `variances` and `spikes`."""
    size, count = errors.shape
    fixed = np.flatnonzero(regression.lag_of < 0)
    variances = np.ones((size, count + size))
    spikes = np.ones((size, count + size))
    if settings.prior == "minnesota":
        own = regression.equations[:, None] == regressors.series
        decay = np.maximum(regression.lag_of + regressors.foreign, 1)
        relative = np.where(own, 1, _OTHER_LAGS * scales[:, None] / spreads) / decay
        variances[:, :count] = ((settings.tightness or _TIGHTNESS) * relative) ** 2
        variances[:, count:] = _MINNESOTA_TRIANGLE
    elif settings.prior == "ssvs":
        widths = _SSVS_ERRORS if settings.standardise else _SSVS_ERRORS_OF_BGVAR
        for values, in_errors, in_triangle in zip(
            (spikes, variances), widths, _SSVS_TRIANGLE, strict=True
        ):
            values[:, :count] = (in_errors * errors) ** 2
            values[:, count:] = in_triangle**2
    if settings.standardise:
        variances[:, fixed] = _FIXED_TERMS
    elif settings.prior == "minnesota":
        variances[:, fixed] = 100 * scales[:, None] ** 2
    elif settings.prior != "ssvs":
        variances[:, fixed] = _FIXED_TERMS_IN_UNITS
    return variances, spikes


def _groups(
    regression: Regression, regressors: Regressors, settings: Settings
) -> tuple[IntArray, IntArray]:
    """Return the prior's `groups` and `first_group`."""
    size = len(regression.equations)
    shrunk = regression.lag_of >= 0
    if settings.prior == "ssvs" and not settings.standardise:
        shrunk = np.ones_like(shrunk)
    # The sequences are the domestic terms, the foreign terms and C.
    members = np.hstack([np.tile(shrunk, (size, 1)), np.tri(size, k=-1, dtype=bool)])
    sequences = np.append(regressors.foreign, np.full(size, 2))
    lags = np.zeros(len(sequences), dtype=int)
    if settings.prior == "normal_gamma":
        lags[:-size] = regression.lag_of
    elif settings.prior == "minnesota":
        members[:, -size:] = False
        sequences[:] = 0
    columns = np.nonzero(members)[1]
    keys, numbers = np.unique([sequences[columns], lags[columns]], axis=1, return_inverse=True)
    groups = np.full(members.shape, -1, dtype=np.int64)
    groups[members] = numbers.ravel()
    return groups, np.searchsorted(keys[0], keys[0]).astype(np.int64)


def _by_date(targets: FloatArray, design: FloatArray, sample: Sample, lags: int) -> BlockData:
    """Put rows of zeros at the excluded dates, through which the volatility runs on."""
    rows = np.flatnonzero(sample.included(0))[-len(targets) :]
    start = min(rows[0], lags)  # a unit with short lags may start before the system does
    dates = len(sample.time) - start
    data = BlockData(
        np.zeros((targets.shape[1], dates)), np.zeros((dates, design.shape[1])), np.zeros(dates)
    )
    data.targets[:, rows - start] = targets.T
    data.design[rows - start] = design
    data.observed[rows - start] = 1
    return data
