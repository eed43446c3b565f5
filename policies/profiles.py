"""How strongly each point is listed, in a tree that bounds many points at once.

A point's *profile* holds the weights of its listers at a few ranks, each rounded up to one of 255
levels. The points are the leaves of a binary tree, in which node i has the children 2i and 2i + 1
and holds their maxima.
"""

from typing import NamedTuple

import numpy as np

from ..common.arrays import Array, Floats, Ints
from ..common.jit import inlined, kernel

LEVELS = 255
ROOT = 1

# The columns of a profile. Only when discounts.py lowers them do the two kinds of weight differ.
OWN = 0  # the weight of the point's own label, where LEVELS stands for 1
ON_LOW = 1  # from here on, the few heaviest weights as they count towards pL
RANKED = 6  # from here on, the weight at each of `Profiles.ranks` as it counts towards pH

# Each rank is this much above the last. A bound is too high by about half of that.
_RANK_GROWTH = 1 / 12


class Profiles(NamedTuple):
    levels: Array  # by node and column
    level_weight: float
    ranks: Ints  # one more than there are ranked columns, so that the last column has an end
    leaves: Ints  # the node of each point
    first_points: Ints  # the lowest index under each node


def build_profiles(starts: Ints, lister_weights: Floats, listed_weight: Floats) -> Profiles:
    """From the reversed edges, as `Graph` holds them."""
    size, lengths = len(starts) - 1, np.diff(starts)
    ranks, longest = [0], max(lengths.max(), 1)
    while ranks[-1] < longest:
        ranks.append(ranks[-1] + 1 + int(ranks[-1] * _RANK_GROWTH))

    # Points with like profiles become siblings, which keeps the maxima above them tight. The best
    # listed come first in a walk from the left, which begins at a power of two.
    leaves = np.empty(size, np.int32)
    leaves[np.argsort(-listed_weight, kind="stable")] = (
        size + (np.arange(size) + 2 ** (size - 1).bit_length()) % size
    )
    profiles = Profiles(
        np.zeros((2 * size, RANKED + len(ranks) - 1), np.uint8),
        float(lister_weights.max(initial=0) or 1) / LEVELS,
        np.array(ranks),
        leaves,
        np.zeros(2 * size, np.int32),
    )
    _fill_tree(starts, lister_weights, profiles)
    return profiles


@inlined
def level_of(weight: float, level_weight: float) -> int:
    return min(int(np.ceil(weight / level_weight)), LEVELS)


@inlined
def join_children(levels: Array, node: int) -> bool:
    """Set a node to the maxima of its children, and say whether that changed it."""
    parent, left, right = levels[node], levels[2 * node], levels[2 * node + 1]
    changed = False
    for column in range(len(parent)):
        level = max(left[column], right[column])
        changed |= level != parent[column]
        parent[column] = level
    return changed


@kernel
def _fill_tree(starts: Ints, weights: Floats, profiles: Profiles) -> None:
    for point, leaf in enumerate(profiles.leaves):
        row = profiles.levels[leaf]
        for j, rank in enumerate(profiles.ranks):
            if starts[point] + rank >= starts[point + 1]:
                break
            row[RANKED + j] = level_of(weights[starts[point] + rank], profiles.level_weight)
            if rank < RANKED - ON_LOW:
                row[ON_LOW + rank] = row[RANKED + j]
        row[OWN] = LEVELS
        profiles.first_points[leaf] = point
    for node in range(len(profiles.leaves) - 1, 0, -1):
        join_children(profiles.levels, node)
        profiles.first_points[node] = min(
            profiles.first_points[2 * node], profiles.first_points[2 * node + 1]
        )
