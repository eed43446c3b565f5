"""A neighbour graph, indexed once so that every search on it can share the arrays."""

from typing import Any, NamedTuple

import numpy as np

from ..common.arrays import Floats, Ints, read_only
from ..common.checks import check_graph
from ..common.jit import kernel
from .profiles import Profiles, build_profiles


class Graph(NamedTuple):
    """Who lists whom. Every list runs from its heaviest edge to its lightest."""

    neighbors: Ints
    weights: Floats

    # The points that list j, and so move when j is labelled, are listers[starts[j]:starts[j + 1]].
    starts: Ints
    listers: Ints
    lister_weights: Floats
    listed_weight: Floats  # the sum of a point's lister weights
    most_listers: int

    # All points, by their heaviest weight in descending order.
    by_heaviest: Ints
    heaviest: Floats

    profiles: Profiles

    @property
    def size(self) -> int:
        return len(self.neighbors)

    def listing(self, point: int) -> tuple[Ints, Floats]:
        """The points that list `point`, and the weight that each gives it."""
        edges = slice(self.starts[point], self.starts[point + 1])
        return self.listers[edges], self.lister_weights[edges]

    def __reduce__(self) -> tuple[Any, ...]:
        return _frozen, tuple(self)


def index_graph(neighbors: Ints, weights: Floats) -> Graph:
    """Index n × K neighbour lists, with no self loop, repeated neighbour or negative weight."""
    check_graph(np.asarray(neighbors), np.asarray(weights))
    neighbors = np.ascontiguousarray(neighbors, np.int32)
    weights = np.ascontiguousarray(weights, np.float64)
    if (weights[:, 1:] > weights[:, :-1]).any():
        order = np.argsort(-weights, axis=1, kind="stable")
        neighbors = np.take_along_axis(neighbors, order, axis=1)
        weights = np.take_along_axis(weights, order, axis=1)
    starts, listers, lister_weights, listed_weight = _reverse(read_only(neighbors), read_only(weights))
    heaviest = weights[:, 0].copy()
    return _frozen(
        neighbors,
        weights,
        starts,
        listers,
        lister_weights,
        listed_weight,
        int(np.diff(starts).max()),
        np.argsort(-heaviest, kind="stable"),
        heaviest,
        build_profiles(starts, lister_weights, listed_weight),
    )


def _frozen(*fields: Any) -> Graph:
    """Kernels are compiled for read-only arrays, which is how they come out of shared memory."""

    def frozen(values: tuple[Any, ...]) -> list[Any]:
        return [read_only(value) if isinstance(value, np.ndarray) else value for value in values]

    graph = Graph(*frozen(fields))
    return graph._replace(profiles=Profiles(*frozen(graph.profiles)))


def _reverse(neighbors: Ints, weights: Floats) -> tuple[Ints, Ints, Floats, Floats]:
    starts, listed_weight = np.zeros(len(neighbors) + 1, np.int64), np.zeros(len(neighbors))
    _count_listers(neighbors, weights, starts[1:], listed_weight)
    np.cumsum(starts, out=starts)
    listers, lister_weights = np.empty(starts[-1], np.int32), np.empty(starts[-1])
    _fill_listers(neighbors, weights, starts[:-1].copy(), listers, lister_weights)
    _sort_listers(starts, listers, lister_weights)
    return starts, listers, lister_weights, listed_weight


@kernel
def _count_listers(neighbors: Ints, weights: Floats, counts: Ints, sums: Floats) -> None:
    for i in range(len(neighbors)):
        for j in range(neighbors.shape[1]):
            counts[neighbors[i, j]] += weights[i, j] > 0
            sums[neighbors[i, j]] += weights[i, j]


@kernel
def _fill_listers(
    neighbors: Ints, weights: Floats, cursors: Ints, listers: Ints, lister_weights: Floats
) -> None:
    for i in range(len(neighbors)):
        for j in range(neighbors.shape[1]):
            if weights[i, j] > 0:
                edge = cursors[neighbors[i, j]]
                listers[edge], lister_weights[edge] = i, weights[i, j]
                cursors[neighbors[i, j]] += 1


@kernel
def _sort_listers(starts: Ints, listers: Ints, weights: Floats) -> None:
    """Shell-sort each list in place: a kernel cannot allocate, and most lists are short."""
    for point in range(len(starts) - 1):
        first, stop = starts[point], starts[point + 1]
        gap = stop - first
        while gap > 1:
            gap = max(1, gap // 8) | 1
            for edge in range(first + gap, stop):
                lister, weight, slot = listers[edge], weights[edge], edge
                while slot - gap >= first and weights[slot - gap] < weight:
                    listers[slot], weights[slot] = listers[slot - gap], weights[slot - gap]
                    slot -= gap
                listers[slot], weights[slot] = lister, weight
