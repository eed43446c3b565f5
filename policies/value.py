"""V, the value of a state after one imagined label.

A label moves about as many points as a neighbour list is long. The kernels here patch a scenario's
ranking with those points alone, and look at the ranking only around the edge of the batch.
"""

from typing import NamedTuple

import numpy as np

from ..common.arrays import Floats, Ints
from ..common.jit import inlined
from .graph import Graph
from .model import HIGH, UNKNOWN
from .scenario import (
    CLOSED,
    MOVED,
    NEAR_EDGE,
    Scenario,
    State,
    evidence,
    p_high,
    p_low,
    pending_weight,
    sums,
)

NOBODY = -1


class Moved(NamedTuple):
    """The open points that a candidate's label moves, side by side so that loops vectorise."""

    points: Ints
    weight: Floats
    positive: Floats
    total: Floats
    pending_weight: Floats
    after: Floats  # pH with the label
    change: Floats
    worth: Floats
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
        Moved(np.empty(most, np.int64), *np.empty((7, most)), np.zeros(graph.size)),
        shortlist(most),
        shortlist(most + most_explorers + 1),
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
def _offer(shortlist: Shortlist, size: int, capacity: int, key: float, point: int) -> int:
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
def gather(
    graph: Graph, state: State, moved: Moved, candidate: int, lightest: float
) -> tuple[int, int]:
    """Collect the points that the candidate's label moves. Returns their number and joint marks.

    A point that gives the label less weight than `lightest` is left out unless it is `NEAR_EDGE`.
    """
    moved.points[0], moved.weight[0] = candidate, 1.0
    # On H the candidate leaves the pool: it is marked, so that walks skip it, but gets no new place.
    count = int(state.fidelity != HIGH and state.marks[candidate] & CLOSED == 0)
    edges = slice(graph.starts[candidate], graph.starts[candidate + 1])
    listers, weights = graph.listers[edges], graph.lister_weights[edges]
    for j in range(len(listers)):
        point, slot = np.uint32(listers[j]), np.uint64(count)
        moved.points[slot], moved.weight[slot] = point, weights[j]
        mark = state.marks[point]
        count += (mark & CLOSED == 0) & ((weights[j] >= lightest) | (mark & NEAR_EDGE != 0))

    state.marks[candidate] |= MOVED
    marks = state.marks[candidate]
    for j in range(count):
        point = np.uint32(moved.points[j])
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
    """One imagined label, whose `count` moved points have been gathered."""

    candidate: int
    label: int
    count: int


@inlined
def _cross(state: State, scenario: Scenario, moved: Moved, branch: Branch) -> tuple[float, int]:
    """Move the points while the batch's edge stands still.

    Returns the sum of pH over the points at or above the old edge, and by how many they exceed ℓ.
    """
    share = state.shares[state.fidelity]
    edge_p, edge_point = scenario.p[state.high_left - 1], scenario.points[state.high_left - 1]
    surplus = 0
    for j in range(branch.count):
        positive = moved.positive[j] + scenario.label * moved.pending_weight[j]
        total = moved.total[j] + moved.pending_weight[j]
        step = share * moved.weight[j]
        before = p_high(state, positive, total)
        after = p_high(state, positive + branch.label * step, total + step)
        was_in = reaches(before, moved.points[j], edge_p, edge_point)
        is_in = reaches(after, moved.points[j], edge_p, edge_point)
        moved.after[j] = after
        moved.change[j] = (after if is_in else 0.0) - (before if was_in else 0.0)
        surplus += int(is_in) - int(was_in)
    # Summed apart, because a sum in a fixed order would keep the loop above from vectorising.
    change = 0.0
    for j in range(branch.count):
        change += moved.change[j]
    if state.fidelity == HIGH and branch.candidate != NOBODY:
        positive, total = evidence(state, scenario.label, branch.candidate)
        p = p_high(state, positive, total)
        if reaches(p, branch.candidate, edge_p, edge_point):
            change, surplus = change - p, surplus - 1
    return scenario.batch_sum + change, surplus


@inlined
def _promote(state: State, scenario: Scenario, scratch: Scratch, count: int, places: int) -> None:
    """Fill `scratch.promoted` with the best `places` points below the old edge."""
    moved, promoted = scratch.moved, scratch.promoted
    size, rank = 0, state.high_left
    while size < places and rank < len(scenario.points):
        promoted.keys[size], promoted.points[size] = scenario.p[rank], scenario.points[rank]
        size += state.marks[scenario.points[rank]] & MOVED == 0
        rank += 1
    edge_p, edge_point = scenario.p[state.high_left - 1], scenario.points[state.high_left - 1]
    for j in range(count):
        p, point = moved.after[j], moved.points[j]
        if (size < places or p >= promoted.keys[size - 1]) & ~reaches(p, point, edge_p, edge_point):
            size = _offer(promoted, size, places, p, point)


@inlined
def _find_weakest(
    state: State, scenario: Scenario, scratch: Scratch, count: int, places: int, promoted: int
) -> None:
    """Fill `scratch.weakest` with the worst `places` points above the old edge or promoted."""
    moved, weakest = scratch.moved, scratch.weakest
    size = 0
    while size < min(places, promoted):
        weakest.keys[size] = -scratch.promoted.keys[promoted - 1 - size]
        weakest.points[size] = -scratch.promoted.points[promoted - 1 - size]
        size += 1
    if size == places:
        return
    rank = state.high_left - 1
    while size < places and rank >= 0:
        weakest.keys[size], weakest.points[size] = -scenario.p[rank], -scenario.points[rank]
        size += state.marks[scenario.points[rank]] & MOVED == 0
        rank -= 1
    edge_p, edge_point = scenario.p[state.high_left - 1], scenario.points[state.high_left - 1]
    # Lightest first: untouched points then arrive in order, and each is placed at once.
    for j in range(count - 1, -1, -1):
        p, point = moved.after[j], moved.points[j]
        if (size < places or -p >= weakest.keys[size - 1]) & reaches(p, point, edge_p, edge_point):
            size = _offer(weakest, size, places, -p, -point)


@inlined
def _prospect(
    state: State, scenario: Scenario, branch: Branch, low: int, point: int, weight: float
) -> tuple[float, float]:
    """A point's pL and p⁺ on fidelity `low`, where the imagined label has `weight`."""
    positive, total = evidence(state, scenario.label, point)
    step, share = state.shares[state.fidelity] * weight, state.shares[low]
    p_plus = p_high(state, positive + branch.label * step + share, total + step + share)
    weight *= low == state.fidelity
    positive, total = sums(state, state.counts[low], point)
    return p_low(state, positive + branch.label * weight, total + weight), p_plus


@inlined
def _is_explorer(explorers: Shortlist, count: int, point: int) -> bool:
    for slot in range(count):  # noqa: SIM110 (Numba has no generator expressions)
        if explorers.points[slot] == point:
            return True
    return False


class Cut(NamedTuple):
    """The lowest member of the new batch."""

    p: float
    point: int


@inlined
def _lead_unmoved(
    state: State, scenario: Scenario, scratch: Scratch, cut: Cut, low: int, taken: int
) -> int:
    """Walk down the ranking from the cut for the points of highest worth v = pL·(p⁺ − p*).

    Further down, v is at most the top pL times the top p⁺ − p*, and at most the top v under the old
    p* plus the top pL times p*'s fall. The walk ends when either is below the last leader's v.
    """
    leaders, places, prospects = scratch.leaders, state.explorers[low], scenario.prospects[low - 1]
    fall = max(scenario.p[state.high_left - 1] - cut.p, 0.0)
    rank = state.high_left
    while rank > 0 and not reaches(
        scenario.p[rank - 1], scenario.points[rank - 1], cut.p, cut.point
    ):
        rank -= 1
    size, needed = 0, 1e-300
    while rank < len(prospects):
        entry, point = prospects[rank], scenario.points[rank]
        ceiling = min(
            entry.top_p_low * (entry.top_p_plus - cut.p), entry.top_worth + entry.top_p_low * fall
        )
        if ceiling * (1 + 1e-12) < needed:
            break
        worth = entry.p_low * (entry.p_plus - cut.p)
        if worth < needed or (worth == needed and point > leaders.points[size - 1]):
            rank = entry.next_unlike
            continue
        if not (
            state.marks[point] & MOVED
            or reaches(scenario.p[rank], point, cut.p, cut.point)
            or _is_explorer(scratch.explorers, taken, point)
        ):
            size = _offer(leaders, size, places, worth, point)
            if size == places:
                needed = leaders.keys[size - 1]
        rank += 1
    return size


@inlined
def _lead_moved(
    state: State,
    scenario: Scenario,
    scratch: Scratch,
    branch: Branch,
    cut: Cut,
    low: int,
    taken: int,
    size: int,
) -> int:
    """Let the moved points compete with the `size` leaders found so far."""
    moved, leaders, places = scratch.moved, scratch.leaders, state.explorers[low]
    share = state.shares[low]
    for j in range(branch.count):
        # p⁺ − p*, which bounds the worth and needs nothing more from memory.
        step = state.shares[state.fidelity] * moved.weight[j]
        positive = moved.positive[j] + scenario.label * moved.pending_weight[j]
        total = moved.total[j] + moved.pending_weight[j]
        rise = p_high(state, positive + branch.label * step + share, total + step + share) - cut.p
        moved.worth[j] = rise * (moved.after[j] <= cut.p)
    needed = leaders.keys[size - 1] if size == places else 1e-300
    for j in range(branch.count):
        if moved.worth[j] < needed:
            continue
        point, weight = moved.points[j], moved.weight[j] * (low == state.fidelity)
        positive, total = sums(state, state.counts[low], point)
        chance = p_low(state, positive + branch.label * weight, total + weight)
        if (chance * moved.worth[j] < needed) | (state.labels[low, point] != UNKNOWN):
            continue
        if not (
            (point == branch.candidate and low == state.fidelity)
            or reaches(moved.after[j], point, cut.p, cut.point)
            or _is_explorer(scratch.explorers, taken, point)
        ):
            size = _offer(leaders, size, places, chance * moved.worth[j], point)
            moved.weight_of[point] = moved.weight[j]
            if size == places:
                needed = leaders.keys[size - 1]
    return size


@inlined
def _pick_explorers(
    state: State, scenario: Scenario, scratch: Scratch, branch: Branch, cut: Cut
) -> int:
    """Fill `scratch.explorers`, highest p⁺ first. A point explores on one fidelity at most."""
    explorers, chances, taken = scratch.explorers, scratch.explorer_chance, 0
    for low in range(HIGH + 1, len(state.shares)):
        if state.explorers[low] == 0:
            continue
        size = _lead_unmoved(state, scenario, scratch, cut, low, taken)
        size = _lead_moved(state, scenario, scratch, branch, cut, low, taken, size)
        full = size == state.explorers[low]
        scratch.explorer_floor[low] = scratch.leaders.keys[size - 1] if full else 0.0
        for point in scratch.leaders.points[:size]:
            weight = scratch.moved.weight_of[point] if state.marks[point] & MOVED else 0.0
            chance, p_plus = _prospect(state, scenario, branch, low, point, weight)
            slot = taken
            while slot > 0 and explorers.keys[slot - 1] < p_plus:
                explorers.keys[slot] = explorers.keys[slot - 1]
                explorers.points[slot], chances[slot] = (
                    explorers.points[slot - 1],
                    chances[slot - 1],
                )
                slot -= 1
            explorers.keys[slot], explorers.points[slot], chances[slot] = p_plus, point, chance
            taken += 1
    return taken


@inlined
def _exploration_gain(scratch: Scratch, explorers: int, dropped: int, places: int) -> float:
    """The expected gain from swapping positive explorers into the batch, in O(k̄²).

    An explorer that is positive after exactly h better ones were replaces the batch's (h + 1)-th
    lowest member, if it beats it. The chance of each h follows the Poisson-binomial recurrence.
    """
    successes, gain = scratch.successes, 0.0
    successes[0] = 1.0
    for i in range(explorers):
        chance, p_plus = scratch.explorer_chance[i], scratch.explorers.keys[i]
        for h in range(min(i + 1, places)):
            gain += chance * successes[h] * max(p_plus + scratch.weakest.keys[dropped + h], 0.0)
        successes[i + 1] = 0.0
        for h in range(i + 1, 0, -1):
            successes[h] = successes[h] * (1 - chance) + successes[h - 1] * chance
        successes[0] *= 1 - chance
    return gain


@inlined
def branch_value(
    state: State, scenario: Scenario, scratch: Scratch, branch: Branch
) -> tuple[float, float, int]:
    """V after the label, the batch's lowest pH, and the number of `scratch.explorers`."""
    value, surplus = _cross(state, scenario, scratch.moved, branch)
    dropped, promoted = max(surplus, 0), max(-surplus, 0)
    if promoted:
        _promote(state, scenario, scratch, branch.count, promoted)
        for slot in range(promoted):
            value += scratch.promoted.keys[slot]
    places = min(state.explorer_count, state.high_left)
    _find_weakest(state, scenario, scratch, branch.count, dropped + places, promoted)
    for slot in range(dropped):
        value += scratch.weakest.keys[slot]
    if places == 0:
        # One stage has no use for the exact edge, and the old one or the last promoted is below it.
        edge = scratch.promoted.keys[promoted - 1] if promoted else scenario.p[state.high_left - 1]
        return value, edge, 0
    cut = Cut(-scratch.weakest.keys[dropped], -scratch.weakest.points[dropped])
    explorers = _pick_explorers(state, scenario, scratch, branch, cut)
    return value + _exploration_gain(scratch, explorers, dropped, places), cut.p, explorers
