"""What a worker does: get a pool ready, and run one replicate on it."""

import functools
import platform
import traceback
from importlib.metadata import version
from typing import Any, NamedTuple, cast

import numpy as np
import pyarrow as pa

from ..common.arrays import Ints
from ..common.errors import MfasError
from ..common.hashing import stream
from ..common.jit import compiling_once
from ..common.results import SCHEMA, Json, Replicate, encode, parse_lows
from ..datasets.noise import noisy_labels, pick_start
from ..datasets.source import Outline, Source
from ..policies import Search, index_graph
from ..policies.graph import Graph
from ..policies.model import fidelity_name
from ..policies.schedule import Kind
from .plugins import PolicySpec

# Raise this when a change to the method makes `mfas replay` of an older folder find a difference.
METHOD_VERSION = 1


class Arena(NamedTuple):
    """A pool as searches need it. Its arrays are shared by all of a node's workers."""

    graph: Graph
    prior: tuple[float, float]
    high: Ints
    low: Ints | None
    checksum: str
    outline: Outline


class Job(NamedTuple):
    replicate: Replicate
    policy: PolicySpec
    pool: Json  # what the file's metadata says of the pool, but for its checksum
    method: int = METHOD_VERSION


class Failure(NamedTuple):
    """Why a replicate has no result."""

    replicate: Replicate
    error: str
    traceback: str = ""


def prepare(source: Source, target: str) -> Arena:
    pool = source.pool(target)
    warm_up("ug")
    graph = index_graph(pool.neighbors, pool.weights)
    return Arena(graph, pool.prior, pool.high, pool.low, pool.checksum(), Outline.of(pool))


def describe(error: BaseException) -> str:
    """An error in one line. Ours explain themselves, and others need their type."""
    return str(error) if isinstance(error, MfasError) else f"{type(error).__name__}: {error}"


def attempt(arena: Arena, job: Job) -> bytes | Failure:
    """The replicate's Parquet file, or what went wrong."""
    try:
        return _run(arena, job)
    except (Exception, SystemExit) as error:
        return Failure(job.replicate, describe(error), traceback.format_exc())


def start_search(
    arena: Arena, replicate: Replicate, policy: PolicySpec
) -> tuple[Search, dict[str, Ints], int]:
    """A replicate's search, the labels on each fidelity, and the start.

    The labels and the start are drawn from streams that know nothing of the policy or of k, which
    is what pairs the replicates of different policies.
    """
    pairing = replicate.dataset, replicate.target, replicate.theta, replicate.seed
    low = arena.low
    if low is None:
        assert replicate.theta is not None
        low = noisy_labels(arena.high, replicate.theta, stream("noise", *pairing))
    labels, speeds = {"H": arena.high, "L": low}, [replicate.k]
    for number, (theta, k) in enumerate(parse_lows(replicate.further_lows), 2):
        rng = stream("noise", *pairing, number, theta)
        labels[fidelity_name(number)] = noisy_labels(arena.high, theta, rng)
        speeds.append(k)
    start = pick_start(arena.high, low, stream("start", *pairing))
    search = Search(
        arena.graph,
        arena.prior,
        policy.make(),
        budget=replicate.budget,
        k=speeds,
        known={fidelity: {start: values[start]} for fidelity, values in labels.items()},
        schedule=cast(Kind, replicate.schedule),
        rng=stream("policy", *pairing),
        name=policy.label,
    )
    return search, labels, start


def finish(search: Search, labels: dict[str, Ints]) -> None:
    """Answer a search's queries until its budget is spent."""
    while not search.done:
        query = search.ask()
        search.tell(query, labels[query.fidelity][query.point])


@functools.cache
def warm_up(policy: str) -> None:
    """Compile or load a policy's kernels, once on each node and outside any decision's time."""
    with compiling_once("policies", policy):
        ring = np.array([[(point + 1) % 8, (point + 2) % 8] for point in range(8)])
        search = Search(index_graph(ring, np.ones(ring.shape)), (0.5, 1), policy, budget=2, k=1)
        finish(search, dict.fromkeys("HL", np.ones(8, np.int8)))


@functools.cache
def package_versions() -> dict[str, str]:
    packages = "mfas", "numpy", "numba", "scipy", "pyarrow", "rdkit", "ray"
    return {"python": platform.python_version()} | {name: version(name) for name in packages}


def _run(arena: Arena, job: Job) -> bytes:
    if job.method != METHOD_VERSION:
        raise MfasError("this worker has another version of mfas than the driver")
    warm_up(job.policy.name if job.policy.code is None else "ug")
    search, labels, start = start_search(arena, job.replicate, job.policy)
    finish(search, labels)
    metadata = {
        "method": METHOD_VERSION,
        "replicate": job.replicate._asdict(),
        "policy": job.policy.identity(),
        "pool": job.pool | {"checksum": arena.checksum},
        "targets_found": search.targets_found,
        "seconds": sum(query.seconds for query in search.queries),
        "versions": package_versions(),
    }
    return encode(_rows(job.replicate, search, labels, start), metadata)


def _rows(replicate: Replicate, search: Search, labels: dict[str, Ints], start: int) -> pa.Table:
    rows: list[dict[str, Any]] = [
        {"step": 0, "fidelity": fidelity, "point": start, "label": int(values[start])}
        for fidelity, values in labels.items()
    ]
    for query in search.queries:
        fitted = {"q": query.q[0] if query.q else None, "further_q": " ".join(map(str, query.q[1:])) or None}
        rows.append(query._asdict() | query.choice._asdict() | fitted | {"label": search.labels[query.step]})
    settings = replicate._asdict()
    columns = [
        pa.repeat(pa.scalar(settings[field.name], field.type), len(rows))
        if field.name in settings
        else pa.array([row.get(field.name) for row in rows], field.type)
        for field in SCHEMA
    ]
    return pa.Table.from_arrays(columns, schema=SCHEMA)
