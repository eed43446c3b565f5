"""Many targets over one set of decoys, whose neighbours are computed only once."""

from typing import NamedTuple

import numpy as np

from ..common.arrays import Array, Floats, Ints
from .neighbors import Nearest, offer_tanimoto, tanimoto_neighbors
from .pool import MOLECULE_PRIOR, Pool


class Molecules(NamedTuple):
    """Distinct molecules in the order of their identity keys."""

    keys: Array
    bits: Array
    ids: Array | None = None


class Decoys(NamedTuple):
    """Molecules with their neighbours among themselves."""

    keys: Array
    bits: Array
    neighbors: Ints
    weights: Floats
    ids: Array | None = None


def link_decoys(molecules: Molecules, count: int) -> Decoys:
    nearest = tanimoto_neighbors(molecules.bits, count, task="Neighbours of the decoys")
    return Decoys(molecules.keys, molecules.bits, *nearest, molecules.ids)


def merge_actives(
    decoys: Decoys, actives: Molecules, prior: tuple[float, float] = MOLECULE_PRIOR
) -> Pool:
    """The pool of one target, equal to what a build from scratch gives.

    A decoy that is also one of the target's actives counts as an active. Ordering by key keeps the
    decoys' relative order, so their lists stand but for the actives that now belong in them.
    """
    keys = np.union1d(decoys.keys, actives.keys)
    at_decoy, at_active = np.searchsorted(keys, decoys.keys), np.searchsorted(keys, actives.keys)
    bits = np.empty((len(keys), decoys.bits.shape[1]), decoys.bits.dtype)
    bits[at_active], bits[at_decoy] = actives.bits, decoys.bits
    added, count = np.setdiff1d(at_active, at_decoy), decoys.neighbors.shape[1]

    old = Nearest(at_decoy.astype(np.int32)[decoys.neighbors], decoys.weights.copy())
    offer_tanimoto(old, bits, at_decoy, added, "Adding a target's actives")
    new = tanimoto_neighbors(bits, count, rows=added, task="Adding a target's actives")
    neighbors, weights = Nearest.empty(len(keys), count)
    for rows, lists in (at_decoy, old), (added, new):
        neighbors[rows], weights[rows] = lists

    high = np.zeros(len(keys), np.int8)
    high[at_active] = 1
    ids = None
    if decoys.ids is not None and actives.ids is not None:
        ids = np.empty(len(keys), np.result_type(decoys.ids, actives.ids))
        ids[at_decoy], ids[at_active] = decoys.ids, actives.ids
    return Pool(neighbors, weights, high, prior, ids=ids)
