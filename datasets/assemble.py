"""From fingerprints or features, already in their final order, to a pool."""

import numpy as np

from ..common.arrays import Array, Floats
from ..common.errors import InputError
from .neighbors import euclidean_neighbors, tanimoto_neighbors
from .pool import FEATURE_NEIGHBORS, FEATURE_PRIOR, MOLECULE_NEIGHBORS, MOLECULE_PRIOR, Pool


def molecule_pool(
    bits: Array, high: Array, count: int = MOLECULE_NEIGHBORS, task: str = "Neighbours"
) -> Pool:
    """Tanimoto neighbours, weighted by their similarity."""
    nearest = tanimoto_neighbors(bits, min(count, len(bits) - 1), task=task)
    return Pool(*nearest, high.astype(np.int8), MOLECULE_PRIOR)


def feature_pool(
    features: Floats, high: Array, count: int = FEATURE_NEIGHBORS, task: str = "Neighbours"
) -> Pool:
    """Unweighted Euclidean neighbours on z-scored features, of which constant ones are dropped."""
    varying = features[:, np.ptp(features, axis=0) > 1e-12 * np.abs(features).max(axis=0)]
    if not varying.shape[1]:
        raise InputError("every feature is constant, so no point is nearer than another")
    scaled = (varying - varying.mean(axis=0)) / varying.std(axis=0)
    neighbors = euclidean_neighbors(scaled, min(count, len(features) - 1), task=task)
    return Pool(neighbors, np.ones(neighbors.shape), high.astype(np.int8), FEATURE_PRIOR)
