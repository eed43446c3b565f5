"""The dispatcher's bounds, on a make-believe cluster that can be far larger than this machine."""

import itertools
import weakref

from sweeps import SMALL

from mfas.harness import plan_sweep
from mfas.harness.dispatch import MAX_ATTEMPTS, Capacity, Lost, dispatch
from mfas.harness.events import Built, Finished
from mfas.harness.worker import Failure


class Handle:
    pass


class Cluster:
    def __init__(self, cpus, store_bytes=1e12, outcome=lambda replicate: b"rows", build=None):
        self.capacity = lambda: Capacity(cpus, store_bytes)
        self.outcome, self.build = outcome, build
        self.work, self.numbers, self.pools = {}, itertools.count(), weakref.WeakSet()
        self.most_tasks = self.most_pools = 0
        self.started, self.cancelled = [], []

    def start_build(self, batch):
        self.work[task := next(self.numbers)] = self.build or Built(batch.name, "", batch.outline)
        self.pools.add(handle := Handle())
        return handle, task

    def start_search(self, pool, job):
        self.work[task := next(self.numbers)] = self.outcome(job.replicate)
        self.started.append(job.replicate)
        return task

    def finished(self, tasks):
        self.most_tasks = max(self.most_tasks, len(tasks))
        self.most_pools = max(self.most_pools, len(self.pools))
        return tasks[:20]

    def result(self, task, pool):
        return self.work.pop(task)

    def cancel(self, task):
        self.cancelled.append(task)


def plan(targets, seeds):
    return plan_sweep(SMALL | {"seeds": seeds, "datasets": [{"name": "synthetic", "targets": targets}]})


def test_tasks_are_bounded_but_show_demand_to_an_empty_cluster():
    found, cluster = plan(2, 1000), Cluster(cpus=0)
    done = [event.replicate for event in dispatch(found.batches, cluster) if isinstance(event, Finished)]
    assert sorted(done) == sorted(found.missing)
    assert 200 <= cluster.most_tasks <= 300
    assert {replicate.policy for replicate in cluster.started[:1000]} == {"mf-ens"}


def test_only_the_pools_that_fit_stay_in_the_store():
    cluster = Cluster(cpus=1000, store_bytes=6e6)  # room for three pools of a megabyte
    assert sum(isinstance(event, Finished) for event in dispatch(plan(50, 1).batches, cluster)) == 100
    assert cluster.most_pools == 3


def test_retries_are_bounded_for_searches_and_for_builds():
    cluster = Cluster(2, outcome=lambda replicate: Lost("out of memory") if replicate.seed else b"rows")
    failures = [event for event in dispatch(plan(1, 2).batches, cluster) if isinstance(event, Failure)]
    assert [failure.replicate.seed for failure in failures] == [1, 1]
    assert len(cluster.started) == 2 + 2 * MAX_ATTEMPTS
    for cluster in (
        Cluster(2, build=Lost("gone")),
        Cluster(2, outcome=lambda _: Lost("gone", pool_lost=True)),
    ):
        failures = [event for event in dispatch(plan(1, 2).batches, cluster) if isinstance(event, Failure)]
        assert len(failures) == 4
        assert "could not be built: gone" in failures[0].error


def test_stopping_early_cancels_what_is_under_way():
    cluster = Cluster(2)
    events = dispatch(plan(1, 50).batches, cluster)
    next(event for event in events if isinstance(event, Finished))
    events.close()
    assert len(cluster.cancelled) == 99
