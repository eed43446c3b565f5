"""A neighbour graph, indexed once so that every search on it can share the arrays."""

from typing import Any, NamedTuple

import numpy as np

from ..common.arrays import Array, Floats, Ints, read_only
from ..common.checks import check_graph
from ..common.jit import kernel

WEIGHT_LEVELS = 255


class Graph(NamedTuple):
    """Who lists whom. Every list runs from its heaviest edge to its lightest."""

    neighbors: Ints
    weights: Floats

    # The points that list j, and so move when j is labelled, are listers[starts[j]:starts[j + 1]].
    starts: Ints
    listers: Ints
    lister_weights: Floats
    most_listers: int

    # All points, by their heaviest weight in descending order.
    by_heaviest: Ints
    heaviest: Floats

    # A binary tree over the points: node i has children 2i and 2i + 1, and point x is leaf
    # `leaves[x]`. No point under a node has a `ranks[j]`-th heaviest lister above level
    # `profiles[node, j]`, or an index below `first_points[node]`. See own_bounds.py.
    level_weight: float
    ranks: Ints
    profiles: Array
    first_points: Ints
    leaves: Ints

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
    starts, listers, lister_weights = _reverse(read_only(neighbors), read_only(weights))
    most_listers = int(np.diff(starts).max())
    heaviest = weights[:, 0].copy()
    level_weight = float(heaviest.max() or 1) / WEIGHT_LEVELS
    ranks = _profile_ranks(most_listers)
    return _frozen(
        neighbors,
        weights,
        starts,
        listers,
        lister_weights,
        most_listers,
        np.argsort(-heaviest, kind="stable"),
        heaviest,
        level_weight,
        ranks,
        *_profile_tree(starts, lister_weights, level_weight, ranks),
    )


def _frozen(*fields: Any) -> Graph:
    frozen: list[Any] = [read_only(f) if isinstance(f, np.ndarray) else f for f in fields]
    return Graph(*frozen)


def _reverse(neighbors: Ints, weights: Floats) -> tuple[Ints, Ints, Floats]:
    starts = np.zeros(len(neighbors) + 1, np.int64)
    _count_listers(neighbors, weights, starts[1:])
    np.cumsum(starts, out=starts)
    listers, lister_weights = np.empty(starts[-1], np.int32), np.empty(starts[-1])
    _fill_listers(neighbors, weights, starts[:-1].copy(), listers, lister_weights)
    _sort_listers(starts, listers, lister_weights)
    return starts, listers, lister_weights


@kernel
def _count_listers(neighbors: Ints, weights: Floats, counts: Ints) -> None:
    for i in range(len(neighbors)):
        for j in range(neighbors.shape[1]):
            counts[neighbors[i, j]] += weights[i, j] > 0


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


def _profile_ranks(most_listers: int) -> Ints:
    """0, 1, 2, … in steps that grow by a quarter, up to the longest list."""
    ranks = [0]
    while ranks[-1] < max(most_listers, 1):
        ranks.append(ranks[-1] + 1 + ranks[-1] // 4)
    return np.array(ranks)


def _profile_tree(
    starts: Ints, lister_weights: Floats, level_weight: float, ranks: Ints
) -> tuple[Array, Ints, Ints]:
    size = len(starts) - 1
    levels = np.zeros((size, len(ranks) - 1), np.uint8)
    summed = np.zeros(size)
    for column, rank in enumerate(ranks[:-1]):
        long_enough = np.flatnonzero(np.diff(starts) > rank)
        weight = lister_weights[starts[long_enough] + rank]
        levels[long_enough, column] = np.clip(np.ceil(weight / level_weight), 1, WEIGHT_LEVELS)
        summed[long_enough] += weight

    # Points with like profiles become siblings, which keeps the maxima above them tight.
    order = np.argsort(-summed, kind="stable")
    width = 1 << (size - 1).bit_length()
    profiles = np.zeros((2 * width, levels.shape[1]), np.uint8)
    first_points = np.full(2 * width, size, np.int32)
    leaves = np.empty(size, np.int32)
    leaves[order] = width + np.arange(size)
    profiles[leaves], first_points[leaves] = levels, np.arange(size)
    while width > 1:
        left, right = slice(width, 2 * width, 2), slice(width + 1, 2 * width, 2)
        profiles[width // 2 : width] = np.maximum(profiles[left], profiles[right])
        first_points[width // 2 : width] = np.minimum(first_points[left], first_points[right])
        width //= 2
    return profiles, first_points, leaves
