"""The authors' table of alloys."""

from pathlib import Path

import numpy as np

from ...common.arrays import Array, Flags
from ...common.errors import InputError
from ...common.hashing import stream
from ..assemble import feature_pool
from ..cache import cached, is_cached
from ..files import files_digest
from ..identity import identity_keys
from ..limits import check_graph_size
from ..pool import FEATURE_NEIGHBORS, Pool, checked_pool
from ..source import Outline
from .matlab import read_matrix
from .original import Original

ALLOY_FILE = "bmg_data.mat"

_ALLOY_COLUMNS = np.array([1, 33, 39, 45, 46, 53, 111, 135, 141, 165, 185, 200, 201]) - 1


class AlloyFile(Original):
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
