"""Better designs by gradient descent, and studies of how they trade off and tolerate errors."""

from jaxaperture.optimize.search import Result
from jaxaperture.optimize.tolerance import ToleranceStudy, tolerance_study
from jaxaperture.optimize.trade_off import trade_off_field, trade_off_taper
from jaxaperture.optimize.vary import vary_field, vary_phase, vary_taper

__all__ = [
    "Result",
    "ToleranceStudy",
    "tolerance_study",
    "trade_off_field",
    "trade_off_taper",
    "vary_field",
    "vary_phase",
    "vary_taper",
]
