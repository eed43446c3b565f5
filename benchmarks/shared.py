"""What the benchmarks share: the real targets, the unit of speed, and searches to look into."""

import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
from scipy import sparse

from mfas.common.results import Replicate
from mfas.harness.plugins import resolve_policy
from mfas.harness.worker import Arena, start_search, warm_up
from mfas.policies import Search

# 1,200 actives; 229 of which many stay hidden; and 280, nearly all found before the budget ends.
TARGETS = {"easy": "CHEMBL204_Ki", "hard": "CHEMBL4203_Ki", "dry": "CHEMBL262_Ki"}


def seconds(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def pass_timer(arena: Arena) -> Callable[[], float]:
    """Times one pass: SciPy's float64 CSR matrix-vector product over the pool's graph."""
    size, width = arena.graph.neighbors.shape
    starts = np.arange(0, size * width + 1, width, dtype=np.int32)
    matrix = sparse.csr_array((arena.graph.weights.flatten(), arena.graph.neighbors.flatten(), starts))
    vector = np.ones(matrix.shape[1])
    return lambda: min(seconds(lambda: matrix @ vector) for _ in range(3))


def steps(arena: Arena, target: str, policy: str, *, budget: int = 300, k: float = 5) -> Iterator[Search]:
    """The search of seed 0 at θ = 0.3, before each of its decisions and once more at its end."""
    warm_up(policy)
    replicate = Replicate("chembl-ecfp4", target, 0.3, k, policy, 0, budget)
    search, labels, _ = start_search(arena, replicate, resolve_policy(policy, None, {}, Path()))
    while not search.done:
        yield search
        query = search.ask()
        search.tell(query, labels[query.fidelity][query.point])
    yield search
