"""A search on 1,000,000 synthetic points against one on 100,000, each in a fresh process."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import psutil
from shared import seconds, steps

from mfas.datasets import open_dataset
from mfas.harness.worker import prepare

POLICIES = "ug", "ens", "h-ens", "mf-ens", "h-ens-exact", "mf-ens-exact"


def measure(size: int) -> dict[str, tuple[float, float]]:
    """For each policy: seconds, and the megabytes that the process holds at the end, pool included."""
    arena = prepare(open_dataset("synthetic", size=size, neighbors=100, prevalence=0.005), "0")
    figures = {}
    for policy in POLICIES:
        next(steps(arena, ("synthetic", "0"), policy))  # loads the kernels
        searches = []
        elapsed = seconds(
            lambda policy=policy, searches=searches: searches.extend(steps(arena, ("synthetic", "0"), policy))
        )
        figures[policy] = elapsed, psutil.Process().memory_info().rss / 1e6
    return figures


def main() -> None:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as pool:
        small, large = pool.map(measure, [100_000, 1_000_000])
    for policy in POLICIES:
        (time_0, memory_0), (time_1, memory_1) = small[policy], large[policy]
        print(
            f"{policy:13} {time_0:5.2f} s to {time_1:5.2f} s ({time_1 / time_0:.1f}×), "
            f"{memory_0:.0f} MB to {memory_1:.0f} MB ({memory_1 / memory_0:.1f}×)"
        )


if __name__ == "__main__":
    main()
