"""What a candidate's label can change in the bound on V through warm points. See own_bounds.py first.

Warm points are few, so each one goes to the candidates that it lists, and adds the change in its
excess to their accounts.
"""

from typing import NamedTuple

import numpy as np

from ...common.arrays import Array, Floats, Ints
from ...common.jit import inlined, prefetch, unsigned
from ..graph import Graph
from ..model import HIGH, UNKNOWN
from .edges import Edges, excess_after, excesses_after
from .scenario import State, evidence
from .scratch import NOBODY
from .visit import ROUNDING

AHEAD = 8  # how many reads ahead of its use memory is asked for

# What the warm points add to one candidate's bounds in one scenario.
ACCOUNT = np.dtype(
    [
        ("rise", np.float64),  # their change in excess after a positive label
        ("fall", np.float64),  # their change after a negative label
        ("holders", np.int32),  # how many of them have an excess as things stand
        ("stirred", np.bool_),  # whether a positive label can change V through them
        ("shaken", np.bool_),  # whether a negative one can
    ],
    align=True,
)


class Ledger(NamedTuple):
    """The candidates that get a bound of their own, in the order they were met."""

    points: Ints
    slots: Ints  # where each point of the pool is in `points`, or NOBODY
    accounts: Array  # by slot and scenario
    if_positive: Floats  # one point's excess after a positive label on each of its neighbours
    if_negative: Floats  # and after a negative one


def make_ledger(graph: Graph) -> Ledger:
    size, width = graph.neighbors.shape
    accounts, slots = np.empty((size, 2), ACCOUNT), np.full(size, NOBODY, np.int32)
    if_positive, if_negative = np.empty((2, width + 1))
    return Ledger(np.empty(size, np.int64), slots, accounts, if_positive, if_negative)


@inlined
def enrol(state: State, ledger: Ledger, count: int, point: int) -> int:
    """Open an account for a candidate that has none, and return the number of accounts."""
    if ledger.slots[point] != NOBODY or state.labels[state.fidelity, point] != UNKNOWN:
        return count
    ledger.slots[point], ledger.points[count] = count, point
    for account in ledger.accounts[count]:
        account.rise, account.fall, account.holders = 0.0, 0.0, 0
        account.stirred = account.shaken = False
    return count + 1


@inlined
def spread(
    graph: Graph,
    state: State,
    edges: Edges,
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
    if_positive, if_negative = ledger.if_positive, ledger.if_negative
    # The candidates are the point itself, and then its neighbours.
    if_positive[0] = if_negative[0] = -1.0
    if state.fidelity != HIGH:
        if_positive[0] = excess_after(state, edges, s, point, 1.0, 1, True)
        if_negative[0] = excess_after(state, edges, s, point, 1.0, 0, True)
    neighbors, weights = graph.neighbors[point], graph.weights[point]
    excesses_after(state, edges, s, point, weights, 1, if_positive[1:])
    if has_role:
        excesses_after(state, edges, s, point, weights, 0, if_negative[1:])
    labels = state.labels[state.fidelity]
    for j in range(len(neighbors) + 1):
        own = j == 0
        if if_positive[j] < -ROUNDING and not has_role:
            if own:
                continue
            break  # The edges only get lighter.
        candidate = unsigned(point if own else neighbors[j - 1])
        if j + AHEAD < len(neighbors):
            prefetch(ledger.accounts, 2 * max(ledger.slots[unsigned(neighbors[j + AHEAD])], 0) + s)
        if labels[candidate] != UNKNOWN:
            continue
        count = enrol(state, ledger, count, candidate)
        account = ledger.accounts[unsigned(ledger.slots[candidate]), s]
        account.stirred = True
        if not is_cold:
            account.rise += max(if_positive[j], 0.0) - excess
            account.holders += excess > 0
        if has_role:
            account.shaken = True
            account.fall += max(if_negative[j], 0.0) - held
    return count
