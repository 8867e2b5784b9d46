"""Plain accept-reject on QR rotations, in structural terms. It shares no code with the samplers."""

from functools import cache

import numpy as np
import pandas as pd

import gvar

LAGS = 1
# A Kolmogorov-Smirnov distance this many times 1/√n has a chance of about 1e-4.
KS_LIMIT = 2.2


@cache
def simulated(size=3, dates=120):
    """Return simulated quarterly data with correlated residuals, and an external series."""
    rng = np.random.default_rng(size)
    impact = np.eye(size) + 0.35 * rng.standard_normal((size, size))
    coefs = 0.4 * np.eye(size) + 0.25 * rng.standard_normal((size, size)) / np.sqrt(size / 3)
    coefs *= 0.7 / np.abs(np.linalg.eigvals(coefs)).max()
    shocks, data = rng.standard_normal((dates, size)), np.zeros((dates, size))
    shocks[40] = 2 * (-1.0) ** np.arange(size)  # 1990Q1
    external = np.zeros(dates)
    for t in range(1, dates):
        data[t] = coefs @ data[t - 1] + impact @ shocks[t]
        external[t] = 0.5 * external[t - 1] + shocks[t, :2] @ [0.7, 0.5] + rng.standard_normal()
    time = pd.period_range("1980Q1", periods=dates, freq="Q")
    return pd.DataFrame(data, time, list("xyzuvwpq"[:size])), pd.Series(external, time, name="s")


@cache
def var(size=3):
    return gvar.VAR(simulated(size)[0], LAGS).fit()


@cache
def world():
    """Return a known system of four countries with one variable."""
    index = pd.MultiIndex.from_product([["A", "B", "C", "D"], ["y"]], names=["country", "variable"])
    sigma = pd.DataFrame(var(4).sigma.to_numpy(), index, index)
    return gvar.ReducedForm(sigma, var(4).coefs.to_numpy())


@cache
def rotations(size, count):
    q, r = np.linalg.qr(np.random.default_rng(99).standard_normal((count, size, size)))
    return q * np.sign(np.diagonal(r, axis1=1, axis2=2))[:, None, :]


class Models:
    """Impact columns (n, k, s) of a VAR(1), and what they imply. Series and shocks are numbers."""

    def __init__(self, form, impact):
        self.form, self.impact = form, impact
        self.coefs, self.sigma = form.coefs.to_numpy()[0], form.sigma.to_numpy()

    @classmethod
    def uniform(cls, form, shocks, count):
        # A symmetric root, so that nothing rests on the factor that gvar uses.
        values, vectors = np.linalg.eigh(form.sigma)
        root = vectors * np.sqrt(values) @ vectors.T
        return cls(form, root @ rotations(len(root), count)[:, :, :shocks])

    @classmethod
    def of(cls, identified):
        impact = identified.impact.to_numpy()
        return cls(identified.source, impact.reshape(*impact.shape[:2], -1).swapaxes(1, 2))

    def __call__(self, series, shock=0, horizon=0):
        if horizon == "long_run":
            multiplier = np.linalg.inv(np.eye(len(self.coefs)) - self.coefs)
        else:
            multiplier = np.linalg.matrix_power(self.coefs, horizon)
        return self.impact[:, :, shock] @ multiplier[series]

    def path(self, series, shock, horizon):
        return np.array([self(series, shock, h) for h in range(horizon + 1)])

    def shock(self, shock, first=None, last=None):
        """Return the shock's values, (dates, n)."""
        residuals = self.form.residuals.to_period("Q").loc[first : last or first].to_numpy()
        return residuals @ np.linalg.solve(self.sigma, self.impact[:, :, shock].T)

    def share(self, series, shock, horizon):
        powers = [np.linalg.matrix_power(self.coefs, h)[series] for h in range(horizon + 1)]
        total = sum(row @ self.sigma @ row for row in powers)
        return (self.path(series, shock, horizon) ** 2).sum(axis=0) / total

    def contributions(self, series, first, last):
        """Return the sizes of each shock's contribution and of the rest, (s + 1, n)."""
        residuals = self.form.residuals.to_period("Q").loc[first:last].to_numpy()[::-1]
        total = sum(np.linalg.matrix_power(self.coefs, h) @ u for h, u in enumerate(residuals))
        parts = [
            (self.path(series, j, len(residuals) - 1) * self.shock(j, first, last)[::-1]).sum(0)
            for j in range(self.impact.shape[2])
        ]
        return np.abs([*parts, total[series] - sum(parts)])

    def correlation(self, external, shock, purge=(), lags=0):
        """Run the regression of the external series for every model."""
        table = pd.concat([external.shift(lag) for lag in range(lags + 1)], axis=1).to_numpy()[
            LAGS:
        ]
        known = np.isfinite(table).all(axis=1)
        target, count = table[known, 0], len(self.impact)
        fixed = [np.ones(len(target)), *table[known, 1:].T]
        columns = [np.broadcast_to(column, (count, len(target))) for column in fixed]
        design = np.stack(columns + [self.shock(j)[known].T for j in purge], axis=1)
        slopes = np.linalg.solve(design @ design.mT, (design @ target)[:, :, None])
        component, own = target - (slopes * design).sum(axis=1), self.shock(shock)[known].T
        return (component * own).mean(axis=1) / component.std(axis=1) / own.std(axis=1)


def ks_distance(first, second):
    """Return the statistic of SciPy's `ks_2samp`, which spends most of its time on the p-value."""
    first, second = np.sort(first), np.sort(second)
    points = np.concatenate([first, second])
    shares = [np.searchsorted(x, points, side="right") / len(x) for x in (first, second)]
    return np.abs(shares[0] - shares[1]).max()


def assert_same_distribution(ours, theirs, effective=None):
    """Compare every entry of two samples (n, ...), and their products with the first entry."""
    ours, theirs = (sample.reshape(len(sample), -1) for sample in (ours, theirs))
    assert len(theirs) >= 300, "brute force kept too few to compare"
    limit = KS_LIMIT * np.sqrt(1 / (effective or len(ours)) + 1 / len(theirs))
    moving = ours.std(axis=0) > 1e-8
    ours, theirs = (
        np.hstack([x[:, moving], x[:, moving][:, :1] * x[:, moving]]) for x in (ours, theirs)
    )
    distances = [ks_distance(a, b) for a, b in zip(ours.T, theirs.T, strict=True)]
    assert max(distances) < limit, f"a distance of {max(distances):.3f}, past {limit:.3f}"
