"""Many targets over one set of decoys, whose neighbours are computed only once."""

from typing import NamedTuple

import numpy as np

from ..common.arrays import Array, Floats, Ints
from .neighbors import Bits, Nearest, offer_tanimoto, tanimoto_neighbors
from .pool import MOLECULE_PRIOR, Pool


class Molecules(NamedTuple):
    """Distinct molecules in the order of their identity keys."""

    keys: Array
    bits: Bits
    ids: Array | None = None


class Decoys(NamedTuple):
    """Molecules with their neighbours among themselves."""

    keys: Array
    bits: Bits
    neighbors: Ints
    weights: Floats
    ids: Array | None = None


def link_decoys(molecules: Molecules, count: int) -> Decoys:
    nearest = tanimoto_neighbors(molecules.bits, count, task="Neighbours of the decoys")
    return Decoys(molecules.keys, molecules.bits, *nearest, molecules.ids)


def merge_actives(decoys: Decoys, actives: Molecules) -> Pool:
    """The pool of one target, equal to what a build from scratch gives.

    A decoy that is also one of the target's actives counts as an active. Ordering by key keeps the
    decoys' relative order, so their lists stand but for the actives that now belong in them.
    """
    keys, source = np.unique(np.concatenate([decoys.keys, actives.keys]), return_index=True)
    at_decoy, at_active = np.searchsorted(keys, decoys.keys), np.searchsorted(keys, actives.keys)
    bits = _stacked(decoys.bits, actives.bits)[source]
    added, count = np.flatnonzero(source >= len(decoys.keys)), decoys.neighbors.shape[1]

    lists = Nearest.empty(len(keys), count)
    lists.neighbors[at_decoy] = at_decoy.astype(np.int32)[decoys.neighbors]
    lists.closeness[at_decoy] = decoys.weights
    task = "Adding a target's actives"
    offer_tanimoto(lists, bits, np.arange(len(keys)), added, task)
    lists.neighbors[added], lists.closeness[added] = tanimoto_neighbors(bits, count, rows=added, task=task)

    high = np.zeros(len(keys), np.int8)
    high[at_active] = 1
    ids = None
    if actives.ids is not None:
        decoy_ids = np.full(len(decoys.keys), "") if decoys.ids is None else decoys.ids
        ids = np.empty(len(keys), np.result_type(decoy_ids, actives.ids))
        ids[at_decoy], ids[at_active] = decoy_ids, actives.ids
    return Pool(*lists, high, MOLECULE_PRIOR, ids=ids)


def _stacked(top: Bits, bottom: Bits) -> Bits:
    if isinstance(top, np.ndarray):
        return np.vstack([top, bottom])
    from scipy import sparse  # slow to import, and only the authors' archive needs it

    return sparse.vstack([top, bottom], format="csr")
