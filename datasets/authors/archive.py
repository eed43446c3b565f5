"""The authors' archive of molecules, from which mfas draws the decoys and builds the graphs."""

import functools
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import Field

from ...common.arrays import Array, Flags, Ints
from ...common.errors import InputError
from ...common.hashing import digest, stream
from ..cache import cached, is_cached
from ..decoys import Decoys, Molecules, link_decoys, merge_actives
from ..files import file_state, files_digest
from ..identity import identity_keys
from ..limits import check_graph_size
from ..pool import MOLECULE_NEIGHBORS, Pool
from ..source import Outline
from .matlab import read_matrix
from .original import Molecular


class MoleculeArchive(Molecular):
    """The unpacked archive: unfolded features, and a class for each molecule.

    The largest class is the inactives, from which `decoys` are drawn. Every other class is a target.
    """

    decoys: int = Field(default=100_000, ge=2)

    @property
    def _root(self) -> Path:
        root = Path(self.path)
        return root / "processed" if (root / "processed").is_dir() else root

    def _present(self) -> set[str]:
        return {name for name in ("ecfp4", "gpidaph3") if any((self._root / name).glob("features*"))}

    def _find(self, folder: str, stem: str) -> Path:
        for suffix in ".mat", "", ".txt":
            if (path := self._root / folder / (stem + suffix)).is_file():
                return path
        raise InputError(f"{self._root / folder} has neither {stem} nor {stem}.mat")

    def _files(self) -> tuple[Path, Path]:
        return self._find(self.name, "features"), self._find("ecfp4", "labels")

    def _classes(self) -> tuple[Ints, Flags]:
        classes = _read_classes(*file_state(self._files()[1]))
        names, counts = np.unique(classes, return_counts=True)
        return classes, classes == names[counts.argmax()]

    def targets(self) -> list[str]:
        classes, inactive = self._classes()
        return [str(name) for name in np.unique(classes[~inactive])]

    def outline(self, target: str) -> Outline:
        classes, inactive = self._classes()
        decoys, actives = min(self.decoys, int(inactive.sum())), int((classes == int(target)).sum())
        check_graph_size(decoys + actives, MOLECULE_NEIGHBORS, self.path)
        return Outline(decoys + actives, min(MOLECULE_NEIGHBORS, decoys - 1), positives=actives)

    def recipe(self, target: str) -> str:
        return digest(self._cache_name, target)

    @property
    def _cache_name(self) -> str:
        return f"archive-{files_digest(*self._files())[:32]}-{self.decoys}"

    def is_built(self, target: str) -> bool:
        return is_cached(self._cache_name)

    def pool(self, target: str) -> Pool:
        built = cached(self._cache_name, self._build)
        decoy_rows = np.flatnonzero(self._classes()[1][built["molecules"]])
        active_rows = np.flatnonzero(self._classes()[0][built["molecules"]] == int(target))
        keys, bits = built["keys"], _unfolded(built["starts"], built["features"])
        decoys = Decoys(keys[decoy_rows], bits[decoy_rows], built["neighbors"], built["weights"])
        actives = Molecules(keys[active_rows], bits[active_rows])
        return merge_actives(decoys, actives)

    def _build(self) -> dict[str, Array]:
        """Every active and the drawn decoys, in the order of their keys, with the decoys' graph."""
        inactive, path = self._classes()[1], self._files()[0]
        keys = identity_keys(map(str, range(len(inactive))))
        kept = ~inactive
        kept[stream("decoys").permutation(np.flatnonzero(inactive))[: self.decoys]] = True
        molecules = np.flatnonzero(kept)[np.argsort(keys[kept])]

        pairs = read_matrix(path, "features")
        if pairs.shape[1] != 2 and not (pairs.shape[1] == 3 and (pairs[:, 2] > 0).all()):
            raise InputError(f"{path} must have (molecule, feature) pairs, not {pairs.shape[1]} columns")
        wrong = ~(pairs[:, :2] >= 1).all(axis=1) | (pairs[:, :2] % 1).any(axis=1) | (pairs[:, 0] > len(kept))
        if wrong.any():
            raise InputError(
                f"{path}, row {wrong.argmax() + 1}: {pairs[wrong.argmax(), :2].tolist()} is no pair "
                f"of indices from 1, with a molecule among the {len(kept):,} labelled ones"
            )
        pairs = pairs[kept[pairs[:, 0].astype(np.int64) - 1]].astype(np.int64)
        row_of = np.zeros(len(kept), np.int64)
        row_of[molecules] = np.arange(len(molecules))
        names, columns = np.unique(pairs[:, 1], return_inverse=True)
        rows, features = np.divmod(np.unique(row_of[pairs[:, 0] - 1] * len(names) + columns), len(names))
        starts = np.searchsorted(rows, np.arange(len(molecules) + 1))

        decoy_rows = np.flatnonzero(inactive[molecules])
        decoys = Molecules(keys[molecules][decoy_rows], _unfolded(starts, features)[decoy_rows])
        linked = link_decoys(decoys, min(MOLECULE_NEIGHBORS, len(decoy_rows) - 1))
        graph = {"neighbors": linked.neighbors, "weights": linked.weights}
        return {
            "molecules": molecules,
            "keys": keys[molecules],
            "starts": starts,
            "features": features,
            **graph,
        }


@functools.lru_cache(maxsize=2)
def _read_classes(path: Path, *_state: int) -> Ints:
    labels = read_matrix(path, "labels")
    if 1 not in labels.shape or (labels % 1 != 0).any():
        raise InputError(f"{path} must have one whole class number for each molecule")
    return labels.ravel().astype(np.int64)


def _unfolded(starts: Ints, features: Ints) -> Any:
    from scipy.sparse import csr_matrix  # slow to import, and only the archive needs it

    return csr_matrix((np.ones(len(features), np.bool_), features, starts))
