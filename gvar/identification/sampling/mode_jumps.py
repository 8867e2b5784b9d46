"""Leaps between the separate parts of a set, such as a rotation and its mirror image.

Around the centre M of each part, frames get flat coordinates: row j of a frame is what is left of
m_j + t_j after the earlier rows are taken out, with t_j orthogonal to m_1, ..., m_j and the zeros.
A Student distribution of t, fitted to earlier states, then proposes frames whatever the state.
"""

from dataclasses import dataclass

import numpy as np

from gvar.arrays import FloatArray, IntArray
from gvar.identification.sampling.metropolis import Proposed, orthonormalise
from gvar.identification.sampling.zero_restrictions import blocked, free_basis, row_basis
from gvar.identification.sets.admissible_set import Admissible

_MOST_PARTS, _CLUSTER_ROUNDS = 6, 10
_STATES_A_DIMENSION = 4  # the fewest that a part is fitted to
_DEGREES = 20  # of freedom: coordinates grow without bound towards the edge of a chart


class _Chart:
    """The coordinates around one part's centre, and the distribution fitted in them."""

    def __init__(self, region: Admissible, states: FloatArray) -> None:
        self.region, order = region, region.order
        self.centre = orthonormalise(region, states.mean(axis=0)[None] + 1e-6 * states[:1])[0][0]
        blocks = [
            np.kron(
                np.eye(len(order), 1, -j),
                free_basis(row_basis(np.vstack([region.zeros[j], self.centre[order[: at + 1]]]))),
            )
            for at, j in enumerate(order)
        ]
        self.basis, self.widths = np.hstack(blocks), [block.shape[1] for block in blocks]
        points, log_volume = self._locate(states)
        points = points[np.isfinite(log_volume)]
        self.fitted = len(points) > _STATES_A_DIMENSION * points.shape[1] > 0
        if self.fitted:
            lengths = np.linalg.norm(points, axis=1)
            points = points[lengths <= np.quantile(lengths, 0.98)]
            self.mean, covariance = points.mean(axis=0), np.atleast_2d(np.cov(points.T))
            self.root = np.linalg.cholesky(0.85 * covariance + 1e-12 * np.eye(len(covariance)))
            self.inverse = np.linalg.inv(self.root)

    def draw(self, count: int, rng: np.random.Generator) -> FloatArray:
        """Return matrices that orthonormalise to proposed frames."""
        noise = rng.standard_normal((count, len(self.mean)))
        noise /= np.sqrt(rng.chisquare(_DEGREES, (count, 1)) / _DEGREES)
        flat = (self.mean + noise @ self.root.T) @ self.basis.T
        return self.centre + flat.reshape(count, *self.centre.shape)

    def log_weight(self, frames: FloatArray) -> FloatArray:
        """Return the log of the uniform density over the proposal's, up to a common constant."""
        points, log_volume = self._locate(frames)
        squares = np.square((points - self.mean) @ self.inverse.T).sum(axis=1)
        log_density = -(_DEGREES + len(self.mean)) / 2 * np.log1p(squares / _DEGREES)
        return log_volume - log_density + np.log(self.root.diagonal()).sum()

    def _locate(self, frames: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return coordinates and the log uniform density in them, which is +∞ off the chart."""
        order, wide, log_volume = self.region.order, frames.copy(), np.zeros(len(frames))
        for at, j in enumerate(order):
            if at:
                zeros = self.region.zeros[j]
                directions, _, log_weight = blocked([frames[:, i] for i in order[:at]], zeros)
                own = np.stack(directions, axis=2)
                central = np.vstack(blocked([self.centre[[i]] for i in order[:at]], zeros)[0])
                # A direction that the zeros remove is all zeros, and must drop out of the system.
                overlap = central @ own + np.diag(~central.any(axis=1))
                wide[:, j] -= (own @ np.linalg.solve(overlap, central @ wide[:, j, :, None]))[
                    ..., 0
                ]
                log_volume += log_weight + np.linalg.slogdet(overlap)[1]
            height = wide[:, j] @ self.centre[j]
            log_volume[height <= 1e-6] = np.inf
            height = np.maximum(height, 1e-6)
            wide[:, j] /= height[:, None]
            log_volume += (self.widths[at] + 1) * np.log(height)
        return wide.reshape(len(wide), len(self.basis)) @ self.basis, log_volume


@dataclass(frozen=True, eq=False)
class Mixture:
    """A proposal with a chart for each part. A frame belongs to the part of the nearest mean."""

    region: Admissible
    means: FloatArray
    charts: dict[int, _Chart]

    @classmethod
    def fit(
        cls, region: Admissible, states: FloatArray, rng: np.random.Generator
    ) -> "Mixture | None":
        """Split earlier states by k-means from far-apart starts, and fit each part."""
        points = _features(states)
        means = points[[rng.integers(len(points))]]
        for _ in range(_MOST_PARTS - 1):
            gaps = _distances(points, means).min(axis=1) + np.square(points).sum(axis=1)
            means = np.vstack([means, points[gaps.argmax()]])
        for _ in range(_CLUSTER_ROUNDS):
            nearest = _distances(points, means).argmin(axis=1)
            means = np.array([points[nearest == part].mean(axis=0) for part in np.unique(nearest)])
        nearest = _distances(points, means).argmin(axis=1)
        charts = {int(part): _Chart(region, states[nearest == part]) for part in np.unique(nearest)}
        charts = {part: chart for part, chart in charts.items() if chart.fitted}
        return cls(region, means, charts) if charts else None

    def leap(self, state: FloatArray, rng: np.random.Generator, tries: int) -> Proposed:
        """Propose for each state one of `tries` draws from every part: multiple-try Metropolis."""
        count, parts = len(state), np.array(list(self.charts))
        wide = np.vstack([chart.draw(count * tries, rng) for chart in self.charts.values()])
        frames = np.vstack([state, orthonormalise(self.region, wide)[0]])
        home = self._part(state)
        drawn_in = np.append(home, parts.repeat(count * tries))
        usable = self.region.admits(frames)
        usable[usable] = self._part(frames[usable]) == drawn_in[usable]
        logs: FloatArray = np.full(len(frames), -np.inf)
        for part, chart in self.charts.items():
            if (members := usable & (drawn_in == part)).any():
                logs[members] = chart.log_weight(frames[members])
        own, logs = logs[:count], logs[count:].reshape(-1, count)
        logs[logs == np.inf] = -np.inf
        # The state takes the place of one try of its own part, as it would on the way back.
        known, each = np.isfinite(own), np.arange(count)
        place = np.searchsorted(parts, np.where(known, home, parts[0])) * tries
        logs[place, each], own = -np.inf, np.where(known, own, 0)
        chosen = (logs + rng.gumbel(size=logs.shape)).argmax(axis=0)
        forward = np.logaddexp.reduce(logs, axis=0)
        logs[chosen, each] = own
        log_odds = np.where(known, forward - np.logaddexp.reduce(logs, axis=0), -np.inf)
        return frames[(chosen + 1) * count + each], log_odds

    def _part(self, frames: FloatArray) -> IntArray:
        return _distances(_features(frames), self.means).argmin(axis=1)


def _features(frames: FloatArray) -> FloatArray:
    """Lay frames flat. A full frame gets its determinant, so that mirror images lie far apart."""
    points = frames.reshape(len(frames), frames.shape[1] * frames.shape[2])
    if frames.shape[1] < frames.shape[2]:
        return points
    return np.column_stack([points, 10 * np.linalg.det(frames)])


def _distances(points: FloatArray, means: FloatArray) -> FloatArray:
    """Return squared distances, less each point's own squared length."""
    return np.square(means).sum(axis=1) - 2 * points @ means.T
