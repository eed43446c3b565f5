"""A bound on V for each candidate.

Take any τ ≥ 0 and, for each low fidelity, σ ≥ 0. A batch has ℓ places and a fidelity k̄ explorers,
and an explorer adds at most its worth v = pL·(p⁺ − τ) to a batch whose members are charged τ each.
So, whichever points end up in which role,

    V ≤ ℓ·τ + Σ k̄·σ + Σ_i excess(i),    excess(i) = max(pH(i) − τ, v(i) − σ, 0).

With τ and σ at the edges of today's batch and explorers, this is close to V, and it is a sum over
points. A label changes only the terms of the points that it moves, which bounds V after it:

- Each warm point that a label could give an excess adds its change to all the candidates it lists.
- A cold point gains no more than an untouched one would. That depends on the edge's weight alone,
  so it is read from a table, for one candidate or for a whole subtree of `Graph.profiles`.
"""

from typing import Any, NamedTuple

import numpy as np

from ..common.arrays import Array, Floats, Ints
from ..common.jit import inlined, kernel, prefetch, unsigned
from .contest import ROUNDING, Leaders, Outlook, may_win
from .edges import UNTOUCHED, Edges, excess_after, excesses_after
from .graph import WEIGHT_LEVELS, Graph
from .model import HIGH, UNKNOWN
from .scenario import HAS_ROLE, Scenario, State, evidence
from .scratch import NOBODY

_AHEAD = 8  # how many reads ahead of its use memory is asked for

# What the warm points add to one candidate's bounds in one scenario.
ACCOUNT = np.dtype(
    [
        ("rise", np.float64),  # their change in excess after a positive label
        ("overlap", np.float64),  # what the table for cold points counts for them as well
        ("fall", np.float64),  # their change after a negative label
        ("stirred", np.bool_),  # whether a positive label can change V through them
        ("shaken", np.bool_),  # whether a negative one can
    ],
    align=True,
)


class Tables(NamedTuple):
    """For each scenario, the parts of the bound that do not depend on the candidate."""

    edges: Edges
    slack: Floats  # the bound less V as things stand, by own label
    cold_excess: Floats  # of an untouched point after a positive label, by weight level
    own_excess: Floats  # of an untouched candidate after its own positive label


class Ledger(NamedTuple):
    """The candidates that get a bound of their own, in the order they were met."""

    points: Ints
    slots: Ints  # where each point of the pool is in `points`, or NOBODY
    accounts: Array  # by slot and scenario
    raised: Floats  # one point's excess after a positive label on each of its neighbours
    lowered: Floats  # and after a negative one


def make_ledger(graph: Graph) -> Ledger:
    size, width = graph.neighbors.shape
    accounts, slots = np.empty((size, 2), ACCOUNT), np.full(size, NOBODY, np.int32)
    return Ledger(np.empty(size, np.int64), slots, accounts, np.empty(width + 1), np.empty(width + 1))


@inlined
def _enrol(state: State, ledger: Ledger, count: int, point: int) -> int:
    """Open an account for a candidate that has none, and return the number of accounts."""
    if ledger.slots[point] != NOBODY or state.labels[state.fidelity, point] != UNKNOWN:
        return count
    ledger.slots[point], ledger.points[count] = count, point
    for account in ledger.accounts[count]:
        account.rise = account.overlap = account.fall = 0.0
        account.stirred = account.shaken = False
    return count + 1


@inlined
def _spread(
    graph: Graph,
    state: State,
    tables: Tables,
    ledger: Ledger,
    count: int,
    s: int,
    point: int,
    excess: float,
    held: float,
    has_role: bool,
) -> int:
    """Add a point's changes to the accounts of the candidates that move it, itself among them."""
    is_cold = evidence(state, s, point)[0] == 0
    raised, lowered = ledger.raised, ledger.lowered
    # The candidates are the point itself, and then its neighbours.
    raised[0] = lowered[0] = -1.0
    if state.fidelity != HIGH:
        raised[0] = excess_after(state, tables.edges, s, point, 1.0, 1, True)
        lowered[0] = excess_after(state, tables.edges, s, point, 1.0, 0, True)
    neighbors, weights = graph.neighbors[point], graph.weights[point]
    excesses_after(state, tables.edges, s, point, weights, 1, raised[1:])
    if has_role:
        excesses_after(state, tables.edges, s, point, weights, 0, lowered[1:])
    labels = state.labels[state.fidelity]
    for j in range(len(neighbors) + 1):
        own = j == 0
        if raised[j] < -ROUNDING and not has_role:
            if own:
                continue
            break  # The edges only get lighter.
        candidate = unsigned(point if own else neighbors[j - 1])
        if j + _AHEAD < len(neighbors):
            prefetch(ledger.accounts, 2 * max(ledger.slots[unsigned(neighbors[j + _AHEAD])], 0) + s)
        if labels[candidate] != UNKNOWN:
            continue
        count = _enrol(state, ledger, count, candidate)
        account = ledger.accounts[unsigned(ledger.slots[candidate]), s]
        account.stirred = True
        if not is_cold:
            account.rise += max(raised[j], 0.0) - excess
            level = 0 if own else min(int(weights[j - 1] / graph.level_weight), WEIGHT_LEVELS)
            account.overlap += max(tables.own_excess[s] if own else tables.cold_excess[s, unsigned(level)], 0)
        if has_role:
            account.shaken = True
            account.fall += max(lowered[j], 0.0) - held
    return count


@inlined
def _terms(state: State, tables: Tables, scenario: Scenario, rank: int) -> tuple[float, float]:
    """A point's term as things stand: in the bound for a positive label, and for a negative one.

    After a negative label, the batch members that it does not move stay members. Their terms are
    then pH − τ and not the larger excess.
    """
    s = scenario.label
    excess = max(excess_after(state, tables.edges, s, scenario.points[rank], 0.0, 0, False), 0.0)
    return excess, scenario.p[rank] - tables.edges.cuts[s] if rank < state.high_left else excess


@inlined
def _fill_tables(graph: Graph, state: State, scenario: Scenario, value: float, tables: Tables) -> None:
    s = scenario.label
    for level in range(WEIGHT_LEVELS + 1):
        weight = level * graph.level_weight
        tables.cold_excess[s, level] = excess_after(state, tables.edges, s, UNTOUCHED, weight, 1, False)
    if state.fidelity != HIGH:
        tables.own_excess[s] = excess_after(state, tables.edges, s, UNTOUCHED, 1.0, 1, True)
    if state.explorer_count == 0:
        return  # In one stage the bound is V itself.
    tables.slack[s, 0] = tables.slack[s, 1] = scenario.batch_sum - value
    for low in range(len(state.shares)):
        for label in range(2):
            tables.slack[s, label] += state.explorers[low] * tables.edges.floors[s, low]
    for rank in range(len(scenario.points)):
        excess, held = _terms(state, tables, scenario, rank)
        counted = held if rank < state.high_left else 0.0
        tables.slack[s, 0] += held - counted
        tables.slack[s, 1] += excess - counted


@kernel
def settle(
    graph: Graph, state: State, outlook: Outlook, tables: Tables, ledger: Ledger, seeds: Ints
) -> tuple[int, int]:
    """Fill the tables and the ledger. Returns the number of the seeds' accounts, and of all."""
    count = 0
    for point in seeds:
        count = _enrol(state, ledger, count, point)
    seeded, width = count, graph.neighbors.shape[1]
    for s in range(2):
        scenario = outlook.scenarios[s]
        if scenario.chance == 0:
            continue
        _fill_tables(graph, state, scenario, outlook.values[s], tables)
        for rank, point in enumerate(scenario.points):
            following = scenario.points[min(rank + 1, len(scenario.points) - 1)]
            for j in range(0, width if state.is_warm[following] else 0, 8):
                prefetch(graph.neighbors, following * width + j)
                prefetch(graph.weights, following * width + j)
            has_role = state.marks[point] & (HAS_ROLE << s) != 0
            is_cold = evidence(state, s, point)[0] == 0
            if is_cold and not has_role:
                continue
            excess, held = _terms(state, tables, scenario, rank)
            if is_cold and excess == 0 and tables.slack[s, 0] < ROUNDING / 4:
                continue  # Filler in a batch short of warm points, which adds nothing to a bound.
            heaviest = max(graph.heaviest[point], 1.0)
            if has_role or excess_after(state, tables.edges, s, point, heaviest, 1, False) >= -ROUNDING:
                count = _spread(graph, state, tables, ledger, count, s, point, excess, held, has_role)
    return seeded, count


@inlined
def _cold_rise(graph: Graph, state: State, tables: Tables, s: int, node: int) -> tuple[bool, float, float]:
    """What a positive label on a candidate under `node` can do to cold points.

    Returns whether it can give one a role, the excess that they all gain, and the excess of the
    ℓ + k̄ best. No more points than that have a role, so the last is a bound as well.
    """
    roles = state.high_left + state.explorer_count
    stirs = tables.own_excess[s] >= -ROUNDING
    everyone = best = max(tables.own_excess[s], 0.0)
    if tables.cold_excess[s, WEIGHT_LEVELS] < -ROUNDING:
        return stirs, everyone, best
    for j in range(graph.profiles.shape[1]):
        level = graph.profiles[node, j]
        if level == 0 or tables.cold_excess[s, level] < -ROUNDING:
            break
        stirs, excess = True, max(tables.cold_excess[s, level], 0.0)
        everyone += excess * (graph.ranks[j + 1] - graph.ranks[j])
        best += excess * max(min(graph.ranks[j + 1], roles) - graph.ranks[j], 0)
    return stirs, everyone, best


@inlined
def _changes(tables: Tables, s: int, account: Any, cold: tuple[bool, float, float]) -> tuple[float, float]:
    """The most that V can gain from a candidate's negative label, and from its positive one."""
    stirs, everyone, best = cold
    fall = tables.slack[s, 0] + account.fall if account.shaken else 0.0
    if not (account.stirred or stirs):
        return fall, 0.0
    return fall, tables.slack[s, 1] + account.rise + min(everyone - account.overlap, best)


@kernel
def fill_bounds(
    graph: Graph, state: State, outlook: Outlook, tables: Tables, ledger: Ledger, points: Ints, bounds: Floats
) -> None:
    values = outlook.values
    for position, point in enumerate(points):
        following = points[min(position + _AHEAD, len(points) - 1)]
        prefetch(graph.profiles, graph.leaves[following] * graph.profiles.shape[1])
        for s in range(2):
            cold = _cold_rise(graph, state, tables, s, graph.leaves[point])
            fall, rise = _changes(tables, s, ledger.accounts[ledger.slots[point], s], cold)
            bounds[position, s, 0], bounds[position, s, 1] = values[s] + fall, values[s] + rise


@kernel
def sift(
    graph: Graph,
    state: State,
    outlook: Outlook,
    tables: Tables,
    ledger: Ledger,
    points: Ints,
    first_slot: int,
    leaders: Leaders,
) -> int:
    """Keep those of the cold `points` that could win if they were as well listed as the tree's root.

    Their accounts begin at `first_slot`. The kept ones move to the front, and their number is
    returned. This spares the others a read of their own profile.
    """
    prior = state.prior_positive / state.prior_total
    root = _cold_rise(graph, state, tables, 0, 1), _cold_rise(graph, state, tables, 1, 1)
    chances = outlook.scenarios[0].chance, outlook.scenarios[1].chance
    kept = 0
    for position in range(len(points)):
        at_zero = slope = 0.0
        for s in range(2):
            fall, rise = _changes(tables, s, ledger.accounts[first_slot + position, s], root[s])
            at_zero += chances[s] * (outlook.values[s] + fall)
            slope += chances[s] * (rise - fall + (state.fidelity == HIGH))
        points[kept] = points[position]
        kept += may_win(leaders[0], at_zero + prior * max(slope, 0.0), prior, points[position])
    return kept


@kernel
def descend(
    graph: Graph, state: State, outlook: Outlook, tables: Tables, ledger: Ledger, count: int, leaders: Leaders
) -> int:
    """Enrol the candidates under every subtree that may hold a winner.

    Those without an account are cold, so the prior bounds their probability. No point with a role
    lists them, so a negative label leaves V as it is.
    """
    probability = state.prior_positive / state.prior_total
    first_leaf, node = len(graph.first_points) // 2, 1
    while node:
        bound = probability * (state.fidelity == HIGH)
        for s in range(2):
            chance = outlook.scenarios[s].chance
            bound += chance * outlook.values[s]
            stirs, _, best = _cold_rise(graph, state, tables, s, node)
            if stirs:
                bound += chance * probability * (max(tables.slack[s, 1], 0.0) + best)
        point = graph.first_points[node]
        if point < len(graph.leaves) and may_win(leaders[0], bound, probability, point):
            if node < first_leaf:
                node *= 2
                continue
            count = _enrol(state, ledger, count, point)
        while node % 2:  # Climb out of finished right children, then step to the right.
            node //= 2
        node += node > 0
    return count
