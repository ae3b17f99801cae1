"""The waveguide at a horn's port: circular in its TE11 mode, or coaxial in its TEM mode.

A body of revolution keeps the azimuthal order of its source. So the modes that can spoil a port
are those of the same order: TM11 beside TE11, and TM01 beside TEM.
"""

from typing import Literal, NamedTuple

import numpy as np

from jaxaperture.validation import InputError, Real

Port = Literal["TE11", "TEM"]

TE11_ROOT = 1.8411837813406595
"""The first zero of J1'."""
TM11_ROOT = 3.8317059702075125
"""The first zero of J1."""
# The port reflects the second mode, where a long guide would absorb it. After this decay each way
# under 0.3 % of it returns to the throat, and S11 gets a small fraction of that.
LEAST_DECAY_NEPERS = 2.9


class Guide(NamedTuple):
    """A straight guide that runs along +z from the port plane `z`. Lengths are in wavelengths."""

    port: Port
    z: Real
    length: Real
    radius: Real
    inner_radius: Real

    @property
    def drive_depth(self) -> Real:
        """How far ahead of the port plane the solver drives the guide.

        It is under a quarter of a wavelength in any guide that has only one mode.
        """
        return (self.radius - self.inner_radius) / 3

    def second_cutoff(self) -> float:
        """The wavenumber, in radians per wavelength, above which the second mode propagates."""
        from scipy import optimize, special

        outer, inner = float(self.radius), float(self.inner_radius)
        if self.port == "TE11":
            return TM11_ROOT / outer

        def axial_field_on_wall(k: float) -> float:
            first, second = special.j0(k * inner), special.y0(k * inner)
            return first * special.y0(k * outer) - second * special.j0(k * outer)

        # It lies between the cutoffs of a hollow pipe and of parallel plates.
        return optimize.brentq(axial_field_on_wall, 2.4 / outer, 3.2 / (outer - inner))

    def check(self, lowest: float = 1.0, highest: float = 1.0) -> None:
        """Refuse a guide that lacks one clean mode between these ratios to the frequency."""
        radius, length = float(self.radius), float(self.length)
        least_radius = TE11_ROOT / (2 * np.pi * lowest)
        if self.port == "TE11" and radius < 1.005 * least_radius:
            raise InputError(
                f"is below cutoff{' at the bottom of the band' * (lowest != 1)}: TE11 needs a "
                f"guide radius above {1.005 * least_radius:.3g} wavelength, but it is "
                f"{radius:.3g}; widen the guide or raise the frequency",
                "port",
            )
        cutoff, wavenumber = self.second_cutoff(), 2 * np.pi * highest
        mode, where = (
            "TM11" if self.port == "TE11" else "TM01",
            " at the top of the band" * bool(highest != 1),
        )
        if wavenumber >= cutoff:
            name = "radius" if self.port == "TE11" else "gap between the conductors"
            gap = radius - float(self.inner_radius)
            raise InputError(
                f"has a second mode that propagates{where}, {mode}: the guide's {name} must be "
                f"under {gap * cutoff / wavenumber:.3g} wavelength, but it is {gap:.3g}; narrow "
                "the guide or lower the frequency",
                "port",
            )
        needed = self.drive_depth + LEAST_DECAY_NEPERS / np.sqrt(cutoff**2 - wavenumber**2)
        if length < needed:
            raise InputError(
                f"has a guide that is too short: the {mode} mode needs {1.01 * needed:.3g} "
                f"wavelengths of straight guide to die out{where}, but there are {length:.3g}; "
                "move the port back",
                "port",
            )
