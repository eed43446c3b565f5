"""Sources, file readers, fingerprints, neighbour graphs and noise: all that makes a pool."""

from typing import TYPE_CHECKING

from ..common.lazy import lazy_exports

if TYPE_CHECKING:
    from .catalog import open_dataset
    from .importing import import_data
    from .pool import Pool, load_pool, save_pool

__all__ = ["Pool", "import_data", "load_pool", "open_dataset", "save_pool"]

# So that a worker, which only searches, never waits for RDKit.
__getattr__ = lazy_exports(
    __name__,
    {"catalog": ["open_dataset"], "importing": ["import_data"], "pool": ["Pool", "load_pool", "save_pool"]},
)
