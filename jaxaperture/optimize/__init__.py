"""Better designs by gradient descent, and studies of how they trade off and tolerate errors."""

from jaxaperture.optimize.aperture.vary import vary_field, vary_phase, vary_taper
from jaxaperture.optimize.driver import Result, Step
from jaxaperture.optimize.elements.search import vary_elements
from jaxaperture.optimize.metal.search import MetalResult
from jaxaperture.optimize.metal.vary import vary_antenna, vary_dimensions, vary_horn, vary_surfaces
from jaxaperture.optimize.studies.array_tolerance import ElementErrors, array_tolerance_study
from jaxaperture.optimize.studies.errors import Tolerance
from jaxaperture.optimize.studies.metal_tolerance import metal_tolerance_study
from jaxaperture.optimize.studies.tolerance import ToleranceStudy, tolerance_study
from jaxaperture.optimize.studies.trade_off import trade_off_field, trade_off_taper

__all__ = [
    "ElementErrors",
    "MetalResult",
    "Result",
    "Step",
    "Tolerance",
    "ToleranceStudy",
    "array_tolerance_study",
    "metal_tolerance_study",
    "tolerance_study",
    "trade_off_field",
    "trade_off_taper",
    "vary_antenna",
    "vary_dimensions",
    "vary_elements",
    "vary_field",
    "vary_horn",
    "vary_phase",
    "vary_surfaces",
    "vary_taper",
]
