"""Clustered points of any size, with no download."""

from typing import Self

import numpy as np
from pydantic import Field, model_validator

from ..common.hashing import stream
from ..common.progress import advance
from .limits import MAX_NEIGHBORS, MAX_POINTS, check_graph_size
from .pool import Pool
from .source import Outline, Source

_TARGETS = 100
_CLUSTER_SIZE = 200
_POSITIVE_SHARE_OF_CLUSTER = 0.6
_QUERIES_AT_ONCE = 20_000


class Synthetic(Source):
    """Overlapping Gaussian clusters in three dimensions, in a few of which the positives gather.

    The targets "0" to "99" are independent draws.
    """

    size: int = Field(default=2_000, ge=3, le=MAX_POINTS)
    neighbors: int | None = Field(default=None, ge=1, le=MAX_NEIGHBORS)
    prevalence: float = Field(default=0.05, gt=0, le=0.5)

    @model_validator(mode="after")
    def _fits(self) -> Self:
        if self._count >= self.size:
            raise ValueError(f"neighbors = {self._count} needs a size above that, not {self.size}")
        check_graph_size(self.size, self._count, "size and neighbors")
        return self

    @property
    def _count(self) -> int:
        return self.neighbors or min(20, self.size - 1)

    @property
    def _positives(self) -> int:
        return max(1, round(self.prevalence * self.size))

    @property
    def name(self) -> str:
        return "synthetic"

    def targets(self) -> list[str]:
        return [str(number) for number in range(_TARGETS)]

    def default_targets(self) -> list[str]:
        return ["0"]

    def outline(self, target: str) -> Outline:
        return Outline(self.size, self._count, positives=self._positives)

    def pool(self, target: str) -> Pool:
        from scipy.spatial import KDTree  # slow to import, and only a build needs it

        rng = stream(self.name, target, self.size)
        clusters = max(4, self.size // _CLUSTER_SIZE)
        cluster = rng.integers(clusters, size=self.size)
        # The box grows with the pool, so that the density, and so the weights, stay the same.
        centres = rng.random((clusters, 3)) * 6 * clusters ** (1 / 3)
        points = centres[cluster] + rng.normal(size=(self.size, 3))

        # Positives fill cluster after cluster, but leave some of each cluster's points negative.
        passed_over = rng.random(self.size) > _POSITIVE_SHARE_OF_CLUSTER
        high = np.zeros(self.size, np.int8)
        high[np.lexsort((cluster, passed_over))[: self._positives]] = 1

        tree = KDTree(points)
        neighbors = np.empty((self.size, self._count), np.int32)
        weights = np.empty((self.size, self._count))
        for start in range(0, self.size, _QUERIES_AT_ONCE):
            rows = tree.indices[start : start + _QUERIES_AT_ONCE]  # near ones together, for speed
            distances, found = tree.query(points[rows], self._count + 1)
            neighbors[rows], weights[rows] = found[:, 1:], 1 / (1 + distances[:, 1:])
            advance("Neighbours of a synthetic pool", start + len(rows), self.size)
        return Pool(neighbors, weights, high, (self._positives / self.size, 1.0))
