"""Sweeps: reading them, running them on Ray, and the results that they leave."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .plan import plan_sweep
    from .replays import replay
    from .run import run_sweep
    from .status import sweep_status
    from .sweep import load_sweep

__all__ = ["load_sweep", "plan_sweep", "replay", "run_sweep", "sweep_status"]

_MODULES = dict(zip(__all__, ["sweep", "plan", "replays", "run", "status"], strict=True))


def __getattr__(name: str) -> Any:
    # On first use, so that `mfas --help` waits for neither NumPy nor Numba.
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_MODULES[name]}", __name__), name)
