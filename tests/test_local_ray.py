"""The private local Ray: the same rows as a serial run, and nothing left behind."""

import ipaddress
import os
import signal
import socket
import subprocess
import sys

import psutil
import pytest
from sweeps import Gate, finish, rows, start_mfas, stored, wait_for, write_sweep

from mfas.common.machine import usable_cpus
from mfas.harness import run_sweep


def test_serial_one_worker_and_two_store_the_same_rows(tmp_path):
    policies = ["random", "greedy", "ens", "mf-ucb", "ug", "h-ens", {"name": "mf-ens", "u": 5, "s": 5}]
    sweep = write_sweep(tmp_path, policies=policies, k=[1, 2.5])
    run_sweep(sweep, tmp_path / "serial", serial=True)
    script = f"""
import os
from mfas.harness import run_sweep
before = dict(os.environ)
for workers in 1, 2:
    assert run_sweep({str(sweep)!r}, {str(tmp_path)!r} + f"/{{workers}}", workers=workers).computed == 28
assert dict(os.environ) == before
"""
    (long_folder := tmp_path / ("long" * 20)).mkdir()
    subprocess.run([sys.executable, "-c", script], check=True, env=os.environ | {"TMPDIR": str(long_folder)})
    assert rows(tmp_path / "1").equals(rows(tmp_path / "serial"))
    assert rows(tmp_path / "2").equals(rows(tmp_path / "serial"))


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_keeps_finished_work_and_leaves_no_process(tmp_path, stop, mfas):
    gate, out = Gate(tmp_path), tmp_path / "out"
    gate.hold()
    driver = start_mfas("run", gate.sweep, "--out", out, "--workers", 1)
    gate.waiting_worker(out)
    family = psutil.Process(driver.pid).children(recursive=True)
    sockets = [s for process in family if process.is_running() for s in process.net_connections()]
    hosts = {ipaddress.ip_address(end.ip) for s in sockets for end in (s.laddr, s.raddr) if end}
    assert hosts
    assert all((getattr(host, "ipv4_mapped", None) or host).is_loopback for host in hosts)
    assert "another mfas run" in mfas("run", gate.sweep, "--out", out, "--serial", status=2)
    assert "A run is writing" in mfas("status", out)

    driver.send_signal(stop)
    assert "Traceback" not in finish(driver, 128 + stop)
    wait_for(lambda: all(not p.is_running() or p.status() == psutil.STATUS_ZOMBIE for p in family), 20)
    gate.release()
    kept = len(stored(out))
    assert run_sweep(gate.sweep, out, serial=True).reused == kept > 0


def test_a_replicate_that_kills_its_worker_fails_alone(tmp_path):
    log = tmp_path / "attempts"
    (tmp_path / "fatal.py").write_text(
        f"import os\nclass Fatal:\n    def choose(self, decision):\n"
        f"        print(file=open({str(log)!r}, 'a'), flush=True)\n        os._exit(1)\n"
    )
    sweep = write_sweep(tmp_path, policies=["fatal.py:Fatal", "ug"], seeds=1)
    output = finish(start_mfas("run", sweep, "--out", tmp_path / "out", "--workers", 1), 1)
    assert "its worker was lost 4 times" in output
    assert len(log.read_text()) == 4
    assert set(rows(tmp_path / "out")["policy"]) == {"ug"}


def test_an_address_where_nothing_listens(tmp_path):
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{reserved.getsockname()[1]}"
        output = finish(start_mfas("run", write_sweep(tmp_path), "--out", tmp_path, "--address", address), 1)
    assert f"cannot join Ray at {address}" in output


def test_cores_follow_affinity_and_slurm(monkeypatch):
    monkeypatch.setattr(os, "cpu_count", lambda: 64)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {3}, raising=False)
    assert usable_cpus() == 1
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(64)))
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "1")
    assert usable_cpus() == 1
