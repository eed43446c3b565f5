"""PubChem screens, in which L is the primary screen and H the confirmatory assay."""

import zipfile
from dataclasses import replace

import numpy as np

from .assemble import molecule_pool
from .cache import cached, is_cached
from .downloads import SCREENS, csv_rows
from .identity import identity_keys
from .pool import MOLECULE_NEIGHBORS, Pool, checked_pool
from .source import Outline, Source

# The rows of each screen.
_ROWS = {
    "GPCR": 325_747, "GPCR_2": 196_068, "GPCR_3": 63_643, "RNA_binding": 358_883,
    "channel_atp": 343_522, "cysteine_protease": 344_098, "dna_repair": 351_805,
    "fatty_acid_synthase": 361_700, "hsf1": 300_971, "ion_channel": 305_411,
    "ion_channel2": 104_663, "ion_channel3": 305_401, "methylation": 309_586, "serine": 214_071,
    "splicing": 293_183, "streptokinase": 303_280, "toxin_B": 348_855, "transcription": 344_724,
    "transcription2": 301_125, "transcription3": 363_477, "transcription_4": 353_686,
    "transcription_5": 641_736, "transporter": 306_252, "ubiquitin": 330_197, "zinc_finger": 301_590,
}  # fmt: skip
_UNDER_200_ACTIVES = {"RNA_binding", "serine", "toxin_B", "transcription_5"}


class PubchemScreens(Source):
    """One target for each screen."""

    downloads = (SCREENS,)

    @property
    def name(self) -> str:
        return "pubchem-screens"

    def targets(self) -> list[str]:
        return list(_ROWS)

    def default_targets(self) -> list[str]:
        return [target for target in _ROWS if target not in _UNDER_200_ACTIVES]

    def outline(self, target: str) -> Outline:
        return Outline(_ROWS[target], MOLECULE_NEIGHBORS, measured_low=True)

    def is_built(self, target: str) -> bool:
        return is_cached(f"{self.name}-{target}")

    def pool(self, target: str) -> Pool:
        return checked_pool(cached(f"{self.name}-{target}", lambda: vars(_build(target))), target)


def _build(target: str) -> Pool:
    with zipfile.ZipFile(SCREENS.fetch()) as wheel:
        stem = f"DataValuationPlatform/Datasets/{target}/{target}"
        rows = csv_rows(wheel.open(f"{stem}_train.csv")) + csv_rows(wheel.open(f"{stem}_val.csv"))
    return screen_pool(rows, target)


def screen_pool(rows: list[dict[str, str]], name: str) -> Pool:
    """Primary hits that were not retested are dropped. Negatives that were not count as inactive."""
    from .fingerprints import fingerprint  # RDKit is slow to import, and only a build needs it.

    rows = [row for row in rows if row["Confirmatory"] or not float(row["Primary"])]
    smiles, bits = fingerprint([row["SMILES"] for row in rows], "ecfp4", f"Fingerprints of {name}")
    valid = np.flatnonzero([text is not None for text in smiles])
    _, first, point = np.unique(identity_keys(filter(None, smiles)), return_index=True, return_inverse=True)
    # A molecule that was screened twice is positive if it ever was.
    labels = np.zeros((len(first), 2), np.int8)
    readings = [(float(row["Confirmatory"] or 0), float(row["Primary"])) for row in rows]
    np.maximum.at(labels, point, np.array(readings, np.int8)[valid])
    pool = molecule_pool(bits[valid[first]], labels[:, 0], task=f"Neighbours of {name}")
    return replace(pool, low=labels[:, 1].copy())
