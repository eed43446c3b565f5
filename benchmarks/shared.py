"""What the benchmarks share: the real targets, the unit of speed, and searches to look into."""

import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
from scipy import sparse

from mfas.common.results import Replicate
from mfas.datasets import open_dataset
from mfas.harness.plugins import resolve_policy
from mfas.harness.worker import Arena, prepare, start_search, warm_up
from mfas.policies import Search

# Searches find about 300, 140 and 30 targets. The last pool is a screen, and its L labels are measured.
TARGETS = {
    "easy": ("chembl-ecfp4", "CHEMBL204_Ki"),
    "hard": ("chembl-ecfp4", "CHEMBL4203_Ki"),
    "dry": ("pubchem-screens", "ion_channel2"),
}


def arenas() -> Iterator[tuple[str, tuple[str, str], Arena]]:
    for kind, (dataset, target) in TARGETS.items():
        yield kind, (dataset, target), prepare(open_dataset(dataset), target)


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


def steps(arena: Arena, name: tuple[str, str], policy: str) -> Iterator[Search]:
    """The search of seed 0 at t = 300, k = 5 and θ = 0.3, before each decision and at its end."""
    warm_up(policy)
    replicate = Replicate(*name, 0.3 if arena.low is None else None, 5, policy, 0, 300)
    search, labels, _ = start_search(arena, replicate, resolve_policy(policy, None, {}, Path()))
    while not search.done:
        yield search
        query = search.ask()
        search.tell(query, labels[query.fidelity][query.point])
    yield search
