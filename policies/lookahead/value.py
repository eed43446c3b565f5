"""V, the value of a state after one imagined label.

A label moves about as many points as a neighbour list is long. The kernels here patch a scenario's
ranking with those points alone, and look at the ranking only around the edge of the batch.
"""

from ...common.jit import inlined
from ..model import HIGH
from .explorers import Cut, exploration_gain, pick_explorers
from .scenario import MOVED, Scenario, State, evidence, p_high
from .scratch import NOBODY, Branch, Moved, Scratch, merge, offer, reaches


@inlined
def _cross(state: State, scenario: Scenario, moved: Moved, branch: Branch) -> tuple[float, int]:
    """Move the points while the batch's edge stands still.

    Returns the sum of pH over the points at or above the old edge, and by how many they exceed ℓ.
    """
    share = state.shares[state.fidelity]
    edge_p, edge_point = scenario.p[state.high_left - 1], scenario.points[state.high_left - 1]
    surplus = 0
    for j in range(branch.moved):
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
    for j in range(branch.moved):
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
            size = offer(promoted, size, places, p, point)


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
    limit = -weakest.keys[size - 1] if size == places else 1.0
    arrivals = 0
    # Lightest first: untouched points then come in order, and each is placed at once.
    for j in range(count - 1, -1, -1):
        p, point = moved.after[j], moved.points[j]
        if (p <= limit) & reaches(p, point, edge_p, edge_point):
            arrivals = offer(scratch.arrivals, arrivals, places, -p, -point)
    merge(weakest, size, scratch.arrivals, arrivals)


@inlined
def branch_value(
    state: State, scenario: Scenario, scratch: Scratch, branch: Branch
) -> tuple[float, float, int]:
    """V after the label, the batch's lowest pH, and the number of `scratch.explorers`."""
    value, surplus = _cross(state, scenario, scratch.moved, branch)
    dropped, promoted = max(surplus, 0), max(-surplus, 0)
    if promoted:
        _promote(state, scenario, scratch, branch.moved, promoted)
        for slot in range(promoted):
            value += scratch.promoted.keys[slot]
    places = min(state.explorer_count, state.high_left)
    _find_weakest(state, scenario, scratch, branch.moved, dropped + places, promoted)
    for slot in range(dropped):
        value += scratch.weakest.keys[slot]
    if places == 0:
        # One stage has no use for the exact edge, and the old one or the last promoted is below it.
        edge = scratch.promoted.keys[promoted - 1] if promoted else scenario.p[state.high_left - 1]
        return value, edge, 0
    cut = Cut(-scratch.weakest.keys[dropped], -scratch.weakest.points[dropped])
    explorers = pick_explorers(state, scenario, scratch, branch, cut)
    return value + exploration_gain(scratch, explorers, dropped, places), cut.p, explorers
