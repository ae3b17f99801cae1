"""The far field that every model gives, and that scores and plots take."""

from jaxaperture.patterns.far_field import FarField, Radiator, as_far_field, even_angles
from jaxaperture.patterns.polarization import PLANES_DEG, Modes, Polarization, co_and_cross

__all__ = [
    "PLANES_DEG",
    "FarField",
    "Modes",
    "Polarization",
    "Radiator",
    "as_far_field",
    "co_and_cross",
    "even_angles",
]
