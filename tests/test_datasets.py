"""Neighbours, fingerprints, the built-in recipes, downloads and the cache."""

import functools
import gzip
import hashlib
import http.server
import itertools
import threading
import zipfile
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from molecules import SMILES
from rdkit import Chem, DataStructs
from rdkit.Chem import rdFingerprintGenerator
from scipy import sparse
from scipy.spatial.distance import cdist

from mfas.common.errors import MfasError
from mfas.datasets import alloys, chembl, open_dataset
from mfas.datasets.cache import cached
from mfas.datasets.decoys import Molecules, link_decoys, merge_actives
from mfas.datasets.downloads import Download
from mfas.datasets.fingerprints import atom_types, fingerprint
from mfas.datasets.glass import glass_pool
from mfas.datasets.neighbors import euclidean_neighbors, tanimoto_neighbors
from mfas.datasets.screens import screen_pool


def best_first(closeness, count):
    np.fill_diagonal(closeness, -np.inf)
    order = np.argsort(-closeness, axis=1, kind="stable")[:, :count]
    return order, np.take_along_axis(closeness, order, axis=1)


def test_tanimoto_neighbours_equal_rdkits():
    generator = rdFingerprintGenerator.GetMorganGenerator(radius=2, fpSize=2048)
    prints = [generator.GetFingerprint(Chem.MolFromSmiles(smiles)) for smiles in SMILES]
    wanted = best_first(np.array([DataStructs.BulkTanimotoSimilarity(p, prints) for p in prints]), 30)
    bits = fingerprint(SMILES, "ecfp4").bits
    unfolded = sparse.csr_matrix(np.unpackbits(bits.view(np.uint8), axis=1))
    for form in bits, unfolded:
        np.testing.assert_array_equal(tanimoto_neighbors(form, 30), wanted)


@pytest.mark.parametrize("tied", [False, True])
def test_euclidean_neighbours_equal_scipys(tied):
    features = np.random.default_rng(0).normal(size=(700, 5))
    features = features.round() if tied else features
    wanted, _ = best_first(-cdist(features, features, "sqeuclidean"), 50)
    np.testing.assert_array_equal(euclidean_neighbors(features, 50), wanted)


@pytest.mark.parametrize("seed", range(5))
def test_a_merged_graph_equals_one_built_from_scratch(seed):
    rng = np.random.default_rng(seed)
    # Few bits, and so many ties, some empty fingerprints, and some decoys that are also actives.
    bits = np.zeros((600, 16), np.uint64)
    bits[:, 3] = rng.integers(64, size=600)
    keys, role = np.arange(600, dtype=np.uint64), rng.choice(3, 600, p=[0.8, 0.17, 0.03])
    decoys = link_decoys(Molecules(keys[role != 1], bits[role != 1]), 20)
    pool = merge_actives(decoys, Molecules(keys[role > 0], bits[role > 0]))
    np.testing.assert_array_equal((pool.neighbors, pool.weights), tanimoto_neighbors(bits, 20))
    np.testing.assert_array_equal(pool.high, role > 0)


def test_pharmacophore_triangles():
    assert atom_types(Chem.MolFromSmiles("CC(=O)NCCO")).tolist() == [0, 1, 5, 2, 0, 0, 6]
    bin_of = lambda bonds: int(np.searchsorted([1, 2, 3, 4, 6, 8, 11], bonds))  # noqa: E731
    smiles = ["OCCCCCCCc1ccc(cc1)C(=O)NCCCN", "NCCCNC(=O)c1ccc(CCCCCCCO)cc1", "O.O.O"]
    molecule, wanted = Chem.MolFromSmiles(smiles[0]), set()
    types, distances = atom_types(molecule), Chem.GetDistanceMatrix(molecule)
    for i, j, k in itertools.combinations(np.flatnonzero(types), 3):
        a, b, c = sorted(
            8 * types[x] + bin_of(distances[y, z]) for x, y, z in [(i, j, k), (j, i, k), (k, i, j)]
        )
        wanted.add(((a * 64 + b) * 64 + c) * 2654435761 // 2**20 % 4096)
    bits = np.unpackbits(fingerprint(smiles, "pharm3").bits.view(np.uint8), axis=1, bitorder="little")
    assert [set(np.flatnonzero(row)) for row in bits] == [wanted, wanted, set()]


@pytest.mark.parametrize(
    ("formula", "canonical"),
    [
        ("Zr50Cu50", "Cu50Zr50"),
        ("Cu0.5 Zr0.5", "Cu50Zr50"),
        ("Cu₅₀Zr₅₀", "Cu50Zr50"),
        ("(Cu50Zr50)96Al4", "Al4Cu48Zr48"),
        ("La70Al14(CuNi)16", "Al14Cu8La70Ni8"),
        ("[(Co0.5Fe0.5)0.8B0.2]90Nb10", "B18Co36Fe36Nb10"),
        ("(Fe70Mo5)P20(C5)", "C5Fe70Mo5P20"),
        *((bad, None) for bad in ["", "2.556", "Fel4P12", "(Cu50Zr50", "Cu50)4", "(Cu]4", "Cu0", "Cu1.2.3"]),
    ],
)
def test_formulas(formula, canonical):
    composition = alloys.parse_formula(formula)
    assert (composition and alloys.canonical_formula(composition)) == canonical


def test_composition_features(element_table):
    copper, zirconium = element_table[28], element_table[39]
    (features,) = alloys.composition_features([{"Cu": 0.75, "Zr": 0.25}]).reshape(1, 6, -1)
    gap = abs(copper - zirconium)
    wanted = [np.minimum(copper, zirconium), np.maximum(copper, zirconium), gap]
    np.testing.assert_allclose(features, [*wanted, 0.75 * copper + 0.25 * zirconium, 0.375 * gap, copper])


def test_the_glass_recipe(element_table):
    reports = [
        ("Cu50Zr50", "Ribbon"),
        ("Zr1Cu1", "BMG"),
        ("Fe80B20", ""),
        ("Ni60Nb40", "Ribbon"),
        ("2.5", "BMG"),
    ]
    pool = glass_pool([{"composition": formula, "gfa_type": kind} for formula, kind in reports])
    assert dict(zip(pool.ids, pool.high, strict=True)) == {"Cu50Zr50": 1, "B20Fe80": 0, "Nb40Ni60": 0}


def test_the_screen_recipe():
    readings = [
        ("CCO", "1", "1.0"),
        ("CCN", "1", "0.0"),
        ("CCC", "1", ""),
        ("CCF", "0", ""),
        ("CCS", "0", "1.0"),
        ("?", "1", "1.0"),
    ]
    pool = screen_pool(
        [dict(zip(["SMILES", "Primary", "Confirmatory"], row, strict=True)) for row in readings], "x"
    )
    assert sorted(zip(pool.low, pool.high, strict=True)) == [(0, 0), (0, 1), (1, 0), (1, 1)]


def download_of(path, origin):
    return Download(path.name, hashlib.sha256(path.read_bytes()).hexdigest(), path.stat().st_size, origin)


@pytest.mark.parametrize("name", ["chembl-ecfp4", "chembl-pharm3"])
def test_the_chembl_recipe(tmp_path, empty_cache, monkeypatch, mfas, name):
    (downloads := empty_cache / "downloads").mkdir(parents=True)
    potencies = "".join(f"{smiles},{90 + i}\n" for i, smiles in enumerate(SMILES[:30]))
    for constant, member, content in (
        (
            "CHEMBL",
            "MoleculeACE/Data/benchmark_data/CHEMBL204_Ki.csv",
            f"smiles,exp_mean [nM]\n{potencies}".encode(),
        ),
        (
            "ZINC",
            "moses/dataset/data/test.csv.gz",
            gzip.compress("\n".join(["SMILES", *SMILES[30:]]).encode()),
        ),
    ):
        with zipfile.ZipFile(downloads / constant, "w") as wheel:
            wheel.writestr(member, content)
        monkeypatch.setattr(chembl, constant, download_of(downloads / constant, "none==0"))
    source = open_dataset(name, decoys=150)
    assert not source.is_built("CHEMBL204_Ki")
    pool = source.pool("CHEMBL204_Ki")
    assert (pool.neighbors.shape, pool.high.sum()) == ((161, 100), 11)
    assert 0 < pool.high[:80].sum() < 11
    monkeypatch.setattr(chembl, "_molecules", None)
    assert source.pool("CHEMBL204_Ki").checksum() == pool.checksum()
    assert "stands in for  the paper's GpiDAPH3" in mfas("data", "list")


@pytest.fixture
def server(tmp_path):
    handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=tmp_path)
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as httpd:
        threading.Thread(target=httpd.serve_forever).start()
        yield f"http://127.0.0.1:{httpd.server_port}"
        httpd.shutdown()


def test_a_download_is_checked_and_kept(tmp_path, empty_cache, server):
    (served := tmp_path / "data.csv").write_text("good")
    download = download_of(served, f"{server}/data.csv")
    for spoil, cause in ((lambda: served.write_text("evil"), "wrong checksum"), (served.unlink, "404")):
        spoil()
        with pytest.raises(MfasError, match=f"(?s){cause}.*by hand.*{download.home}"):
            download.fetch()
        assert not download.home.exists()
    served.write_text("good")
    assert download.fetch().read_text() == "good"
    served.unlink()
    assert download.fetch() == download.home


def test_a_wheel_comes_through_pip(tmp_path, empty_cache, monkeypatch):
    path = tmp_path / "some_data-1.0-py3-none-any.whl"
    with zipfile.ZipFile(path, "w") as wheel:
        wheel.writestr(
            "some_data-1.0.dist-info/METADATA", "Metadata-Version: 2.1\nName: some-data\nVersion: 1.0\n"
        )
        wheel.writestr("some_data-1.0.dist-info/WHEEL", "Wheel-Version: 1.0\nTag: py3-none-any\n")
    download = download_of(path, "some-data==1.0")
    with pytest.raises(MfasError, match=r"(?s)pip said.*by hand.*pip download"):
        download.fetch()
    monkeypatch.setenv("PIP_FIND_LINKS", str(tmp_path))
    assert download.fetch().read_bytes() == path.read_bytes()


def test_the_cache_builds_once_and_mends_itself(empty_cache):
    builds = []

    def build():
        builds.append(1)
        return {"x": np.arange(1000)}

    with ThreadPoolExecutor(4) as threads:
        results = list(threads.map(lambda _: cached("x", build), range(4)))
    assert [len(arrays["x"]) for arrays in results] == [1000] * 4
    assert len(builds) == 1
    (file,) = empty_cache.rglob("x.npz")
    file.write_bytes(file.read_bytes()[:-40])
    assert len(cached("x", build)["x"]) == 1000
    assert len(builds) == 2


def test_a_cache_that_cannot_be_written_falls_back(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("MFAS_CACHE", str(tmp_path / "file" / "cache"))
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    cached("x", lambda: {"x": np.ones(2)})
    assert cached("x", None)["x"].tolist() == [1, 1]
