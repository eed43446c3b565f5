"""Keeping a cluster busy, with bounded tasks, bounded pools and bounded retries."""

import time
from collections import Counter, deque
from collections.abc import Generator, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

from ..common.errors import InputError
from ..common.results import Replicate
from .events import Built, Event, Finished
from .plan import Batch
from .worker import Failure, Job

MAX_ATTEMPTS = 4

# Tasks submitted beyond two for each core. The autoscaler sees only submitted tasks as demand.
_SPARE_TASKS = 256
_BYTES_PER_EDGE = 26
_STORE_SHARE = 0.6
_CAPACITY_SECONDS = 2


class Capacity(NamedTuple):
    cpus: int
    store_bytes: float


class Lost(NamedTuple):
    """A task that died with its worker or node, or whose pool did."""

    reason: str
    pool_lost: bool = False


class Cluster(Protocol):
    def capacity(self) -> Capacity: ...

    def start_build(self, batch: Batch) -> tuple[Any, Any]:
        """A handle on the pool, and the task whose result is `Built`."""

    def start_search(self, pool: Any, job: Job) -> Any: ...

    def finished(self, tasks: list[Any]) -> list[Any]:
        """Those that have ended, after a short wait for one."""

    def result(self, task: Any, pool: Any) -> Any:
        """What the task returned, or `Lost`, or an exception."""

    def cancel(self, task: Any) -> None: ...


@dataclass(eq=False)
class _OpenPool:
    """A pool that has work left. Dropping `handle` frees it from the object store."""

    batch: Batch
    waiting: deque[Replicate]
    handle: Any = None
    is_ready: bool = False
    running: int = 0
    failed_builds: int = 0
    attempts: Counter[Replicate] = field(default_factory=Counter)


class _Task(NamedTuple):
    pool: _OpenPool
    handle: Any
    replicate: Replicate | None  # None for a build


def dispatch(batches: Sequence[Batch], cluster: Cluster) -> Generator[Event, None, None]:
    """Yield an outcome for every replicate, in the order in which they end."""
    dispatcher = _Dispatcher(batches, cluster)
    try:
        while dispatcher.submit():
            for task in cluster.finished(list(dispatcher.tasks)):
                yield from dispatcher.settle(task)
    finally:
        for task in dispatcher.tasks:
            cluster.cancel(task)


class _Dispatcher:
    def __init__(self, batches: Sequence[Batch], cluster: Cluster) -> None:
        self.cluster = cluster
        self.unopened = deque(batches)
        self.pools: list[_OpenPool] = []
        self.tasks: dict[Any, _Task] = {}
        self.capacity, self.measured_at = cluster.capacity(), time.monotonic()

    def submit(self) -> bool:
        """Top up the builds and the searches. Returns whether anything is under way."""
        if time.monotonic() - self.measured_at > _CAPACITY_SECONDS:
            self.capacity, self.measured_at = self.cluster.capacity(), time.monotonic()
        window = 2 * self.capacity.cpus + _SPARE_TASKS
        self.pools = [pool for pool in self.pools if pool.waiting or pool.running]
        while self.unopened and self._wants_another_pool(window):
            batch = self.unopened.popleft()
            self.pools.append(_OpenPool(batch, deque(batch.replicates)))
            self._build(self.pools[-1])
        # Pool by pool, so that each is soon finished and freed.
        for pool in self.pools:
            while pool.is_ready and pool.waiting and len(self.tasks) < window:
                replicate = pool.waiting.popleft()
                task = self.cluster.start_search(pool.handle, pool.batch.job(replicate))
                self.tasks[task] = _Task(pool, pool.handle, replicate)
                pool.running += 1
        return bool(self.tasks)

    def _wants_another_pool(self, window: int) -> bool:
        if not self.pools:
            return True
        outlines = [pool.batch.outline for pool in self.pools] + [self.unopened[0].outline]
        needed = _BYTES_PER_EDGE * sum(outline.size * outline.neighbors for outline in outlines)
        work = sum(len(pool.waiting) + pool.running for pool in self.pools)
        # A pool for each core is enough to keep them all busy, and the spare two are being built.
        few = len(self.pools) < max(self.capacity.cpus, 1) + 2
        return few and work < 2 * window and needed < _STORE_SHARE * self.capacity.store_bytes

    def _build(self, pool: _OpenPool) -> None:
        pool.handle, task = self.cluster.start_build(pool.batch)
        pool.is_ready = False
        self.tasks[task] = _Task(pool, pool.handle, None)

    def settle(self, task: Any) -> Iterator[Event]:
        pool, handle, replicate = self.tasks.pop(task)
        result = self.cluster.result(task, handle)
        if replicate is None:
            yield from self._settle_build(pool, result)
            return
        pool.running -= 1
        if isinstance(result, bytes):
            pool.failed_builds = 0
            yield Finished(replicate, result)
        elif not isinstance(result, Lost):
            yield result if isinstance(result, Failure) else Failure(replicate, str(result))
        elif result.pool_lost:
            # Every task that was waiting for the pool says so, and the first one rebuilds it.
            pool.waiting.appendleft(replicate)
            if handle is pool.handle or pool.handle is None:
                yield from self._settle_build(pool, result)
        else:
            pool.attempts[replicate] += 1
            if pool.attempts[replicate] >= MAX_ATTEMPTS:
                yield Failure(replicate, f"its worker was lost {MAX_ATTEMPTS} times. {result.reason}")
                return
            pool.waiting.appendleft(replicate)
            if pool.handle is None:
                yield from self._settle_build(pool, result)

    def _settle_build(self, pool: _OpenPool, result: Built | Lost | Exception) -> Iterator[Event]:
        if isinstance(result, Built):
            pool.is_ready = True
            yield result
            return
        if isinstance(result, InputError):
            raise result
        pool.failed_builds += 1
        if isinstance(result, Lost) and pool.failed_builds < MAX_ATTEMPTS:
            self._build(pool)
            return
        pool.handle, pool.is_ready = None, False
        reason = f"its pool could not be built: {result.reason if isinstance(result, Lost) else result}"
        while pool.waiting:
            yield Failure(pool.waiting.popleft(), reason)
