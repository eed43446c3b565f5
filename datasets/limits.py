"""How large an input may be. Anything larger is refused before its memory is taken."""

from ..common.errors import InputError

MAX_POINTS = 5_000_000
MAX_NEIGHBORS = 1_000
MAX_EDGES = 500_000_000
MAX_POOL_BYTES = 8 * 2**30
MAX_TABLE_BYTES = 2 * 2**30
MAX_TABLE_CELLS = 100_000_000


def check_graph_size(points: int, neighbors: int, where: object) -> None:
    for count, most, what in (
        (points, MAX_POINTS, "points"),
        (neighbors, MAX_NEIGHBORS, "neighbours for each point"),
        (points * neighbors, MAX_EDGES, "edges (points × neighbours)"),
    ):
        if count > most:
            raise InputError(f"{where}: {count:,} {what}, and the limit is {most:,}")


def check_unpacked_size(size: int, most: int, where: object) -> None:
    if size > most:
        raise InputError(f"{where}: unpacks to more than the limit of {most / 2**30:g} GiB")
