"""A lookahead's working memory: the points that one candidate moves, and short sorted lists."""

from typing import NamedTuple

import numpy as np

from ...common.arrays import Floats, Ints
from ...common.jit import inlined, unsigned
from ..graph import Graph
from ..model import HIGH
from .scenario import CLOSED, MOVED, NEAR_EDGE, State, pending_weight, sums

NOBODY = -1


class Moved(NamedTuple):
    """The open points that a candidate's label moves, side by side so that loops vectorise."""

    points: Ints
    weight: Floats
    positive: Floats
    total: Floats
    pending_weight: Floats
    after: Floats  # pH with the label
    change: Floats  # in the batch's sum
    rise: Floats  # p⁺ − p*
    worth: Floats  # at most
    weight_of: Floats  # by point, and set only for those in the running to explore


class Shortlist(NamedTuple):
    """A few points, kept in order of descending key and then ascending index."""

    keys: Floats
    points: Ints


class Scratch(NamedTuple):
    """Working memory for one search."""

    moved: Moved
    promoted: Shortlist
    weakest: Shortlist  # keys and points are negated, so that the weakest comes first
    arrivals: Shortlist  # moved points on their way into `weakest`
    leaders: Shortlist
    explorers: Shortlist  # keyed by p⁺
    explorer_chance: Floats
    successes: Floats
    explorer_floor: Floats  # for each fidelity, the worth of its last explorer


def make_scratch(graph: Graph, fidelities: int, most_explorers: int) -> Scratch:
    most = graph.most_listers + 1

    def shortlist(size: int) -> Shortlist:
        return Shortlist(np.empty(size), np.empty(size, np.int64))

    return Scratch(
        Moved._make([np.empty(most, np.int64), *np.empty((8, most)), np.zeros(graph.size)]),
        shortlist(most),
        shortlist(2 * most + most_explorers + 1),
        shortlist(most),
        shortlist(most_explorers),
        shortlist(most_explorers),
        np.empty(most_explorers),
        np.empty(most_explorers + 1),
        np.zeros(fidelities),
    )


@inlined
def reaches(key: float, point: int, other_key: float, other_point: int) -> bool:
    """Whether a point ranks at or above another. Without `and` and `or`, it has no branches."""
    return (key > other_key) | ((key == other_key) & (point <= other_point))


@inlined
def offer(shortlist: Shortlist, size: int, capacity: int, key: float, point: int) -> int:
    """Keep the point if it is among the best `capacity`, and return the new size."""
    keys, points = shortlist
    if size == capacity:
        if not reaches(key, point, keys[size - 1], points[size - 1]):
            return size
        size -= 1
    slot = size
    while slot > 0 and reaches(key, point, keys[slot - 1], points[slot - 1]):
        keys[slot], points[slot] = keys[slot - 1], points[slot - 1]
        slot -= 1
    keys[slot], points[slot] = key, point
    return size + 1


@inlined
def merge(into: Shortlist, size: int, others: Shortlist, count: int) -> None:
    """Add `count` points to a list that has room for them."""
    i, j = size - 1, count - 1
    while j >= 0:
        if i >= 0 and reaches(others.keys[j], others.points[j], into.keys[i], into.points[i]):
            into.keys[i + j + 1], into.points[i + j + 1] = into.keys[i], into.points[i]
            i -= 1
        else:
            into.keys[i + j + 1], into.points[i + j + 1] = others.keys[j], others.points[j]
            j -= 1


@inlined
def gather(graph: Graph, state: State, moved: Moved, candidate: int, lightest: float) -> tuple[int, int]:
    """Collect the points that the candidate's label moves. Returns their number and joint marks.

    A point that gives the label less weight than `lightest` is left out unless it is `NEAR_EDGE`.
    """
    moved.points[0], moved.weight[0] = candidate, 1.0
    # On H the candidate leaves the pool: it is marked, so that walks skip it, but gets no new place.
    count = int(state.fidelity != HIGH and state.marks[candidate] & CLOSED == 0)
    edges = slice(graph.starts[candidate], graph.starts[candidate + 1])
    listers, weights = graph.listers[edges], graph.lister_weights[edges]
    for j in range(len(listers)):
        point, slot = unsigned(listers[j]), unsigned(count)
        moved.points[slot], moved.weight[slot] = point, weights[j]
        mark = state.marks[point]
        count += (mark & CLOSED == 0) & ((weights[j] >= lightest) | (mark & NEAR_EDGE != 0))

    state.marks[candidate] |= MOVED
    marks = state.marks[candidate]
    for j in range(count):
        point = unsigned(moved.points[j])
        moved.positive[j], moved.total[j] = sums(state, state.pooled, point)
        moved.pending_weight[j] = pending_weight(state, point)
        marks |= state.marks[point]
        state.marks[point] |= MOVED
    return count, marks


@inlined
def release(state: State, moved: Moved, count: int, candidate: int) -> None:
    """Undo `gather`."""
    state.marks[candidate] &= ~MOVED
    for j in range(count):
        state.marks[moved.points[j]] &= ~MOVED


class Branch(NamedTuple):
    """One imagined label, and how many moved points were gathered for it."""

    candidate: int
    label: int
    moved: int
