"""Mistakes in sweep and pool files are refused before any work, with their place."""

import io
import zipfile

import numpy as np
import pytest
from sweeps import pool_arrays, write_sweep

from mfas.harness import load_sweep

POOL = [{"path": "pool.npz"}]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"budgets": 3}, ["'budgets'", "Did you mean 'budget'", "datasets"]),
        ({"budget": None}, ["'budget' is missing"]),
        ({"budget": 2.5}, ["budget", "integer"]),
        ({"budget": 300}, ["budget = 300", "299"]),
        ({"budget": 200}, ["k = 2", "398 queries on L"]),
        ({"theta": [0.1, 1]}, ["theta[1]", "[0, 1)"]),
        ({"theta": float("nan")}, ["theta[0]", "[0, 1)"]),
        ({"theta": None}, ["needs the key 'theta'"]),
        ({"k": 0.5}, ["k[0]", "at least 1"]),
        ({"k": True}, ["k[0]"]),
        ({"k": [2, 2.0]}, ["k", "given 2 times"]),
        ({"seeds": 0}, ["seeds", "at least 1"]),
        ({"seeds": 10**15}, ["2,000,000,000,000,000 replicates", "1,000,000"]),
        ({"schedule": "serial"}, ["schedule", "'sequential'"]),
        ({"further_lows": [{"theta": 0.1, "k": 2, "q": 1}]}, ["further_lows[0].q", "theta, k"]),
        ({"policies": []}, ["policies"]),
        ({"policies": ["mfens"]}, ["policies[0]", "Did you mean 'mf-ens'", "greedy"]),
        ({"policies": [{"name": "mf-ens", "v": 3}]}, ["option 'v'", "u, s"]),
        ({"policies": [{"name": "mf-ens", "u": 0}]}, ["u must be", "at least 1"]),
        ({"policies": [{"name": "mf-ucb", "beta_low": -1}]}, ["beta_low must be"]),
        ({"policies": ["mf-ens", {"name": "mf-ens", "u": 3}]}, ["'mf-ens' is given 2 times", "label"]),
        ({"policies": ["absent.py:Name"]}, ["absent.py"]),
        ({"policies": ["optimal"]}, ["too large", "299 unlabelled points", "states"]),
        ({"datasets": [{"name": "ecfp4"}]}, ["datasets[0]", "chembl-ecfp4"]),
        ({"datasets": [{"name": "synthetic", "sise": 3}]}, ["'sise'", "Did you mean 'size'"]),
        ({"datasets": [{"name": "chembl-ecfp4", "targets": ["X"]}]}, ["target 'X'", "CHEMBL204_Ki"]),
        ({"datasets": [{}]}, ["'name'", "'path'"]),
        ({"datasets": POOL}, ["pool.npz", "No such file"]),
    ],
)
def test_a_mistake_in_a_sweep(tmp_path, mfas, changes, words):
    output = mfas("run", write_sweep(tmp_path, **changes), "--out", tmp_path / "out", status=2)
    assert all(word in output for word in words), output
    assert not (tmp_path / "out").exists()


def changed(name, place, value):
    array = pool_arrays()[name].astype(type(value))
    array[place] = value
    return {name: array}


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (changed("neighbors", (3, 1), 60), "neighbors[3, 1] is 60: it is out of range"),
        (changed("neighbors", (3, 1), -1), "out of range"),
        (changed("neighbors", (3, 1), 3), "self loop"),
        (changed("neighbors", (3, 1), 1.5), "must be whole"),
        (changed("neighbors", 3, 7), "row 3 lists point 7 twice"),
        (changed("weights", (4, 0), -0.5), "weights[4, 0] is -0.5"),
        (changed("weights", (4, 0), np.nan), "weights[4, 0] is nan"),
        (changed("high", 9, 2), "high[9] is 2"),
        (changed("high", slice(None), 0), "no point to start from"),
        (changed("high", slice(1, None), 1), "negatives to flip"),
        ({"low": 1 - pool_arrays()["high"]}, "no point to start from"),
        ({"low": np.ones(3)}, "'low' has shape (3,)"),
        ({"prior": np.array([0, 1])}, "'prior' must be two positive numbers"),
        ({"prior": None}, "'prior' is missing"),
        ({"labels": np.ones(60)}, "unknown array 'labels'"),
        ({"ids": np.array([{}] * 60)}, "pickled"),
    ],
)
def test_a_mistake_in_a_pool(tmp_path, mfas, changes, words):
    arrays = {name: array for name, array in (pool_arrays() | changes).items() if array is not None}
    np.savez(tmp_path / "pool.npz", **arrays)
    assert words in mfas("plan", write_sweep(tmp_path, datasets=POOL), status=2)


def test_a_pool_is_refused_by_its_headers_before_it_is_read(tmp_path, mfas):
    for name, words in ("neighbors", "limit is 5,000,000"), ("weights", "limit of 8 GiB"):
        header = io.BytesIO()
        np.lib.format.write_array_header_1_0(
            header, {"descr": "<i8", "fortran_order": False, "shape": (10**9, 100)}
        )
        with zipfile.ZipFile(tmp_path / "pool.npz", "w") as archive:
            archive.writestr(f"{name}.npy", header.getvalue())
        assert words in mfas("plan", write_sweep(tmp_path, datasets=POOL), status=2)
    (tmp_path / "pool.npz").write_text("not an archive")
    assert "not an intact .npz" in mfas("plan", tmp_path / "sweep.toml", status=2)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("line_end", ["\r\n", "\r"])
def test_a_sweep_however_it_was_saved(tmp_path, encoding, line_end):
    path = write_sweep(tmp_path, policies=[{"name": "ug", "label": "é"}])
    clean = load_sweep(path).resolved()
    path.write_bytes(path.read_text("utf-8").replace("\n", line_end).encode(encoding))
    assert load_sweep(path).resolved() == clean


def test_the_packaged_sweeps_need_no_data_to_plan(mfas, empty_cache):
    assert "5,800 to run" in mfas("plan", "paper")
    assert "45 to run" in mfas("plan", "demo")
    assert "demo, paper" in mfas("plan", "nothing", status=2)


@pytest.mark.parametrize(
    "flags", [["--workers", 0], ["--serial", "--workers", 1], ["--address", "ray://x:1"]]
)
def test_bad_flags(tmp_path, mfas, flags):
    assert "--" in mfas("run", write_sweep(tmp_path), "--out", tmp_path / "out", *flags, status=2)
