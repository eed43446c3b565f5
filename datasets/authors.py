"""The paper's own data, for those who have the authors' files. Their indices start at 1."""

import functools
import re
from pathlib import Path
from typing import Any, Literal

import numpy as np
from pydantic import Field

from ..common.arrays import Array, Flags, Ints
from ..common.errors import InputError
from ..common.hashing import digest, stream
from .assemble import feature_pool
from .cache import cached, is_cached
from .decoys import Decoys, Molecules, link_decoys, merge_actives
from .identity import identity_keys
from .limits import check_graph_size
from .local import LocalSource, file_state, files_digest, outline_of
from .matlab import read_matrix
from .pool import FEATURE_NEIGHBORS, MOLECULE_NEIGHBORS, MOLECULE_PRIOR, Pool, checked_pool
from .source import Counterpart, Outline

NEIGHBOR_FILE = re.compile(r"target_(\d+)_(ecfp4|gpidaph3)_nearest_neighbors_(\d+)\.mat")
ALLOY_FILE = "bmg_data.mat"

_PAPER_TARGETS = 50
_ALLOY_COLUMNS = np.array([1, 33, 39, 45, 46, 53, 111, 135, 141, 165, 185, 200, 201]) - 1


class _Original(LocalSource):
    @property
    def counterpart(self) -> Counterpart:
        return Counterpart(self.name, original=True)


class _Molecular(_Original):
    fingerprint: Literal["ecfp4", "gpidaph3"] | None = None

    def _present(self) -> set[str]:
        raise NotImplementedError

    @property
    def name(self) -> str:
        present = sorted(self._present())
        if self.fingerprint in present or (self.fingerprint is None and len(present) == 1):
            return self.fingerprint or present[0]
        raise InputError(f"{self.path}: set 'fingerprint' to one that is there: {', '.join(present)}")

    def default_targets(self) -> list[str]:
        return [target for target in self.targets() if int(target) <= _PAPER_TARGETS] or self.targets()


class NeighborFiles(_Molecular):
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
        return outline_of(self.pool(target))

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


class MoleculeArchive(_Molecular):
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


class AlloyFile(_Original):
    """`bmg_data.mat`, prepared as the authors did, though the tenth left out is another than theirs."""

    @property
    def name(self) -> str:
        return "bmg"

    @property
    def _file(self) -> Path:
        path = Path(self.path)
        return path / ALLOY_FILE if path.is_dir() else path

    def targets(self) -> list[str]:
        return ["bulk-glass"]

    def outline(self, target: str) -> Outline:
        _, high = self._table()
        return Outline(len(high), min(FEATURE_NEIGHBORS, len(high) - 1), positives=int(high.sum()))

    def recipe(self, target: str) -> str:
        return files_digest(self._file)

    def is_built(self, target: str) -> bool:
        return is_cached(f"bmg-{self.recipe(target)[:32]}")

    def pool(self, target: str) -> Pool:
        arrays = cached(f"bmg-{self.recipe(target)[:32]}", lambda: vars(feature_pool(*self._table())))
        return checked_pool(arrays, self._file)

    def _table(self) -> tuple[Array, Flags]:
        table = read_matrix(self._file, "bmg_data").astype(np.float64)
        if table.shape[1] <= _ALLOY_COLUMNS.max() + 1:
            raise InputError(f"{self._file} has {table.shape[1]} columns, not 201 features and a label")
        table = table[np.isfinite(table).all(axis=1)]
        table = table[np.argsort(identity_keys(row.tobytes() for row in table), kind="stable")]
        table = np.delete(table, stream("bmg").permutation(len(table))[: len(table) // 10], axis=0)
        check_graph_size(len(table), FEATURE_NEIGHBORS, self._file)
        if len(table) < 2 or not (table[:, -1] <= 1).any():
            raise InputError(f"{self._file}: no point to start from, as no complete row ends in ≤ 1")
        return table[:, _ALLOY_COLUMNS], table[:, -1] <= 1
