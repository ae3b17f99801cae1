"""From a spec to its results, as data: all that `run`, `check`, `sweep` and `compare` do."""

from typing import TYPE_CHECKING, Any

from jaxaperture.workflow.comparison import Comparison, compare
from jaxaperture.workflow.pattern_files import CheckResults, check
from jaxaperture.workflow.pipeline import Results, run

if TYPE_CHECKING:
    from jaxaperture.workflow.sweeping import SweepResults, sweep

__all__ = [
    "CheckResults",
    "Comparison",
    "Results",
    "SweepResults",
    "check",
    "compare",
    "run",
    "sweep",
]


def __getattr__(name: str) -> Any:
    if name in ("SweepResults", "sweep"):  # xarray is slow to import
        from jaxaperture.workflow import sweeping

        return getattr(sweeping, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
