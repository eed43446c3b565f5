"""The authors' neighbour graphs of molecules, a file for each target and fingerprint."""

import re
from pathlib import Path

import numpy as np

from ...common.errors import InputError
from ..files import files_digest
from ..pool import MOLECULE_PRIOR, Pool, checked_pool
from ..source import Outline
from .matlab import read_matrix
from .original import Molecular

NEIGHBOR_FILE = re.compile(r"target_(\d+)_(ecfp4|gpidaph3)_nearest_neighbors_(\d+)\.mat")


class NeighborFiles(Molecular):
    """Precomputed graphs, used as they are. The number in a file's name counts its negatives."""

    def _matches(self) -> list[re.Match[str]]:
        names = sorted(file.name for file in Path(self.path).glob("*.mat"))
        return [match for name in names if (match := NEIGHBOR_FILE.fullmatch(name))]

    def _present(self) -> set[str]:
        return {match[2] for match in self._matches()}

    def _file(self, target: str) -> tuple[Path, int]:
        name = self.name
        found = [match for match in self._matches() if (match[1], match[2]) == (target, name)]
        if len(found) > 1:
            raise InputError(f"{self.path} has both {found[0][0]} and {found[1][0]}: keep one there")
        return Path(self.path, found[0][0]), int(found[0][3])

    def targets(self) -> list[str]:
        name = self.name
        return sorted({match[1] for match in self._matches() if match[2] == name}, key=int)

    def outline(self, target: str) -> Outline:
        return Outline.of(self.pool(target))

    def recipe(self, target: str) -> str:
        return files_digest(self._file(target)[0])

    def pool(self, target: str) -> Pool:
        path, negatives = self._file(target)
        neighbors = read_matrix(path, "nearest_neighbors").astype(np.float64) - 1
        arrays = {
            "neighbors": neighbors,
            "weights": read_matrix(path, "similarities"),
            "high": np.arange(len(neighbors)) >= negatives,
            "prior": np.array(MOLECULE_PRIOR),
        }
        return checked_pool(arrays, f"{path} (with 1 taken off its indices)")
