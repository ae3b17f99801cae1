"""One design of the thesis, and what the aperture method gives for it."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from jaxaperture import tapers
from jaxaperture.aperture.radiation import radiate
from jaxaperture.aperture.synthesis import synthesize
from jaxaperture.geometry.apertures import Aperture, CircularAperture, CylindricalAperture
from jaxaperture.goals.targets import CosecantSquared, FlatTop, Isoflux, Target
from jaxaperture.numerics.jit import quick_compilation

CYLINDER_RADIUS = 25.0
"""In wavelengths. The thesis does not print it; this value meets its Table 7."""

# Every design of a shape gets the resolution of the largest, so that they share compiled code.
_LARGEST_DIAMETER, _LARGEST_HEIGHT = 200, 100
_TARGETS = {"flat_top": FlatTop, "isoflux": Isoflux, "cosecant_squared": CosecantSquared}
_ANGLES = 18001  # every 0.01° or less, so a sample's peak is Table 7's to its last digit
_POSITIONS = 401  # for a smooth curve


@dataclass(frozen=True)
class Case:
    """A design by its plain numbers, so that tables and studies can share its result."""

    target_kind: str
    beam: tuple[float, ...]
    """The target's own arguments."""
    size: float
    blockage: float = 0.0
    taper_name: str = "GA1"
    taper_changes: tuple[tuple[str, float], ...] = ()

    @property
    def is_cylindrical(self) -> bool:
        return self.target_kind == "cosecant_squared"

    def aperture(self) -> Aperture:
        if self.is_cylindrical:
            return CylindricalAperture(self.size, CYLINDER_RADIUS, max_size=_LARGEST_HEIGHT)
        return CircularAperture(self.size, self.blockage, max_size=_LARGEST_DIAMETER)

    def target(self) -> Target:
        return _TARGETS[self.target_kind](*self.beam)

    def taper(self) -> tapers.Taper:
        if self.taper_name == "GA3":
            return tapers.GA3.stock(self.aperture(), **dict(self.taper_changes))
        return getattr(tapers, self.taper_name)()

    def as_dict(self) -> dict[str, Any]:
        """The design under its spec keys."""
        numbers = vars(self.aperture()) | vars(self.target())
        del numbers["max_size"], numbers["compensate"]
        return {"target": self.target_kind, **numbers, "taper": self.taper_name}


class Curves(NamedTuple):
    """A design's phase across the aperture, and its pattern as far as it can form a beam."""

    xi: np.ndarray
    phase_deg: np.ndarray
    theta_deg: np.ndarray
    directivity_dbi: np.ndarray
    ideal_dbi: np.ndarray


@quick_compilation()
def compute(design: Case) -> Curves:
    aperture, target = design.aperture(), design.target()
    field = synthesize(aperture, target, design.taper())
    xi = np.linspace(aperture.lower_edge, 1, _POSITIONS)
    theta = np.linspace(0, aperture.last_angle, _ANGLES)
    pattern = radiate(field, theta)
    curves = (xi, field.phase_deg(xi), theta, pattern.directivity_dbi, target.ideal_dbi(theta))
    return Curves(*map(np.asarray, curves))
