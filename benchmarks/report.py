"""The time and memory of a report on 11,000 full-length replicates, the size of the authors' grid.

Ten real searches are copied under other settings, so the report's numbers mean nothing.
"""

import itertools
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from mfas.common.results import Replicate, encode
from mfas.harness import run_sweep
from mfas.harness.store import path_of

SHAPE = {"ecfp4": (50, 5), "gpidaph3": (50, 5), "bmg": (1, 50)}  # targets and seeds


def fill(folder: Path) -> None:
    policies = ["ens", "mf-ucb", "ug", "h-ens", "mf-ens"]
    sweep = {"budget": 300, "theta": 0.1, "k": [2, 5], "policies": policies, "datasets": ["synthetic"]}
    run_sweep(sweep, folder / "real", serial=True)
    (folder / "queries").mkdir()
    for file in (folder / "real" / "queries").iterdir():
        table = pq.read_table(file)
        real = Replicate(**table.select(Replicate._fields).slice(0, 1).to_pylist()[0])
        for dataset, (targets, seeds) in SHAPE.items():
            for target, seed, theta in itertools.product(range(targets), range(seeds), (0.1, 0.3)):
                changes = {"dataset": dataset, "target": str(target), "seed": seed, "theta": theta}
                for name, value in changes.items():
                    table = table.set_column(
                        table.column_names.index(name), name, pa.repeat(value, len(table))
                    )
                metadata = {"pool": {"counterpart": {"dataset": dataset, "original": False}}}
                (folder / path_of(real._replace(**changes))).write_bytes(encode(table, metadata))


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        fill(Path(scratch))
        started = time.perf_counter()
        process = subprocess.Popen([Path(sys.executable).with_name("mfas"), "report", scratch])
        _, status, usage = os.wait4(process.pid, 0)
        count = len(list(Path(scratch, "queries").iterdir()))
        print(f"{count:,} replicates: {time.perf_counter() - started:.0f} s, {usage.ru_maxrss >> 10} MB")
    sys.exit(os.waitstatus_to_exitcode(status))


if __name__ == "__main__":
    main()
