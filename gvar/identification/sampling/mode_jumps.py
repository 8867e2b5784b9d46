"""Jumps between the disconnected parts of a set, such as a rotation and its mirror image.

This is multiple-try Metropolis (Liu, Liang and Wong 2000) with an independence proposal:

1. Cluster the states of an earlier run by k-means.
2. Give each cluster Euclidean coordinates t around its centre M. Row j of a rotation is m_j + t_j,
   made orthonormal to the earlier rows, with t_j orthogonal to m_1, ..., m_j and to the zeros.
3. Fit a Student distribution to the t of each cluster.
4. Draw a few tries from every cluster. Choose one in proportion to its weight, which is the
   uniform density over the proposal's.
5. Accept it with the ratio of the tries' total weight to that total with the present state in the
   chosen try's place.
"""

from dataclasses import dataclass

import numpy as np

from gvar.arrays import FloatArray, IntArray
from gvar.identification.sampling.metropolis import Proposed, orthonormalise
from gvar.identification.sampling.zero_restrictions import free_basis, orthogonality, row_basis
from gvar.identification.sets.admissible_set import RestrictedSet

_MOST_PARTS = 6
_CLUSTER_ROUNDS = 10
_STATES_A_DIMENSION = 4  # the fewest that a part is fitted to
_DEGREES = 20  # of freedom: coordinates grow without bound far from the centre


class _Cluster:
    """The coordinates around one part's centre, and the distribution fitted in them."""

    def __init__(self, admissible: RestrictedSet, states: FloatArray) -> None:
        self.admissible = admissible
        order = admissible.order
        self.centre = orthonormalise(admissible, states.mean(axis=0)[None] + 1e-6 * states[:1])[0][
            0
        ]
        blocks = [
            np.kron(
                np.eye(len(order), 1, -j),
                free_basis(
                    row_basis(np.vstack([admissible.zeros[j], self.centre[order[: at + 1]]]))
                ),
            )
            for at, j in enumerate(order)
        ]
        self.basis = np.hstack(blocks)
        self.widths = [block.shape[1] for block in blocks]
        points, log_volume = self._locate(states)
        points = points[np.isfinite(log_volume)]
        self.fitted = len(points) > _STATES_A_DIMENSION * points.shape[1] > 0
        if self.fitted:
            lengths = np.linalg.norm(points, axis=1)
            points = points[lengths <= np.quantile(lengths, 0.98)]
            self.mean = points.mean(axis=0)
            covariance = np.atleast_2d(np.cov(points.T))
            self.root = np.linalg.cholesky(0.85 * covariance + 1e-12 * np.eye(len(covariance)))
            self.inverse = np.linalg.inv(self.root)

    def draw(self, count: int, rng: np.random.Generator) -> FloatArray:
        """Return matrices that orthonormalise to proposed rotations."""
        noise = rng.standard_normal((count, len(self.mean)))
        noise /= np.sqrt(rng.chisquare(_DEGREES, (count, 1)) / _DEGREES)
        flat = (self.mean + noise @ self.root.T) @ self.basis.T
        return self.centre + flat.reshape(count, *self.centre.shape)

    def log_weight(self, rotations: FloatArray) -> FloatArray:
        """Return the log of the uniform density over the proposal's, up to a common constant."""
        points, log_volume = self._locate(rotations)
        squares = np.square((points - self.mean) @ self.inverse.T).sum(axis=1)
        log_density = -(_DEGREES + len(self.mean)) / 2 * np.log1p(squares / _DEGREES)
        return log_volume - log_density + np.log(self.root.diagonal()).sum()

    def _locate(self, rotations: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return coordinates and the log uniform density in them, or +∞ where there are none."""
        order = self.admissible.order
        matrices = rotations.copy()
        log_volume = np.zeros(len(rotations))
        for at, j in enumerate(order):
            if at:
                zeros = self.admissible.zeros[j]
                directions, _, log_weight = orthogonality(
                    [rotations[:, i] for i in order[:at]], zeros
                )
                own = np.stack(directions, axis=2)
                central = np.vstack(
                    orthogonality([self.centre[[i]] for i in order[:at]], zeros).directions
                )
                # A direction that the zeros remove is all zeros, and must drop out of the system.
                overlap = central @ own + np.diag(~central.any(axis=1))
                shares = np.linalg.solve(overlap, central @ matrices[:, j, :, None])
                matrices[:, j] -= (own @ shares)[..., 0]
                log_volume += log_weight + np.linalg.slogdet(overlap)[1]
            height = matrices[:, j] @ self.centre[j]
            log_volume[height <= 1e-6] = np.inf
            height = np.maximum(height, 1e-6)
            matrices[:, j] /= height[:, None]
            log_volume += (self.widths[at] + 1) * np.log(height)
        return matrices.reshape(len(matrices), len(self.basis)) @ self.basis, log_volume


@dataclass(frozen=True, eq=False)
class Mixture:
    """A proposal for each cluster. A rotation belongs to the cluster with the nearest mean."""

    admissible: RestrictedSet
    means: FloatArray
    clusters: dict[int, _Cluster]

    @classmethod
    def fit(
        cls, admissible: RestrictedSet, states: FloatArray, rng: np.random.Generator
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
        clusters = {
            int(part): _Cluster(admissible, states[nearest == part]) for part in np.unique(nearest)
        }
        clusters = {part: cluster for part, cluster in clusters.items() if cluster.fitted}
        if not clusters:
            return None
        return cls(admissible, means, clusters)

    def propose(self, state: FloatArray, rng: np.random.Generator, tries: int) -> Proposed:
        """Propose for each state one of `tries` draws from every part: multiple-try Metropolis."""
        count = len(state)
        parts = np.array(list(self.clusters))
        matrices = np.vstack(
            [cluster.draw(count * tries, rng) for cluster in self.clusters.values()]
        )
        rotations = np.vstack([state, orthonormalise(self.admissible, matrices)[0]])
        home = self._part(state)
        drawn_in = np.append(home, parts.repeat(count * tries))
        usable = self.admissible.admits(rotations)
        usable[usable] = self._part(rotations[usable]) == drawn_in[usable]
        logs: FloatArray = np.full(len(rotations), -np.inf)
        for part, cluster in self.clusters.items():
            if (members := usable & (drawn_in == part)).any():
                logs[members] = cluster.log_weight(rotations[members])
        own = logs[:count]
        logs = logs[count:].reshape(-1, count)
        logs[logs == np.inf] = -np.inf
        # The state takes the place of one try of its own part, as it would on the way back.
        known = np.isfinite(own)
        each = np.arange(count)
        place = np.searchsorted(parts, np.where(known, home, parts[0])) * tries
        logs[place, each] = -np.inf
        own = np.where(known, own, 0)
        chosen = (logs + rng.gumbel(size=logs.shape)).argmax(axis=0)
        forward = np.logaddexp.reduce(logs, axis=0)
        logs[chosen, each] = own
        log_odds = np.where(known, forward - np.logaddexp.reduce(logs, axis=0), -np.inf)
        return rotations[(chosen + 1) * count + each], log_odds

    def _part(self, rotations: FloatArray) -> IntArray:
        return _distances(_features(rotations), self.means).argmin(axis=1)


def _features(rotations: FloatArray) -> FloatArray:
    """Flatten rotations. A square one gets its determinant too, which separates mirror images."""
    points = rotations.reshape(len(rotations), rotations.shape[1] * rotations.shape[2])
    if rotations.shape[1] < rotations.shape[2]:
        return points
    return np.column_stack([points, 10 * np.linalg.det(rotations)])


def _distances(points: FloatArray, means: FloatArray) -> FloatArray:
    """Return squared distances, less each point's own squared length."""
    return np.square(means).sum(axis=1) - 2 * points @ means.T
