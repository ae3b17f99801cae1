"""From a spec to its results, as data: all that `jaxaperture run` and `check` do."""

from jaxaperture.workflow.pattern_files import CheckResults, check
from jaxaperture.workflow.pipeline import Results, run

__all__ = ["CheckResults", "Results", "check", "run"]
