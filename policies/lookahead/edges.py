"""How far a point stands from a role, as a batch member or an explorer.

Most of the points that a label moves end far from one, and reading their counts would be most of
the cost of a score. The *horizon* is a pair of edges somewhat below today's. A point that no label
lifts to the horizon is not read. That is exact whenever the new edges stay above the horizon, which
is checked for each branch; a candidate that fails the check is scored again with all its points.
"""

from typing import NamedTuple

from ...common.arrays import Floats
from ...common.jit import inlined
from ..graph import Graph
from ..model import HIGH, UNKNOWN
from .scenario import NEAR_EDGE, Scenario, State, evidence, p_high, p_low, sums

UNTOUCHED = -1

# How far below the edges the horizon lies. These change the speed and nothing else.
_SPARE_RANKS, _CUT_SHARE, _FLOOR_SHARE = 40, 0.85, 0.5


class Edges(NamedTuple):
    """What it takes to have a role, in each scenario."""

    cuts: Floats  # τ, the pH of the last batch member
    floors: Floats  # σ, the worth of the last explorer on each fidelity, or 0 if there is room


@inlined
def excess_after(
    state: State, edges: Edges, s: int, point: int, weight: float, label: int, own: bool
) -> float:
    """max(pH − τ, pL·(p⁺ − τ) − σ) in scenario `s`, after a label that may be the point's own."""
    positive, total = (0.0, 0.0) if point == UNTOUCHED else evidence(state, s, point)
    step = state.shares[state.fidelity] * weight
    positive, total, cut = positive + label * step, total + step, edges.cuts[s]
    excess = p_high(state, positive, total) - cut
    for low in range(HIGH + 1, len(state.shares)):
        if state.explorers[low] == 0 or (own and low == state.fidelity):
            continue
        rise = p_high(state, positive + state.shares[low], total + state.shares[low]) - cut
        if rise <= 0 or (point != UNTOUCHED and state.labels[low, point] != UNKNOWN):
            continue
        counts = (0.0, 0.0) if point == UNTOUCHED else sums(state, state.counts[low], point)
        added = weight * (low == state.fidelity)
        chance = p_low(state, counts[0] + label * added, counts[1] + added)
        excess = max(excess, chance * rise - edges.floors[s, low])
    return float(excess)


@inlined
def excesses_after(
    state: State, edges: Edges, s: int, point: int, weights: Floats, label: int, out: Floats
) -> None:
    """`excess_after` for a label on each of a point's neighbours, in loops that vectorise."""
    positive, total = evidence(state, s, point)
    queried, cut = state.shares[state.fidelity], edges.cuts[s]
    for j in range(len(weights)):
        step = queried * weights[j]
        out[j] = p_high(state, positive + label * step, total + step) - cut
    for low in range(HIGH + 1, len(state.shares)):
        if state.explorers[low] == 0 or state.labels[low, point] != UNKNOWN:
            continue
        counts, share, floor = sums(state, state.counts[low], point), state.shares[low], edges.floors[s, low]
        for j in range(len(weights)):
            step, added = queried * weights[j], weights[j] * (low == state.fidelity)
            rise = p_high(state, positive + label * step + share, total + step + share) - cut
            chance = p_low(state, counts[0] + label * added, counts[1] + added)
            out[j] = max(out[j], chance * rise - floor if rise > 0 else -1.0)


@inlined
def draw_horizon(graph: Graph, state: State, scenario: Scenario, edges: Edges, horizon: Edges) -> float:
    """Mark the warm points that can reach the horizon, and return the weight that a cold one needs."""
    s, margin = scenario.label, -1e-12
    spare = scenario.p[min(state.high_left + _SPARE_RANKS, len(scenario.p) - 1)]
    horizon.cuts[s] = max(spare, _CUT_SHARE * edges.cuts[s])
    for low in range(len(state.shares)):
        horizon.floors[s, low] = _FLOOR_SHARE * edges.floors[s, low]
    if excess_after(state, horizon, s, UNTOUCHED, 0.0, 1, False) >= margin:
        return 0.0
    heaviest = graph.heaviest[graph.by_heaviest[0]]
    for point in scenario.points:
        if state.marks[point] & NEAR_EDGE or evidence(state, s, point)[0] == 0:
            continue
        if excess_after(state, horizon, s, point, graph.heaviest[point], 1, False) >= margin:
            state.marks[point] |= NEAR_EDGE
    too_light, enough = 0.0, 2 * heaviest
    for _ in range(10):
        middle = (too_light + enough) / 2
        if excess_after(state, horizon, s, UNTOUCHED, middle, 1, False) >= margin:
            enough = middle
        else:
            too_light = middle
    return too_light


@inlined
def clears_horizon(state: State, horizon: Edges, s: int, cut: float, floors: Floats) -> bool:
    clear = cut >= horizon.cuts[s]
    for low in range(HIGH + 1, len(state.shares)):
        clear &= state.explorers[low] == 0 or floors[low] >= horizon.floors[s, low]
    return bool(clear)
