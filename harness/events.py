"""What an executor reports while it works through a plan's batches."""

from typing import NamedTuple

from ..common.results import Replicate
from ..datasets.source import Outline
from .plan import PoolName
from .worker import Failure


class Built(NamedTuple):
    """A pool is ready, and none of its replicates has started on it yet."""

    name: PoolName
    checksum: str
    outline: Outline


class Finished(NamedTuple):
    replicate: Replicate
    parquet: bytes


Event = Built | Finished | Failure
