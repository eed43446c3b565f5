"""The authors' layouts, on files written here: no sample of the real ones is at hand."""

import h5py
import numpy as np
import pytest
from scipy.io import savemat
from sweeps import SMALL, pool_arrays, write_sweep

from mfas.analysis import load_results
from mfas.common.errors import InputError
from mfas.datasets import open_dataset
from mfas.datasets.identity import identity_keys
from mfas.harness import run_sweep

pytestmark = pytest.mark.usefixtures("empty_cache")


def save(path, version, **matrices):
    path.parent.mkdir(parents=True, exist_ok=True)
    if version == "text":
        np.savetxt(path.with_suffix(""), *matrices.values(), fmt="%d")
    elif version == "7":
        savemat(path, matrices, do_compression=True)
    else:
        with h5py.File(path, "w", userblock_size=512) as file:
            for name, matrix in matrices.items():
                file[name] = np.asarray(matrix, float).T
        with path.open("r+b") as file:
            file.write(b"MATLAB 7.3 MAT-file")


@pytest.mark.parametrize("version", ["text", "7", "7.3"])
def test_the_molecule_archive(tmp_path, version):
    rng = np.random.default_rng(0)
    classes, has = np.repeat([1, 2, 51, 121], [10, 12, 5, 150]), rng.random((177, 40)) < 0.2
    pairs = (np.argwhere(has) + 1) * [1, 1_000_003]
    for kind in "ecfp4", "gpidaph3":
        save(tmp_path / "processed" / kind / "features.mat", version, features=pairs)
    save(tmp_path / "processed/ecfp4/labels.mat", version, labels=classes[:, None])
    with pytest.raises(InputError, match=r"'fingerprint'.*ecfp4, gpidaph3"):
        open_dataset(tmp_path).pool("1")
    source = open_dataset(tmp_path, fingerprint="gpidaph3")
    assert (source.name, source.default_targets()) == ("gpidaph3", ["1", "2"])

    members = np.flatnonzero(np.isin(classes, [2, 121]))
    members = members[np.argsort(identity_keys(map(str, members)))]
    shared = has[members].astype(int) @ has[members].T
    similarity = shared / np.maximum(shared.diagonal() + shared.diagonal()[:, None] - shared, 1)
    np.fill_diagonal(similarity, -1)
    pool = source.pool("2")
    np.testing.assert_array_equal(pool.high, classes[members] == 2)
    np.testing.assert_array_equal(pool.neighbors, np.argsort(-similarity, axis=1, kind="stable")[:, :100])
    assert open_dataset(tmp_path, fingerprint="ecfp4", decoys=120).pool("1").size == 130


@pytest.mark.parametrize("version", ["7", "7.3"])
def test_precomputed_neighbours(tmp_path, version, mfas):
    arrays, path = pool_arrays(), tmp_path / "target_3_ecfp4_nearest_neighbors_45.mat"
    save(path, version, nearest_neighbors=arrays["neighbors"] + 1, similarities=arrays["weights"])
    pool = open_dataset(tmp_path).pool("3")
    np.testing.assert_array_equal(pool.neighbors, arrays["neighbors"])
    assert pool.high.tolist() == [0] * 45 + [1] * 15
    run_sweep(SMALL | {"datasets": [{"path": str(tmp_path)}]}, tmp_path / "out", serial=True)
    first = load_results(tmp_path / "out").replicates.iloc[0]
    assert (first["dataset"], first["target"], first["original"]) == ("ecfp4", "3", True)
    sweep = write_sweep(tmp_path, datasets=[{"path": "."}])
    save(path, version, nearest_neighbors=arrays["neighbors"] + 1)
    assert "unknown variable 'similarities'" in mfas("plan", sweep, status=2)
    path.write_bytes(path.read_bytes()[:100])
    assert "cannot read" in mfas("plan", sweep, status=2)


@pytest.mark.parametrize("version", ["7", "7.3"])
def test_the_alloy_matrix(tmp_path, version):
    rng = np.random.default_rng(0)
    table = 100 * rng.normal(size=(210, 202))
    kept = np.array([1, 33, 39, 45, 46, 53, 111, 135, 141, 165, 185, 200, 201]) - 1
    table[:, -1] = np.repeat([1, 2], 105)
    # Only the columns that the authors keep tell the classes apart, and one of those is constant.
    table[:, kept] = table[:, -1:] + rng.normal(size=(210, 13)) / 100
    table[:, 0], table[:10, 7] = 5, np.nan
    save(tmp_path / "bmg_data.mat", version, bmg_data=table)
    pool = open_dataset(tmp_path).pool("bulk-glass")
    assert pool.neighbors.shape == (180, 50)
    assert 75 <= pool.high.sum() <= 95
    assert (pool.high[pool.neighbors] == pool.high[:, None]).all()
