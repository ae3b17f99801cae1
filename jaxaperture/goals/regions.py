"""Where a pattern is judged when the goal does not say."""

from typing import Any

from jaxaperture.geometry.apertures import Aperture
from jaxaperture.goals.targets import Pencil, Target
from jaxaperture.numerics.jit import any_traced, array_module
from jaxaperture.validation import Real

Interval = tuple[Real, Real]
_COVERAGE_INSET = 2.0
_SIDELOBE_GUARD = 4.0
"""Default distances from a shaped beam's edge in u, in units of 1/L. The pattern takes about
that long to rise to the beam's level, and to fall to that of the sidelobes."""
_HALF_POWER = 0.5145
_FIRST_SIDELOBE = 1.6
"""For an evenly lit disc, in the same units: its half-power point, and just short of its first
sidelobe at 1.635. A parabolic taper has its first null there."""


def default_regions(aperture: Aperture, target: Target) -> tuple[Interval, list[Interval]]:
    """The coverage and the sidelobe regions, in degrees."""
    if isinstance(target, Pencil):
        return _pencil_regions(aperture)
    return _shaped_regions(aperture, target)


def _pencil_regions(aperture: Aperture) -> tuple[Interval, list[Interval]]:
    half_power, sidelobe = (
        aperture.angle_deg(array_module(aperture).minimum(u / aperture.size, 1))
        for u in (_HALF_POWER, _FIRST_SIDELOBE)
    )
    return (0.0, half_power), [(sidelobe, 90.0)] if any_traced(sidelobe) or sidelobe < 90 else []


def _shaped_regions(aperture: Aperture, target: Target) -> tuple[Interval, list[Interval]]:
    xp = array_module(aperture, target)
    start, stop = target.beam()
    first, last = aperture.direction(start), aperture.direction(stop)

    def toward(edge: Any, end: Any, beamwidths: float, most: float) -> Real:
        """`most` is a fraction of the way to `end`, which leaves room on a small aperture."""
        step = xp.minimum(beamwidths / aperture.size, most * abs(end - edge))
        return aperture.angle_deg(edge + xp.sign(end - edge) * step)

    # Boresight is the middle of a circular aperture's beam, not an edge.
    coverage = (
        xp.where(start > 0, toward(first, last, _COVERAGE_INSET, 0.25), 0.0),
        toward(last, first, _COVERAGE_INSET, 0.25),
    )
    regions: list[Interval] = []
    end = aperture.last_angle
    if any_traced(start) or start > 0:
        below = toward(first, aperture.direction(0.0), _SIDELOBE_GUARD, 0.75)
        regions.append((0.0, xp.where(start > 0, below, 0.0)))
    if any_traced(stop) or stop < end:
        above = toward(last, aperture.direction(end), _SIDELOBE_GUARD, 0.75)
        regions.append((xp.where(stop < end, above, end), end))
    return coverage, regions
