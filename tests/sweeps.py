"""Small sweeps and pools for the tests, and ways to look at what they leave."""

import json
import subprocess
import sys
import time

import numpy as np
import pandas as pd

from mfas.datasets import open_dataset

SMALL = {
    "budget": 6,
    "theta": 0.3,
    "k": 2,
    "seeds": 2,
    "policies": ["ug", "mf-ens"],
    "datasets": [{"name": "synthetic", "size": 300}],
}


def toml_value(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {toml_value(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(toml_value, value)) + "]"
    return json.dumps(value, ensure_ascii=False).replace("NaN", "nan")


def write_sweep(folder, name="sweep", **changes):
    values = {key: value for key, value in (SMALL | changes).items() if value is not None}
    path = folder / f"{name}.toml"
    path.write_text("".join(f"{key} = {toml_value(value)}\n" for key, value in values.items()), "utf-8")
    return path


def pool_arrays(size=60):
    pool = open_dataset("synthetic", size=size, neighbors=5, prevalence=0.2).pool("0")
    return {key: np.array(value) for key, value in vars(pool).items() if value is not None}


def rows(out):
    frame = pd.read_parquet(out / "queries").drop(columns="seconds")
    return frame.sort_values(list(frame.columns[:11]), ignore_index=True)


def stored(out):
    return {file.name: file.read_bytes() for file in (out / "queries").glob("*.parquet")}


def start_mfas(*arguments, **options):
    command = [sys.executable, "-m", "mfas.harness.cli", *map(str, arguments)]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, **options)


def finish(process, status=0):
    try:
        output = process.communicate(timeout=240)[0]
    finally:
        process.kill()
    assert process.returncode == status, output
    return output


def wait_for(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "waited too long"
        time.sleep(0.05)
    return value


GATED = """
import os, pathlib, time, uuid

class Gated:
    '''Random choices. While the file `hold` exists, all searches after the first three wait.'''

    def __init__(self, gate):
        self.gate, self.started = pathlib.Path(gate), False

    def choose(self, decision):
        if not self.started and (self.gate / "hold").exists():
            (self.gate / f"ticket-{uuid.uuid4().hex}").touch()
            if len(list(self.gate.glob("ticket-*"))) > 3:
                (self.gate / f"waiting-{os.getpid()}").touch()
                while (self.gate / "hold").exists():
                    time.sleep(0.05)
        self.started = True
        return decision.rng.choice(decision.candidates)
"""


class Gate:
    """A sweep of 24 replicates that can be held in the middle, so that a test can break something."""

    def __init__(self, folder):
        self.folder = folder
        (folder / "gated.py").write_text(GATED)
        policies = [{"name": "gated.py:Gated", "gate": str(folder)}, "ug"]
        # Large enough that a pool lives in a node's object store, and is lost with the node.
        datasets = [{"name": "synthetic", "size": 2000, "targets": 2}]
        self.sweep = write_sweep(folder, policies=policies, datasets=datasets, seeds=6)

    def hold(self):
        (self.folder / "hold").touch()

    def waiting_worker(self, out):
        wait_for(lambda: stored(out))
        return int(wait_for(lambda: list(self.folder.glob("waiting-*")))[0].name.split("-")[1])

    def release(self):
        (self.folder / "hold").unlink()
