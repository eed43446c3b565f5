"""What the harness costs: start-up, memory, a second worker, tiny replicates and a resume."""

import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

import psutil
from shared import seconds

from mfas.common.progress import listening
from mfas.harness import run_sweep, sweep_status

MFAS = str(Path(sys.executable).with_name("mfas"))
REAL = {"budget": 300, "theta": 0.3, "k": 5, "policies": ["mf-ens"]}
REAL["datasets"] = [{"name": "chembl-ecfp4", "targets": ["CHEMBL204_Ki"]}]
TINY = """budget = 2\ntheta = 0.3\nk = 1\nseeds = 10_000\npolicies = ["ug"]
datasets = [{ name = "synthetic", size = 100 }]"""

# Notes how old its process is when it has made its first choice, which is that of `mf-ens`.
CLOCK = """
import pathlib
from mfas.policies import make_policy

class Clock:
    def choose(self, decision):
        choice = make_policy("mf-ens").choose(decision)
        age = float(pathlib.Path("/proc/uptime").read_text().split()[0]) - (
            int(pathlib.Path("/proc/self/stat").read_text().rpartition(")")[2].split()[19]) / 100
        )
        if not (note := pathlib.Path(__file__).with_suffix(".age")).exists():
            note.write_text(str(age))
        return choice
"""


def timed_run(sweep: object, out: Path, workers: int) -> tuple[float, float, list[int]]:
    """The seconds in all and from the first pool's readiness on, and the driver's memory meanwhile."""
    moments, memory, process = [], [], psutil.Process()

    def note(task: str, _done: float, _total: float) -> None:
        if task.startswith("Running"):
            moments.append(time.perf_counter())
            if len(moments) % 1000 == 0:
                memory.append(process.memory_info().rss >> 20)

    with listening(note):
        whole = seconds(lambda: run_sweep(sweep, out, workers=workers))
    return whole, moments[-2] - moments[0], memory


def start_up(folder: Path) -> None:
    helps = [
        seconds(lambda: subprocess.run([MFAS, "--help"], check=True, capture_output=True)) for _ in range(5)
    ]
    print(f"mfas --help: {sorted(helps)[2]:.2f} s")
    (folder / "clock.py").write_text(CLOCK)
    sweep = REAL | {"budget": 2, "policies": [f"{folder}/clock.py:Clock"], "datasets": ["synthetic"]}
    run_sweep(sweep | {"policies": ["mf-ens"]}, folder / "compile", serial=True)
    run_sweep(sweep, folder / "clock", workers=1)
    print(f"a worker's age at its first decision: {float((folder / 'clock.age').read_text()):.1f} s")


def worker_memory(folder: Path) -> None:
    peaks, stop = {"search": 0, "build": 0}, threading.Event()

    def watch() -> None:
        while not stop.wait(0.2):
            for child in psutil.Process().children(recursive=True):
                try:
                    title, memory = " ".join(child.cmdline()), child.memory_info()
                except psutil.Error:
                    continue
                for task in peaks:
                    if title.startswith(f"ray::_{task}"):
                        peaks[task] = max(peaks[task], (memory.rss - memory.shared) >> 20)

    (watcher := threading.Thread(target=watch)).start()
    try:
        run_sweep(REAL | {"seeds": 2}, folder / "memory", workers=1)
    finally:
        stop.set()
        watcher.join()
    print(f"a worker's own memory: {peaks['search']} MB in a search, {peaks['build']} MB in a pool's build")


def second_worker(folder: Path) -> None:
    sweep = REAL | {"seeds": 32, "k": 2, "budget": 200}
    (whole_1, steady_1, _), (whole_2, steady_2, _) = (timed_run(sweep, folder / f"{n}", n) for n in (1, 2))
    print(
        f"32 replicates of {steady_1 / 32:.1f} s: two workers are {steady_1 / steady_2:.2f}× as fast as one, "
        f"or {whole_1 / whole_2:.2f}× with the start of Ray and the pool's build"
    )


def tiny_replicates(folder: Path) -> None:
    (sweep := folder / "tiny.toml").write_text(TINY)
    whole, _, memory = timed_run(sweep, folder / "tiny", 2)
    overhead = (whole - sweep_status(folder / "tiny").cpu_seconds / 2) / 10_000
    print(f"10,000 tiny: {1e3 * overhead:.1f} ms overhead each; driver MB: {memory}")
    command = [MFAS, "run", sweep, "--out", folder / "tiny"]
    resume = seconds(lambda: subprocess.run(command, check=True, capture_output=True))
    print(f"their no-op resume: {resume:.1f} s")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (start_up, worker_memory, second_worker, tiny_replicates)}
    with tempfile.TemporaryDirectory() as scratch:
        for name in sys.argv[1:] or parts:
            parts[name](Path(scratch))
