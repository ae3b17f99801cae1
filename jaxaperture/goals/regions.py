"""The angles at which a pattern is judged: what they may be, and their defaults."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxaperture.geometry.apertures import Aperture
from jaxaperture.goals.targets import Pencil, Target
from jaxaperture.numerics.jit import any_traced, array_module
from jaxaperture.validation import InputError, Real, Rule, as_real

Interval = tuple[Real, Real]
_COVERAGE_INSET = 2.0
_SIDELOBE_GUARD = 4.0
"""Default distances from a shaped beam's edge in u, in units of 1/L. The pattern takes about
that long to rise to the beam's level, and to fall to that of the sidelobes."""
_HALF_POWER = 0.5145
_FIRST_SIDELOBE = 1.6
"""For an evenly lit disc, in the same units: its half-power point, and just short of its first
sidelobe at 1.635. A parabolic taper has its first null there."""


def as_interval(pair: Any, key: str = "coverage") -> Interval | None:
    if pair is None:
        return None
    if not hasattr(pair, "__len__") or len(pair) != 2 or any(np.ndim(end) for end in pair):
        raise InputError(f"expected a first and a last angle, such as [23, 90], not {pair}", key)
    return as_real(pair[0]), as_real(pair[1])


def as_intervals(pairs: Any) -> tuple[Interval | None, ...] | None:
    return None if pairs is None else tuple(as_interval(pair, "sidelobe_regions") for pair in pairs)


def region_rules(coverage: Interval | None, sidelobes: Sequence[Interval] | None) -> list[Rule]:
    rules, regions = [], [("sidelobe_regions", region) for region in sidelobes or ()]
    regions += [] if coverage is None else [("coverage", coverage)]
    for key, (first, last) in regions:
        # Shapes are static, so a traced default region is left empty rather than left out.
        has_width = first <= last if any_traced(first, last) else first < last
        rising = (first >= 0) & has_width & (last <= 180)
        rules.append(Rule(key, None, rising, "run upward, within 0° to 180°"))
    for (key, one), (other_key, other) in itertools.combinations(regions, 2):
        apart = (one[1] <= other[0]) | (other[1] <= one[0])
        what = "the coverage" if other_key == "coverage" else "one another"
        rules.append(Rule(key, None, apart, f"not overlap {what}"))
    return rules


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
