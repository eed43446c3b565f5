"""The exact 100 nearest of 100,000 fingerprints: ours against FPSim2 and a BLAS matrix product.

Each gets all cores. Ours builds the whole graph, and the others' time is scaled up from a sample of
rows, without their set-up. FPSim2 comes with the `bench` extra.
"""

import gzip
import io
import tempfile
import zipfile
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from FPSim2 import FPSim2Engine
from FPSim2.io import create_db_file
from rdkit import Chem, DataStructs
from rdkit.Chem import rdFingerprintGenerator
from shared import seconds

from mfas.common.machine import usable_cpus
from mfas.datasets.downloads import ZINC, csv_rows
from mfas.datasets.fingerprints import fingerprint
from mfas.datasets.neighbors import tanimoto_neighbors

SIZE, COUNT, SAMPLE, BLOCK = 100_000, 100, 4_000, 1_000


def blas_seconds(bits: np.ndarray) -> float:
    dense = np.unpackbits(bits.view(np.uint8), axis=1).astype(np.float32)
    sizes = dense.sum(axis=1)

    def select(shared: np.ndarray, own: np.ndarray) -> np.ndarray:
        return np.argpartition(shared / (own[:, None] + sizes - shared), -COUNT - 1, axis=1)[:, -COUNT - 1 :]

    def search() -> None:
        with ThreadPoolExecutor(usable_cpus()) as threads:
            for rows in np.split(np.arange(SAMPLE), SAMPLE // BLOCK):
                shared = dense[rows] @ dense.T
                list(threads.map(select, np.split(shared, 100), np.split(sizes[rows], 100)))

    return seconds(search) * SIZE / SAMPLE


def fpsim2_seconds(smiles: list[str], wanted: np.ndarray) -> float:
    with tempfile.TemporaryDirectory() as folder:
        options = {"radius": 2, "fpSize": 2048}
        numbered = [[text, number] for number, text in enumerate(smiles)]
        create_db_file(numbered, f"{folder}/db.h5", "smiles", "Morgan", dict(options))
        engine = FPSim2Engine(f"{folder}/db.h5")
    generator = rdFingerprintGenerator.GetMorganGenerator(**options)
    queries = [generator.GetFingerprint(Chem.MolFromSmiles(text)) for text in smiles[:SAMPLE]]

    def top(query: DataStructs.ExplicitBitVect, workers: int = 1) -> np.ndarray:
        return engine.top_k(query, COUNT + 1, 0.0, n_workers=workers)["coeff"]

    np.testing.assert_allclose([top(query)[1:] for query in queries[:50]], wanted[:50], atol=1e-6)
    with ThreadPoolExecutor(usable_cpus()) as threads:
        across = seconds(lambda: list(threads.map(top, queries)))
    within = seconds(lambda: [top(query, usable_cpus()) for query in queries])
    return min(across, within) * SIZE / SAMPLE


def main() -> None:
    with zipfile.ZipFile(ZINC.fetch()) as wheel:
        text = gzip.decompress(wheel.read("moses/dataset/data/test.csv.gz"))
    smiles = [row["SMILES"] for row in csv_rows(io.BytesIO(text))]
    smiles = np.random.default_rng(0).choice(smiles, SIZE, replace=False).tolist()
    bits = fingerprint(smiles, "ecfp4").bits
    first_rows = tanimoto_neighbors(bits, COUNT, rows=np.arange(50)).closeness
    ours = seconds(lambda: tanimoto_neighbors(bits, COUNT))
    print(f"mfas    {ours:6.1f} s on {usable_cpus()} cores")
    for name, theirs in (("FPSim2", fpsim2_seconds(smiles, first_rows)), ("BLAS", blas_seconds(bits))):
        print(f"{name:7} {theirs:6.1f} s, of which ours is {ours / theirs:.2f}")


if __name__ == "__main__":
    main()
