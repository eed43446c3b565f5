"""A bound on V for each candidate.

Take any τ ≥ 0 and, for each low fidelity, σ ≥ 0. A batch has ℓ places and a fidelity k̄ explorers,
and an explorer adds at most its worth v = pL·(p⁺ − τ) to a batch whose members are charged τ each.
So, whichever points end up in which role,

    V ≤ ℓ·τ + Σ k̄·σ + Σ_i excess(i),    excess(i) = max(pH(i) − τ, v(i) − σ, 0).

With τ and σ at the edges of today's batch and explorers, this is close to V, and it is a sum over
points. A label changes only the terms of the points that it moves, which bounds V after it:

- The warm points' changes are added up one by one, in warm_bounds.py.
- The cold points' are bounded together, for one candidate or a whole subtree, in cold_bounds.py.

A label that moves no point into, out of or within a role leaves V as it is. The bound is then V
itself, with no slack, so that the many candidates that tie are pruned as well.
"""

from typing import Any, NamedTuple

from ...common.arrays import Flags, Floats, Ints
from ...common.jit import inlined, kernel, prefetch
from ..graph import Graph
from ..model import HIGH
from ..profiles import LEVELS, ROOT
from .cold_bounds import ColdTables, cold_rise, deduct_losses, start_cold_tables
from .edges import excess_after
from .scenario import HAS_ROLE, Scenario, State, evidence
from .visit import ROUNDING, Leaders, Outlook, may_win
from .warm_bounds import AHEAD, Ledger, enrol, spread


class Tables(NamedTuple):
    """For each scenario, the parts of the bound that do not depend on the candidate."""

    slack: Floats  # the bound less V as things stand, by own label
    cold: ColdTables


@inlined
def _terms(state: State, tables: Tables, scenario: Scenario, rank: int) -> tuple[float, float]:
    """A point's term as things stand: in the bound for a positive label, and for a negative one.

    After a negative label, the batch members that it does not move stay members. Their terms are
    then pH − τ and not the larger excess.
    """
    s = scenario.label
    excess = max(excess_after(state, tables.cold.edges, s, scenario.points[rank], 0.0, 0, False), 0.0)
    return excess, scenario.p[rank] - tables.cold.edges.cuts[s] if rank < state.high_left else excess


@inlined
def _fill_tables(state: State, scenario: Scenario, value: float, tables: Tables) -> None:
    s = scenario.label
    start_cold_tables(state, scenario, tables.cold)
    for rank in range(len(scenario.points) if state.explorer_count else state.high_left):
        excess, held = _terms(state, tables, scenario, rank)
        if excess > 0 and tables.cold.p[LEVELS] > tables.cold.edges.cuts[s]:
            deduct_losses(state, tables.cold, s, scenario.points[rank], excess)
        counted = held if rank < state.high_left else 0.0
        tables.slack[s, 0] += held - counted
        tables.slack[s, 1] += excess - counted
    # In one stage all of this comes to 0, and the bound is V itself.
    for label in range(2):
        tables.slack[s, label] += scenario.batch_sum - value
        for low in range(len(state.shares)):
            tables.slack[s, label] += state.explorers[low] * tables.cold.edges.floors[s, low]


@kernel
def settle(
    graph: Graph, state: State, outlook: Outlook, tables: Tables, ledger: Ledger, seeds: Ints
) -> tuple[int, int]:
    """Fill the tables and the ledger. Returns the number of the seeds' accounts, and of all."""
    count = 0
    for point in seeds:
        count = enrol(state, ledger, count, point)
    seeded, width, edges = count, graph.neighbors.shape[1], outlook.edges
    for s in range(2):
        scenario = outlook.scenarios[s]
        if scenario.chance == 0:
            continue
        _fill_tables(state, scenario, outlook.values[s], tables)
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
            if has_role or excess_after(state, edges, s, point, heaviest, 1, False) >= -ROUNDING:
                count = spread(graph, state, edges, ledger, count, s, point, excess, held, has_role)
    return seeded, count


@inlined
def _changes(tables: Tables, s: int, account: Any, cold: float) -> tuple[float, float]:
    """The most that V can gain from a candidate's negative label, and from its positive one."""
    fall = tables.slack[s, 0] + account.fall if account.shaken else 0.0
    if cold < 0 and not account.stirred:
        return fall, 0.0
    return fall, tables.slack[s, 1] + account.rise + max(cold, 0.0)


@kernel
def fill_bounds(
    state: State, outlook: Outlook, tables: Tables, ledger: Ledger, points: Ints, bounds: Floats, loose: Flags
) -> None:
    """Bound V for `points`, which have accounts. A bound is `loose` if cold points add to it."""
    profiles, values = tables.cold.profiles, outlook.values
    for position, point in enumerate(points):
        following = points[min(position + AHEAD, len(points) - 1)]
        prefetch(profiles.levels, profiles.leaves[following] * profiles.levels.shape[1])
        for s in range(2):
            fall = rise = 0.0
            if outlook.scenarios[s].chance:
                account = ledger.accounts[ledger.slots[point], s]
                cold = cold_rise(state, tables.cold, s, profiles.leaves[point], account.holders)
                fall, rise = _changes(tables, s, account, cold)
                loose[position] |= cold >= 0
            bounds[position, s, 0], bounds[position, s, 1] = values[s] + fall, values[s] + rise


@kernel
def sift(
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
    everyone = len(ledger.slots)  # so many holders leave τ as it is, which suits every account
    root = (
        cold_rise(state, tables.cold, 0, ROOT, everyone),
        cold_rise(state, tables.cold, 1, ROOT, everyone),
    )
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
    state: State,
    outlook: Outlook,
    tables: Tables,
    ledger: Ledger,
    count: int,
    most: int,
    node: int,
    leaders: Leaders,
) -> tuple[int, int]:
    """Walk the tree from `node`, and enrol candidates that may win until there are `most` accounts.

    Returns the number of accounts and the next node, which is 0 at the end. Candidates without an
    account are cold, so the prior bounds their probability. No point with a role lists them, so a
    negative label leaves V as it is.
    """
    profiles, probability = tables.cold.profiles, state.prior_positive / state.prior_total
    while node and count < most:
        bound = probability * (state.fidelity == HIGH)
        for s in range(2):
            chance = outlook.scenarios[s].chance
            cold = cold_rise(state, tables.cold, s, node, 0) if chance else -1.0
            bound += chance * outlook.values[s]
            if cold >= 0:
                bound += chance * probability * (max(tables.slack[s, 1], 0.0) + cold)
        point = profiles.first_points[node]
        if may_win(leaders[0], bound, probability, point):
            if node < len(profiles.leaves):
                node *= 2
                continue
            count = enrol(state, ledger, count, point)
        while node % 2:  # Climb out of finished right children, then step to the right.
            node //= 2
        node += node > 0
    return count, node
