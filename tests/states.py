"""Random pools and half-finished searches that aim at the method's corners."""

import functools

import numpy as np
import pytest
from plain import Plain

from mfas.policies import Decision, index_graph
from mfas.policies.model import Model
from mfas.policies.schedule import Turn

CASES = [(seed, 1) for seed in range(120)] + [(seed, lows) for seed in range(25) for lows in (0, 2, 3)]
every_case = pytest.mark.parametrize(("seed", "lows"), CASES)
both_stages = pytest.mark.parametrize("policy", ["h-ens", "mf-ens"])


def random_graph(rng, size):
    """Neighbour lists that may have tied and zero weights, hubs, and points that nobody lists."""
    width = int(rng.integers(1, min(size - 1, 7) + 1))
    appeal = rng.random(size) ** rng.choice([0, 1, 6]) + 1e-9
    neighbors = np.empty((size, width), np.int64)
    for i in range(size):
        chances = appeal * (np.arange(size) != i)
        neighbors[i] = rng.choice(size, width, replace=False, p=chances / chances.sum())
    shape = neighbors.shape
    kinds = np.ones(shape), rng.integers(0, 5, shape) / 4, rng.random(shape), 3 * rng.random(shape)
    return neighbors, kinds[rng.integers(4)]


def make_decision(neighbors, weights, prior, labels, *, fidelity, pending, high_left, low_left):
    model = Model(index_graph(neighbors, weights), prior, len(labels) - 1)
    for row, point in np.argwhere(labels >= 0).tolist():
        model.observe(row, point, int(labels[row, point]))
    model.fit_q()
    return Decision(
        model=model,
        turns=[Turn(fidelity, high_left, low_left, ())],
        in_flight={} if pending is None else {0: pending},
        rng=np.random.default_rng(0),
    )


def random_state(seed, lows=1, sizes=(6, 14, 30, 70)):
    """A decision and its plain twin, from a fresh pool to one that is nearly used up."""
    rng = np.random.default_rng([seed, lows])
    size = int(rng.choice(sizes))
    neighbors, weights = random_graph(rng, size)
    prior = [(0.001, 1.0), (0.05, 1.0), (0.7, 0.3)][rng.choice(3, p=[0.45, 0.45, 0.1])]
    labels = np.full((1 + lows, size), -1)
    used, rate = rng.choice([0.03, 0.1, 0.4, 0.95]), rng.choice([0.1, 0.5, 0.9])
    for row in labels:
        seen = rng.choice(size, min(rng.binomial(size, used), size - 2), replace=False)
        row[seen] = rng.random(len(seen)) < rate
    fidelity = int(rng.integers(1 + lows))
    unlabelled = np.flatnonzero(labels[0] < 0)
    # An L decision with nothing pending is the sequential schedule's.
    pending = int(rng.choice(unlabelled)) if fidelity and rng.random() < 0.75 else None
    high_left = int(rng.integers(1, min(rng.choice([3, 8, size]), len(unlabelled))))
    low_left = tuple(rng.integers(0, 5 if lows == 1 else 3, lows).tolist())
    decision = make_decision(
        neighbors,
        weights,
        prior,
        labels,
        fidelity=fidelity,
        pending=pending,
        high_left=high_left,
        low_left=low_left,
    )
    if rng.random() < 0.5:
        decision.model.set_q(rng.choice([0.01, 0.25, 0.63, 1.0], lows))
    return decision, Plain.of(neighbors, weights, prior, labels, decision.model.q)


def explorers_of(policy, decision):
    return decision.low_left if policy == "mf-ens" else (0,) * len(decision.low_left)


@functools.cache
def solved(seed, lows, policy):
    decision, plain = random_state(seed, lows)
    where = decision.oracle, decision.pending
    candidates, values = plain.branch_values(*where, decision.high_left, explorers_of(policy, decision))
    return decision, plain, candidates, values, plain.scores(*where, candidates, values)
