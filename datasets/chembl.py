"""ChEMBL actives among ZINC decoys: the stand-ins for the paper's two molecular datasets."""

import gzip
import io
import zipfile
from collections.abc import Sequence
from typing import ClassVar

import numpy as np
from pydantic import Field

from .cache import cached, is_cached
from .decoys import Decoys, Molecules, link_decoys, merge_actives
from .downloads import CHEMBL, ZINC, csv_rows
from .identity import identity_keys
from .pool import MOLECULE_NEIGHBORS, Pool
from .source import Counterpart, Outline, Source

DEFAULT_DECOYS = 100_000
_ACTIVE_NANOMOLAR = 100

# The MoleculeACE sets whose number of actives is within the paper's range of 205 to 1,488.
_ACTIVES = {
    "CHEMBL204_Ki": 1200, "CHEMBL218_EC50": 415, "CHEMBL219_Ki": 1115, "CHEMBL228_Ki": 1038,
    "CHEMBL231_Ki": 480, "CHEMBL235_EC50": 687, "CHEMBL236_Ki": 1357, "CHEMBL237_EC50": 584,
    "CHEMBL237_Ki": 1422, "CHEMBL238_Ki": 420, "CHEMBL239_EC50": 498, "CHEMBL262_Ki": 280,
    "CHEMBL287_Ki": 897, "CHEMBL1862_Ki": 481, "CHEMBL1871_Ki": 363, "CHEMBL2034_Ki": 577,
    "CHEMBL2147_Ki": 868, "CHEMBL2835_Ki": 562, "CHEMBL2971_Ki": 668, "CHEMBL3979_EC50": 465,
    "CHEMBL4005_Ki": 721, "CHEMBL4203_Ki": 229, "CHEMBL4616_EC50": 559, "CHEMBL4792_Ki": 646,
}  # fmt: skip


def _molecules(smiles: Sequence[str], kind: str, task: str) -> Molecules:
    from .fingerprints import fingerprint  # RDKit is slow to import, and only a build needs it.

    canonical, bits = fingerprint(smiles, kind, task)
    valid = [row for row, text in enumerate(canonical) if text]
    keys, first = np.unique(identity_keys(filter(None, canonical)), return_index=True)
    return Molecules(keys, bits[valid][first])


def zinc_decoys(kind: str, count: int) -> Decoys:
    """The `count` molecules of the MOSES test set whose SMILES hash lowest."""

    def build() -> dict[str, object]:
        with zipfile.ZipFile(ZINC.fetch()) as wheel:
            packed = wheel.read("moses/dataset/data/test.csv.gz")
        smiles = [row["SMILES"] for row in csv_rows(io.BytesIO(gzip.decompress(packed)))]
        chosen = [smiles[row] for row in np.argsort(identity_keys(smiles))[:count]]
        molecules = _molecules(chosen, kind, "Fingerprints of the decoys")
        return link_decoys(molecules, MOLECULE_NEIGHBORS)._asdict()

    return Decoys(**cached(f"zinc-{kind}-{count}", build))


class _Chembl(Source):
    decoys: int = Field(default=DEFAULT_DECOYS, gt=MOLECULE_NEIGHBORS, le=176_074)

    downloads = (CHEMBL, ZINC)
    kind: ClassVar[str]
    stands_in_for: ClassVar[str]

    @property
    def name(self) -> str:
        return f"chembl-{self.kind}"

    @property
    def counterpart(self) -> Counterpart:
        return Counterpart(self.stands_in_for, original=False)

    def targets(self) -> list[str]:
        return list(_ACTIVES)

    def outline(self, target: str) -> Outline:
        return Outline(self.decoys + _ACTIVES[target], MOLECULE_NEIGHBORS)

    def is_built(self, target: str) -> bool:
        return is_cached(f"zinc-{self.kind}-{self.decoys}") and is_cached(f"{self.name}-{target}")

    def pool(self, target: str) -> Pool:
        def build() -> dict[str, object]:
            with zipfile.ZipFile(CHEMBL.fetch()) as wheel:
                rows = csv_rows(wheel.open(f"MoleculeACE/Data/benchmark_data/{target}.csv"))
            smiles = [r["smiles"] for r in rows if float(r["exp_mean [nM]"]) <= _ACTIVE_NANOMOLAR]
            return _molecules(smiles, self.kind, "Fingerprints of a target's actives")._asdict()

        # Merging takes about as long as reading a whole graph would, and saves 120 MB a target.
        actives = Molecules(**cached(f"{self.name}-{target}", build))
        return merge_actives(zinc_decoys(self.kind, self.decoys), actives)


class ChemblEcfp4(_Chembl):
    """Morgan fingerprints of radius 2."""

    kind = "ecfp4"
    stands_in_for = "ecfp4"


class ChemblPharm3(_Chembl):
    """Triangles of pharmacophore atom types."""

    kind = "pharm3"
    stands_in_for = "gpidaph3"
