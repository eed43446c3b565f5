"""Sweeps: reading them, running them on Ray, and the results that they leave."""

from typing import TYPE_CHECKING

from ..common.lazy import lazy_exports

if TYPE_CHECKING:
    from .plan import plan_sweep
    from .replays import replay
    from .run import run_sweep
    from .status import sweep_status
    from .sweep import load_sweep

__all__ = ["load_sweep", "plan_sweep", "replay", "run_sweep", "sweep_status"]

# So that `mfas --help` waits for neither NumPy nor Numba.
__getattr__ = lazy_exports(
    __name__,
    {
        "plan": ["plan_sweep"],
        "replays": ["replay"],
        "run": ["run_sweep"],
        "status": ["sweep_status"],
        "sweep": ["load_sweep"],
    },
)
