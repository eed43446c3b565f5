"""The only module that imports Ray: starting or joining it, and the tasks that run there."""

import contextlib
import logging
import os
import re
import signal
import socket
import threading
from collections.abc import Generator, Iterator, Sequence
from typing import Any

import ray
from ray import exceptions
from ray._private import ray_constants
from ray._raylet import AuthenticationTokenLoader  # type: ignore[attr-defined]
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from ..common import progress
from ..common.errors import InputError, MfasError
from ..common.machine import usable_cpus
from ..datasets.neighbors import THREADS
from ..datasets.source import Source
from .dispatch import Capacity, Lost, dispatch
from .events import Built, Event
from .loopback import environment, loopback_settings
from .placement import Placement
from .plan import Batch, PoolName
from .worker import Arena, Failure, Job, attempt, describe, prepare

_CONNECT_SECONDS = 10

# What can go wrong through no fault of the task itself.
_LOSSES = (
    exceptions.WorkerCrashedError,
    exceptions.NodeDiedError,
    exceptions.LocalRayletDiedError,
    exceptions.OutOfMemoryError,
    exceptions.ObjectLostError,
)


def run_on_ray(batches: Sequence[Batch], placement: Placement) -> Generator[Event, None, None]:
    with _connected(placement.workers, placement.address):
        yield from dispatch(batches, _RayCluster())


@contextlib.contextmanager
def _connected(workers: int | None, address: str | None) -> Iterator[None]:
    if ray.is_initialized():
        if workers is not None:
            raise InputError("this process is already connected to Ray, so it cannot start workers")
        yield  # The caller's connection is the caller's to close.
        return
    with contextlib.ExitStack() as stack:
        # Read when Ray was imported, which may have been before any setting of ours.
        constants = {"RAY_ENABLE_UV_RUN_RUNTIME_ENV": False}
        settings: dict[str, str | None] = {}
        options: dict[str, Any] = {"address": address, "logging_level": logging.ERROR}
        if address is None:
            settings = stack.enter_context(loopback_settings())
            constants["ENABLE_RAY_CLUSTER"] = False
            options |= {"address": "local", "num_cpus": workers or usable_cpus(), "num_gpus": 0}
            options["include_dashboard"] = False
            # The private Ray has a token of its own, which must not outlive it.
            AuthenticationTokenLoader.instance().reset_cache()
            stack.callback(AuthenticationTokenLoader.instance().reset_cache)
        for name, value in constants.items():
            stack.callback(setattr, ray_constants, name, getattr(ray_constants, name))
            setattr(ray_constants, name, value)
        stack.callback(ray.shutdown)
        with environment(settings), _keeping_sigterm_handler():
            try:
                if address and (match := re.fullmatch(r"\[?(.+?)\]?:(\d+)", address)):
                    # Ray itself would keep trying for many minutes.
                    socket.create_connection((match[1], int(match[2])), _CONNECT_SECONDS).close()
                ray.init(**options)
            except (OSError, RuntimeError, ValueError, OverflowError) as error:
                action = f"join Ray at {address}" if address else "start a local Ray (--serial needs none)"
                raise MfasError(f"cannot {action}: {error}") from error
        yield


@contextlib.contextmanager
def _keeping_sigterm_handler() -> Iterator[None]:
    handler = signal.getsignal(signal.SIGTERM)
    try:
        yield
    finally:
        if threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGTERM, handler)


class _ProgressBoard:
    """Carries progress from build tasks to the driver."""

    def __init__(self) -> None:
        self.latest: dict[str, tuple[float, float]] = {}

    def post(self, task: str, done: float, total: float) -> None:
        self.latest[task] = done, total

    def collect(self) -> dict[str, tuple[float, float]]:
        latest, self.latest = self.latest, {}
        return latest


def _return_home() -> None:
    """A private Ray's workers are started in a scratch home, but users' code expects their own."""
    if home := os.environ.get("MFAS_USER_HOME"):
        os.environ["HOME"] = home


def _build(
    source: Source, name: PoolName, board: Any, *files: bytes
) -> tuple[Arena | None, Built | Exception]:
    def post(task: str, done: float, total: float) -> None:
        board.post.remote(task, done, total)

    try:
        for download, content in zip(source.downloads, files, strict=False):
            download.fetch(content)
        here = ray.get_runtime_context().get_node_id()
        node = next(node for node in ray.nodes() if node["NodeID"] == here)  # type: ignore[no-untyped-call]
        # The node's other workers usually wait for this very graph, so it may use their cores.
        THREADS.set(min(usable_cpus(), max(1, int(node["Resources"].get("CPU", 1)))))
        with progress.listening(post) if board else contextlib.nullcontext():
            arena = prepare(source, name[1])
    except InputError as error:
        return None, error
    except Exception as error:
        return None, MfasError(describe(error))
    return arena, Built(name, arena.checksum, arena.outline)


def _search(arena: Arena, job: Job) -> bytes | Failure:
    _return_home()
    return attempt(arena, job)


class _RayCluster:
    """The cluster as `dispatch` needs it. Retries are counted there, since Ray's own have no bound."""

    def __init__(self) -> None:
        self._build = ray.remote(num_cpus=1, num_returns=2, max_retries=0)(_build)
        self._search = ray.remote(num_cpus=1, max_retries=0)(_search)
        self._here = NodeAffinitySchedulingStrategy(ray.get_runtime_context().get_node_id(), soft=False)
        self._files: dict[str, Any] = {}
        self._board: Any = None
        self._news: Any = None

    def capacity(self) -> Capacity:
        resources = ray.cluster_resources()
        return Capacity(int(resources.get("CPU", 0)), resources.get("object_store_memory", 0))

    def start_build(self, batch: Batch) -> tuple[Any, Any]:
        source, files = batch.source, []
        for download in source.downloads:
            if download.filename not in self._files and (path := download.cached()):
                self._files[download.filename] = ray.put(path.read_bytes())
            files.append(self._files.get(download.filename))
        if self._board is None and not source.is_built(batch.name[1]):
            board: Any = ray.remote(_ProgressBoard)
            self._board = board.options(num_cpus=0, scheduling_strategy=self._here).remote()
        build: Any = self._build
        if source.reads_local_files:
            # Only the driver's node is sure to have the files, and it may offer no CPU to tasks.
            build = build.options(num_cpus=0, scheduling_strategy=self._here)
        pool, news = build.remote(source, batch.name, self._board, *(files if all(files) else []))
        return pool, news

    def start_search(self, pool: Any, job: Job) -> Any:
        return self._search.remote(pool, job)

    def finished(self, tasks: list[Any]) -> list[Any]:
        self._relay_progress()
        # A short wait, so that signals and progress are seen promptly.
        if not ray.wait(tasks, timeout=0.25)[0]:
            return []
        return list(ray.wait(tasks, num_returns=len(tasks), timeout=0)[0])

    def result(self, task: Any, pool: Any) -> Any:
        try:
            return ray.get(task)
        except exceptions.RayError as error:
            cause = error.cause if isinstance(error, exceptions.RayTaskError) else error
            if not isinstance(cause, _LOSSES):
                return MfasError(describe(cause))
            pool_lost = getattr(cause, "object_ref_hex", None) == pool.hex()
            return Lost(f"{type(cause).__name__}: {str(cause).strip().splitlines()[0]}", pool_lost)

    def cancel(self, task: Any) -> None:
        ray.cancel(task, force=True)

    def _relay_progress(self) -> None:
        if self._board is None:
            return
        self._news = self._news or self._board.collect.remote()
        if ray.wait([self._news], timeout=0)[0]:
            with contextlib.suppress(exceptions.RayError):  # A lost progress bar is no loss.
                for task, (done, total) in ray.get(self._news).items():
                    progress.advance(task, done, total)
            self._news = None
