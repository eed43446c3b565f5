"""From stored results to statistics, tables, figures and the report."""

from typing import TYPE_CHECKING

from ..common.lazy import lazy_exports

if TYPE_CHECKING:
    from .compare import by_target, paired_tests, pooled_tests, pruning
    from .load import load_results
    from .paper import published
    from .plots import plot_difference, plot_probability, plot_time
    from .report import write_report
    from .summary import targets_found
    from .verdicts import claims

__all__ = [
    "by_target",
    "claims",
    "load_results",
    "paired_tests",
    "plot_difference",
    "plot_probability",
    "plot_time",
    "pooled_tests",
    "pruning",
    "published",
    "targets_found",
    "write_report",
]

# So that the table at the end of a run waits for neither SciPy nor Matplotlib.
__getattr__ = lazy_exports(
    __name__,
    {
        "verdicts": ["claims"],
        "compare": ["by_target", "paired_tests", "pooled_tests", "pruning"],
        "load": ["load_results"],
        "paper": ["published"],
        "plots": ["plot_difference", "plot_probability", "plot_time"],
        "report": ["write_report"],
        "summary": ["targets_found"],
    },
)
