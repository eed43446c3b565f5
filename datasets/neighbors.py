"""Exact nearest neighbours, by Tanimoto similarity or Euclidean distance.

Lists run from the closest point, ties go to the lower index, and no point lists itself.
"""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextvars import ContextVar
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from ..common.arrays import Array, Floats, Ints
from ..common.jit import inlined, kernel, popcount, unsigned
from ..common.machine import usable_cpus
from ..common.progress import advance

# Points are compared a tile at a time. A tile stores word 0 of all its points, then word 1, and so
# on, so that a vector register holds one word of eight points and no sum crosses its lanes.
_TILE = 128
_WORDS = 16  # how many words one sweep over a tile takes in
_ROWS_AT_ONCE = 512

THREADS: ContextVar[int | None] = ContextVar("threads", default=None)
"""How many threads a build uses. By default, one for each usable core."""


# Fingerprints: folded, as an array with a multiple of 16 64-bit words in each row, or unfolded, as a
# SciPy CSR matrix with no repeated entry.
Bits = Any


class Nearest(NamedTuple):
    """Neighbour lists. Until a list is full, its last places have a closeness of −∞."""

    neighbors: Ints
    closeness: Floats

    @classmethod
    def empty(cls, rows: int, count: int) -> "Nearest":
        return cls(np.zeros((rows, count), np.int32), np.full((rows, count), -np.inf))


def tanimoto_neighbors(
    bits: Bits, count: int, *, rows: Ints | None = None, task: str = "Neighbours"
) -> Nearest:
    """The `count` most similar fingerprints for each one, or for each of `rows`."""
    everyone = np.arange(bits.shape[0])
    rows = everyone if rows is None else rows
    nearest = Nearest.empty(len(rows), count)
    offer_tanimoto(nearest, bits, rows, everyone, task)
    return nearest


def offer_tanimoto(nearest: Nearest, bits: Bits, rows: Ints, others: Ints, task: str) -> None:
    """Let the fingerprints `others` compete for the lists of `rows`."""
    offer = _offer_folded if isinstance(bits, np.ndarray) else _offer_unfolded
    if len(others):
        offer(nearest, bits, rows, others, task)


def _offer_folded(nearest: Nearest, bits: Array, rows: Ints, others: Ints, task: str) -> None:
    sizes = np.bitwise_count(bits).sum(axis=1, dtype=np.int64)
    tiles, other_sizes = _tiled(bits, others), sizes[others]

    def work(part: slice, lists: Nearest) -> None:
        scratch = _aligned((_TILE,), np.int64), _aligned((_TILE,), np.float64)
        _tanimoto(bits, sizes, rows[part], tiles, other_sizes, others, lists, *scratch)

    _in_threads(work, nearest, task)


def _offer_unfolded(nearest: Nearest, bits: Any, rows: Ints, others: Ints, task: str) -> None:
    holders, other_sizes = bits[others].tocsc(), np.diff(bits.indptr)[others]
    index = _Postings(bits.indptr, bits.indices, holders.indptr, holders.indices)

    def work(part: slice, lists: Nearest) -> None:
        scratch = np.zeros(len(others), np.int32), np.empty(_TILE)
        _sparse_tanimoto(index, rows[part], other_sizes, others, lists, *scratch)

    _in_threads(work, nearest, task)


def euclidean_neighbors(features: Floats, count: int, *, task: str = "Neighbours") -> Ints:
    """The `count` nearest rows for each row."""
    features = np.ascontiguousarray(features, np.float64)
    everyone = np.arange(len(features))
    tiles, nearest = _tiled(features, everyone), Nearest.empty(len(features), count)

    def work(part: slice, lists: Nearest) -> None:
        _euclidean(features, everyone[part], tiles, everyone, lists, np.empty(_TILE))

    _in_threads(work, nearest, task)
    return nearest.neighbors


def _aligned(shape: tuple[int, ...], dtype: DTypeLike) -> Array:
    """Zeros that start on a cache line, so that no vector load straddles two."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    space = np.zeros(size + 64, np.uint8)
    return space[-space.ctypes.data % 64 :][:size].view(dtype).reshape(shape)


def _tiled(table: Array, points: Ints) -> Array:
    tiles = _aligned((-(-len(points) // _TILE), table.shape[1], _TILE), table.dtype)
    for number, tile in enumerate(tiles):
        rows = table[points[number * _TILE : (number + 1) * _TILE]]
        tile[:, : len(rows)] = rows.T
    return tiles


def _in_threads(work: Callable[[slice, Nearest], None], nearest: Nearest, task: str) -> None:
    def run(part: slice) -> None:
        work(part, Nearest(nearest.neighbors[part], nearest.closeness[part]))

    starts = range(0, len(nearest.neighbors), _ROWS_AT_ONCE)
    parts = [slice(start, start + _ROWS_AT_ONCE) for start in starts]
    pool = ThreadPoolExecutor(THREADS.get() or usable_cpus())
    try:
        for done, _ in enumerate(pool.map(run, parts), 1):
            advance(task, done, len(parts))
    finally:
        pool.shutdown(cancel_futures=True)


@inlined
def _precedes(closeness: float, point: int, other_closeness: float, other: int) -> bool:
    return (closeness > other_closeness) | ((closeness == other_closeness) & (point < other))


@inlined
def _insert(neighbors: Ints, kept: Floats, point: int, closeness: float) -> None:
    # Counting and then shifting touches more entries than a search would, but mispredicts less.
    slot = 0
    for j in range(len(kept)):
        slot += _precedes(kept[j], neighbors[j], closeness, point)
    if slot < len(kept):
        for later in range(len(kept) - 1, slot, -1):
            to, source = unsigned(later), unsigned(later - 1)
            kept[to], neighbors[to] = kept[source], neighbors[source]
        kept[slot], neighbors[slot] = closeness, point


@inlined
def _offer_tile(lists: Nearest, row: int, own: int, others: Ints, closeness: Floats) -> None:
    """Put into one list those of a tile's points that belong there."""
    kept = lists.closeness[row]
    needed = kept[-1]
    for first in range(0, len(others), 64):
        part, hopefuls = closeness[first : min(first + 64, len(others))], np.uint64(0)
        for j in range(len(part)):
            hopefuls |= np.uint64(part[j] >= needed) << np.uint64(j)
        while hopefuls:
            rest = hopefuls & (hopefuls - np.uint64(1))
            j, hopefuls = first + popcount((hopefuls ^ rest) - np.uint64(1)), rest
            if others[j] != own and _precedes(closeness[j], others[j], kept[-1], lists.neighbors[row, -1]):
                _insert(lists.neighbors[row], kept, others[j], closeness[j])


@inlined
def _similarities(shared: Ints, size: int, other_sizes: Ints, out: Floats) -> None:
    for j in range(len(other_sizes)):
        out[j] = shared[j] / max(size + other_sizes[j] - shared[j], 1)


@kernel
def _tanimoto(
    bits: Array,
    sizes: Ints,
    rows: Ints,
    tiles: Array,
    other_sizes: Ints,
    others: Ints,
    lists: Nearest,
    shared: Ints,
    closeness: Floats,
) -> None:
    for number in range(len(tiles)):
        tile, first = tiles[number], number * _TILE
        for row, point in enumerate(rows):
            for j in range(_TILE):
                shared[j] = 0
            for first_word in range(0, bits.shape[1], _WORDS):
                words, block = bits[point, first_word:], tile[first_word:]
                for j in range(_TILE):
                    count = 0
                    for w in range(_WORDS):
                        count += popcount(words[w] & block[w, j])
                    shared[j] += count
            _similarities(shared, sizes[point], other_sizes[first : first + _TILE], closeness)
            _offer_tile(lists, row, point, others[first : first + _TILE], closeness)


class _Postings(NamedTuple):
    """Each point's features, and each feature's points."""

    feature_starts: Ints
    features: Ints
    holder_starts: Ints
    holders: Ints


@kernel
def _sparse_tanimoto(
    index: _Postings,
    rows: Ints,
    other_sizes: Ints,
    others: Ints,
    lists: Nearest,
    shared: Ints,
    closeness: Floats,
) -> None:
    for row, point in enumerate(rows):
        features = index.features[index.feature_starts[point] : index.feature_starts[point + 1]]
        for feature in features:
            for holder in index.holders[index.holder_starts[feature] : index.holder_starts[feature + 1]]:
                shared[unsigned(holder)] += 1
        for first in range(0, len(others), _TILE):
            stop = first + _TILE
            _similarities(shared[first:stop], len(features), other_sizes[first:stop], closeness)
            _offer_tile(lists, row, point, others[first:stop], closeness)
        for other in range(len(shared)):
            shared[other] = 0


@kernel
def _euclidean(
    features: Floats, rows: Ints, tiles: Floats, others: Ints, lists: Nearest, closeness: Floats
) -> None:
    for number in range(len(tiles)):
        tile, first = tiles[number], number * _TILE
        for row, point in enumerate(rows):
            for j in range(_TILE):
                closeness[j] = 0.0
            for column, value in enumerate(features[point]):
                for j in range(_TILE):
                    closeness[j] -= (value - tile[column, j]) ** 2
            _offer_tile(lists, row, point, others[first : first + _TILE], closeness)
