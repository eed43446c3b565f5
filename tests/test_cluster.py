"""Faults on a real cluster of several nodes, reached by --address."""

import json
import os
import signal
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
from sweeps import Gate, finish, rows, start_mfas, stored, write_sweep

from mfas.harness import run_sweep


@pytest.fixture(scope="module")
def cluster():
    command = [sys.executable, Path(__file__).with_name("loopback_cluster.py")]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:

        def reply():
            return next(line for line in process.stdout if line.startswith("ready"))[5:]

        def replace_nodes():
            print(file=process.stdin, flush=True)
            reply()

        yield SimpleNamespace(**json.loads(reply()), replace_nodes=replace_nodes)


@pytest.mark.parametrize("victim", ["worker", "nodes", "driver"])
def test_a_kill_in_mid_sweep_changes_nothing(cluster, tmp_path, victim):
    gate, out = Gate(tmp_path), tmp_path / "out"
    run_sweep(gate.sweep, tmp_path / "serial", serial=True)
    command = "run", gate.sweep, "--out", out, "--address", cluster.address
    gate.hold()
    driver = start_mfas(*command, env=cluster.env)
    worker = gate.waiting_worker(out)
    before = stored(out)
    assert len(before) < 24
    if victim == "worker":
        os.kill(worker, signal.SIGKILL)
    elif victim == "nodes":
        cluster.replace_nodes()
    else:
        driver.kill()
        finish(driver, -signal.SIGKILL)
        driver = start_mfas(*command, env=cluster.env)
    gate.release()
    assert " 0 failed" in finish(driver)
    assert rows(out).equals(rows(tmp_path / "serial"))
    assert before.items() <= stored(out).items()


def test_a_submitted_job(cluster, tmp_path):
    (upload := tmp_path / "upload").mkdir()
    sweep = write_sweep(upload)
    run_sweep(sweep, tmp_path / "serial", serial=True)

    def submit(out):
        bin_folder = Path(sys.executable).parent
        job = [bin_folder / "mfas", "run", sweep.name, "--address", "auto", "--out", out]
        options = "--address", cluster.jobs, "--working-dir", upload
        command = [bin_folder / "ray", "job", "submit", *options, "--", *job]
        return subprocess.run(command, env=cluster.env, capture_output=True, text=True, timeout=240)

    done = submit(tmp_path / "out")
    assert done.returncode == 0, done.stdout + done.stderr
    assert rows(tmp_path / "out").equals(rows(tmp_path / "serial"))
    assert "deleted when the job ends" in submit("relative").stdout


def test_cluster_yaml_passes_rays_validation():
    import yaml
    from ray.autoscaler._private.util import prepare_config, validate_config

    config = prepare_config(yaml.safe_load((Path(__file__).parent.parent / "cluster.yaml").read_text()))
    validate_config(config)
    # After Ray has merged in its defaults, which open the dashboard and install a nightly build.
    assert "0.0.0.0" not in json.dumps(config)
    assert "ray-wheels" not in json.dumps(config)
    assert "--dashboard-host=127.0.0.1" in config["head_start_ray_commands"][-1]
    spot = config["available_node_types"]["spot"]["node_config"]
    assert spot["InstanceMarketOptions"] == {"MarketType": "spot"}
