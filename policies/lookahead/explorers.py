"""The second stage: choosing the explorers after an imagined label, and what they add to V."""

from typing import NamedTuple

from ...common.jit import inlined
from ..model import HIGH, UNKNOWN
from .scenario import MOVED, Scenario, State, evidence, p_high, p_low, sums
from .scratch import Branch, Scratch, Shortlist, offer, reaches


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
def _lead_unmoved(state: State, scenario: Scenario, scratch: Scratch, cut: Cut, low: int, taken: int) -> int:
    """Walk down the prospects from the cut for the points of highest worth v = pL·(p⁺ − p*).

    Further down, v is at most the top pL times the top p⁺ − p*, and at most the top v under the old
    p* plus the top pL times p*'s fall. The walk ends when either is below the last leader's v.
    """
    leaders, places, prospects = scratch.leaders, state.explorers[low], scenario.prospects[low - 1]
    fall = max(scenario.p[state.high_left - 1] - cut.p, 0.0)
    rank = state.high_left
    while rank > 0 and not reaches(scenario.p[rank - 1], scenario.points[rank - 1], cut.p, cut.point):
        rank -= 1
    size, needed = 0, 1e-300
    while rank < len(prospects):
        entry = prospects[rank]
        point = entry.point
        ceiling = min(entry.top_p_low * (entry.top_p_plus - cut.p), entry.top_worth + entry.top_p_low * fall)
        if ceiling * (1 + 1e-12) < needed:
            break
        worth = entry.p_low * (entry.p_plus - cut.p)
        if worth < needed or (worth == needed and point > leaders.points[size - 1]):
            rank = entry.next_unlike
            continue
        if not (
            state.marks[point] & MOVED
            or reaches(entry.p, point, cut.p, cut.point)
            or _is_explorer(scratch.explorers, taken, point)
        ):
            size = offer(leaders, size, places, worth, point)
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
    for j in range(branch.moved):
        step = state.shares[state.fidelity] * moved.weight[j]
        positive = moved.positive[j] + scenario.label * moved.pending_weight[j]
        total = moved.total[j] + moved.pending_weight[j]
        rise = p_high(state, positive + branch.label * step + share, total + step + share) - cut.p
        # A ceiling on pL that needs nothing more from memory: as if all positive evidence were its.
        most = moved.positive[j] / share + branch.label * moved.weight[j] * (low == state.fidelity)
        ceiling = p_low(state, most, most) * (1 + 1e-12)
        moved.rise[j], moved.worth[j] = rise, ceiling * rise * (moved.after[j] <= cut.p)
    needed = leaders.keys[size - 1] if size == places else 1e-300
    for j in range(branch.moved):
        if moved.worth[j] < needed:
            continue
        point, weight = moved.points[j], moved.weight[j] * (low == state.fidelity)
        positive, total = sums(state, state.counts[low], point)
        chance = p_low(state, positive + branch.label * weight, total + weight)
        if (chance * moved.rise[j] < needed) | (state.labels[low, point] != UNKNOWN):
            continue
        if not (
            (point == branch.candidate and low == state.fidelity)
            or reaches(moved.after[j], point, cut.p, cut.point)
            or _is_explorer(scratch.explorers, taken, point)
        ):
            size = offer(leaders, size, places, chance * moved.rise[j], point)
            moved.weight_of[point] = moved.weight[j]
            if size == places:
                needed = leaders.keys[size - 1]
    return size


@inlined
def pick_explorers(state: State, scenario: Scenario, scratch: Scratch, branch: Branch, cut: Cut) -> int:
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
                explorers.points[slot], chances[slot] = (explorers.points[slot - 1], chances[slot - 1])
                slot -= 1
            explorers.keys[slot], explorers.points[slot], chances[slot] = p_plus, point, chance
            taken += 1
    return taken


@inlined
def exploration_gain(scratch: Scratch, explorers: int, dropped: int, places: int) -> float:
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
