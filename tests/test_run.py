"""Running, resuming and replaying, in this process."""

import errno
import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest
from sweeps import SMALL, pool_arrays, rows, stored, write_sweep

from mfas.common import results
from mfas.common.errors import InputError
from mfas.datasets.noise import noisy_labels
from mfas.datasets.synthetic import Synthetic
from mfas.harness import plan_sweep, replay, run_sweep, sweep_status

FIRST = "class Mine:\n    def choose(self, decision):\n        return decision.candidates[0]\n"


def run(out, **changes):
    return run_sweep(SMALL | changes, out, serial=True)


def test_the_rows_and_the_table(tmp_path, mfas):
    output = mfas("run", write_sweep(tmp_path), "--out", tmp_path, "--serial")
    frame = rows(tmp_path)
    one = frame[(frame["policy"] == "mf-ens") & (frame["seed"] == 0)]
    assert one["step"].tolist() == [0, *range(17)]
    assert "".join(one["fidelity"]) == "HL" + "HLL" * 5 + "H"
    assert one["label"].tolist()[:2] == [1, 1]
    found = frame[(frame["step"] > 0) & (frame["fidelity"] == "H")].groupby(["policy", "seed"])["label"].sum()
    assert f"{found['ug'].mean():.1f} ({found['ug'].sem():.1f})" in output
    metadata = json.loads(pq.read_schema(next((tmp_path / "queries").glob("*mf-ens*"))).metadata[b"mfas"])
    assert metadata["policy"]["options"] == {"u": 500, "s": 500}
    assert metadata["pool"]["checksum"] == Synthetic(size=300).pool("0").checksum()


def test_every_policy_and_k_gets_the_same_start_and_low_labels(tmp_path):
    run(tmp_path, policies=["random", "ens", "ug", "mf-ucb", "mf-ens"], k=[2, 5], budget=20, seeds=3)
    frame = rows(tmp_path)
    starts = frame[frame["step"] == 0].groupby("seed")["point"]
    assert (starts.nunique() == 1).all()
    assert starts.first().nunique() > 1
    low = frame[frame["fidelity"] == "L"]
    assert (low.groupby(["seed", "point"])["label"].nunique() == 1).all()
    assert (low.groupby("point")["label"].nunique() > 1).any()
    assert not frame.duplicated(["policy", "k", "seed", "fidelity", "point"]).any()


def test_noise_flips_the_floor_of_the_exact_product():
    high = np.repeat(np.int8([1, 0]), [100, 900])
    low = noisy_labels(high, 0.29, np.random.default_rng(0))
    assert ((high > low).sum(), (high < low).sum()) == (29, 29)


def test_measured_labels_have_no_theta(tmp_path):
    arrays = pool_arrays()
    low = arrays["high"] | (np.arange(60) % 7 == 0)
    np.savez(tmp_path / "screen.npz", **arrays, low=low)
    assert run(tmp_path, theta=[0.1, 0.2], datasets=[{"path": str(tmp_path / "screen.npz")}]).computed == 4
    frame = rows(tmp_path).query("fidelity == 'L'")
    assert frame["theta"].isna().all()
    assert (frame["label"] == low[frame["point"]]).all()


def test_a_rerun_computes_only_what_is_missing(tmp_path):
    run(tmp_path / "a")
    before = stored(tmp_path / "a")
    shutil.copytree(tmp_path / "a", tmp_path / "copy")
    grown = {"policies": [{"name": "mf-ens", "u": 500}, "greedy", "ug"], "seeds": [2, 1, 0], "k": [2.0]}
    assert len(plan_sweep(SMALL | grown, tmp_path / "copy").missing) == 5
    result = run(tmp_path / "copy", **grown)
    assert (result.reused, result.computed) == (4, 5)
    assert before.items() <= stored(tmp_path / "copy").items()
    run(tmp_path / "fresh", **grown)
    assert rows(tmp_path / "copy").equals(rows(tmp_path / "fresh"))


def test_a_finished_sweep_builds_nothing_and_starts_no_ray(tmp_path):
    run(tmp_path)
    script = f"""
import sys
from mfas.datasets.synthetic import Synthetic
from mfas.harness import run_sweep
Synthetic.pool = None
assert run_sweep({SMALL!r}, {str(tmp_path)!r}).reused == 4
assert not {{"ray", "rdkit", "mfas.analysis"}} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", script], check=True)


def test_a_second_process_compiles_nothing_whatever_the_setting(tmp_path):
    changes = {"policies": ["ens", "mf-ens", "mf-ens-exact"], "seeds": 1}
    run(tmp_path / "first", **changes)
    changes |= {"k": 2.5, "schedule": ["parallel", "sequential"], "further_lows": [{"theta": 0.4, "k": 3}]}
    script = f"""
import pickle
from numba.core import event
from mfas.harness import execute, run_sweep, worker
# As a pool comes out of Ray's object store.
execute.prepare = lambda *pool: pickle.loads(pickle.dumps(worker.prepare(*pool)))
with event.install_recorder("numba:run_pass") as passes:
    assert run_sweep({SMALL | changes!r}, {str(tmp_path / "second")!r}, serial=True).computed == 6
assert not passes.buffer
"""
    subprocess.run([sys.executable, "-c", script], check=True)


def test_other_options_or_pools_are_never_mixed_in(tmp_path, monkeypatch):
    out, path, arrays = tmp_path / "out", tmp_path / "pool.npz", pool_arrays()
    np.savez(path, **arrays)
    both = [*SMALL["datasets"], {"path": str(path)}]
    run(out, datasets=both)
    before = stored(out)
    with pytest.raises(InputError, match="labelled 'mf-ens'"):
        run(out, policies=[{"name": "mf-ens", "u": 7}], seeds=[9])
    with pytest.raises(InputError, match=r"'synthetic'.*other content"):
        run(out, datasets=[{"name": "synthetic", "size": 301}], seeds=[9])
    np.savez_compressed(path, **arrays | {"high": arrays["high"].astype(bool)})
    assert run(out, datasets=both).computed == 0
    np.savez(path, **arrays | {"weights": arrays["weights"] / 2})
    with pytest.raises(InputError, match=r"'pool'.*other content"):
        run(out, datasets=both)
    # The same recipe can give another pool, as it might with another RDKit.
    build = Synthetic.pool
    monkeypatch.setattr(Synthetic, "pool", lambda self, _: build(self, "1"))
    with pytest.raises(InputError, match="other content"):
        run(out, seeds=3)
    assert stored(out) == before


@pytest.mark.parametrize(
    "damage", [lambda b: b"", lambda b: b[:-9], lambda b: b[:99] + bytes([b[99] ^ 1]) + b[100:]]
)
def test_a_damaged_file_is_named_and_recomputed(tmp_path, mfas, damage):
    run(tmp_path)
    before, victim = rows(tmp_path), next((tmp_path / "queries").iterdir())
    victim.write_bytes(damage(victim.read_bytes()))
    assert victim.name in mfas("status", tmp_path, status=1)
    output = mfas("run", write_sweep(tmp_path), "--out", tmp_path, "--serial")
    assert victim.name in output
    assert "1 computed, 3 reused" in output
    assert rows(tmp_path).equals(before)


def test_a_full_disk(tmp_path, mfas, monkeypatch):
    write = Path.write_bytes

    def fill_up(path, data):
        if len(stored(tmp_path)) < 2:
            return write(path, data)
        write(path, data[:10])
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(Path, "write_bytes", fill_up)
        assert "No space left" in mfas("run", write_sweep(tmp_path), "--out", tmp_path, "--serial", status=1)
    assert len(list((tmp_path / "queries").iterdir())) == 2
    assert run(tmp_path).computed == 2


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ("1 / 0", "ZeroDivisionError"),
        ("exit(3)", "SystemExit"),
        ("-1", "policy 'Mine' chose -1 at step 1, which is outside"),
        ("1.0", "not a point's index"),
        ("decision.model.labelled(0)[0]", "already has a label on H"),
    ],
)
def test_a_failing_policy_stops_nothing_else(tmp_path, mfas, body, words):
    (tmp_path / "mine.py").write_text(
        FIRST.replace("decision.candidates[0]", body).replace("exit(", "__import__('sys').exit(")
    )
    sweep = write_sweep(tmp_path, policies=["mine.py:Mine", "ug"])
    assert words in mfas("run", sweep, "--out", tmp_path, "--serial", status=1)
    assert set(rows(tmp_path)["policy"]) == {"ug"}
    assert words in mfas("status", tmp_path, status=1)
    assert len(sweep_status(tmp_path).missing) == 2


def test_editing_a_policy_file_invalidates_its_results(tmp_path):
    (tmp_path / "mine.py").write_text(FIRST)
    sweep = write_sweep(tmp_path, policies=["mine.py:Mine", "ug"])
    run_sweep(sweep, tmp_path, serial=True)
    (tmp_path / "mine.py").write_text(FIRST.replace("[0]", "[-1]"))
    assert len(replay(tmp_path, serial=True).differences) == 2
    result = run_sweep(sweep, tmp_path, serial=True)
    assert (result.reused, result.computed) == (2, 2)
    assert rows(tmp_path).query("policy == 'Mine' and step > 0")["point"].min() > 250
    assert len(list((tmp_path / "set-aside").iterdir())) == 2


def test_a_policy_from_an_entry_point(tmp_path, monkeypatch):
    (tmp_path / "mfas_test_plugin.py").write_text(FIRST)
    (about := tmp_path / "plugin-1.dist-info").mkdir()
    (about / "METADATA").write_text("Name: plugin\nVersion: 1\n")
    (about / "entry_points.txt").write_text("[mfas.policies]\nfirst = mfas_test_plugin:Mine\n")
    monkeypatch.syspath_prepend(tmp_path)
    run(tmp_path, policies=["first"])
    assert rows(tmp_path).query("step > 0")["point"].max() < 12


def test_labels_stay_out_of_paths(tmp_path):
    labels = ["../../x", "_a", ".b", "A", "a", "é" * 300]
    run(tmp_path / "out", policies=[{"name": "greedy", "label": label} for label in labels])
    assert set(rows(tmp_path / "out")["policy"]) == set(labels)
    assert [path.name for path in tmp_path.iterdir()] == ["out"]


def test_replay_finds_a_changed_row(tmp_path, mfas):
    run(tmp_path)
    assert "2 identical, 0 different" in mfas("replay", tmp_path, "--sample", 2, "--serial")
    victim = next((tmp_path / "queries").iterdir())
    table, metadata = pq.read_table(victim), results.checked_metadata(victim.read_bytes(), "")
    points = table["point"].to_numpy() + (table["step"].to_numpy() == 5)
    del metadata["mfas_crc32"]
    victim.write_bytes(results.encode(table.set_column(11, "point", [points]), metadata))
    assert "at step 5, point was" in mfas("replay", tmp_path, "--serial", status=1)


@pytest.mark.parametrize(("policy", "differences"), [("mf-ens", 1), ("mf-ens-exact", 0)])
def test_replay_holds_only_capped_policies_to_their_counters(tmp_path, policy, differences):
    run(tmp_path, policies=[policy], seeds=1)
    (victim,) = (tmp_path / "queries").iterdir()
    table, metadata = pq.read_table(victim), results.checked_metadata(victim.read_bytes(), "")
    del metadata["mfas_crc32"]
    changed = table.set_column(table.column_names.index("scored"), "scored", table["candidates"])
    victim.write_bytes(results.encode(changed, metadata))
    assert len(replay(tmp_path, serial=True).differences) == differences


def test_a_folder_of_format_1_opens_resumes_and_replays(tmp_path, mfas):
    fixture = shutil.copytree(Path(__file__).parent / "format-1", tmp_path / "old")
    sweep, out = fixture / "sweep.toml", fixture / "out"
    assert "0 computed, 4 reused" in mfas("run", sweep, "--out", out)
    assert "4 identical" in mfas("replay", out, "--serial")
    assert len(pd.read_csv(Path(mfas("report", out).strip()).with_name("targets_found.csv"))) == 4


def test_a_bucket_holds_results_for_every_command(tmp_path, mfas, monkeypatch):
    import boto3
    from moto.server import ThreadedMotoServer

    for name in "AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY":
        monkeypatch.setenv(name, "dummy")
    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    try:
        endpoint = "{}:{}".format(*server.get_host_and_port())
        client = boto3.client("s3", endpoint_url=f"http://{endpoint}", region_name="us-east-1")
        client.create_bucket(Bucket="bucket")
        out = f"s3://bucket/sweep?endpoint_override={endpoint}&scheme=http&region=us-east-1"
        mfas("run", write_sweep(tmp_path), "--out", out, "--serial")
        sweep = write_sweep(tmp_path, seeds=3)
        assert "4 stored, 2 to run" in mfas("plan", sweep, "--out", out)
        assert "2 computed, 4 reused" in mfas("run", sweep, "--out", out, "--serial")
        assert "6 finished, 0 missing" in mfas("status", out)
        assert "6 identical" in mfas("replay", out, "--serial")
        assert "s3://bucket/sweep/report/index.html" in mfas("report", out)
        assert (
            b"Targets found"
            in client.get_object(Bucket="bucket", Key="sweep/report/index.html")["Body"].read()
        )
        assert "cannot" in mfas("run", sweep, "--out", out.replace("bucket", "absent"), "--serial", status=1)
    finally:
        server.stop()
