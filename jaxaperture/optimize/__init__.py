"""Better designs by gradient descent, and studies of how they trade off and tolerate errors."""

from jaxaperture.optimize.search import Result
from jaxaperture.optimize.tolerance import ToleranceStudy, tolerance_study
from jaxaperture.optimize.vary import trade_off, vary_field, vary_phase, vary_taper

__all__ = [
    "Result",
    "ToleranceStudy",
    "tolerance_study",
    "trade_off",
    "vary_field",
    "vary_phase",
    "vary_taper",
]
