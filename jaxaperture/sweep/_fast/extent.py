"""What a family's apertures and goals ask of the fast scorer, judged from a sample of them."""

import contextlib
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from jaxaperture.goals import Goal
from jaxaperture.sweep.designs import Group
from jaxaperture.sweep.family import Family, Parts, is_setting
from jaxaperture.validation import InputError, enforce

_NEAR_BEAMWIDTHS = 6.0
"""The fewest beamwidths of sidelobes that are searched if those beyond are only bounded; timed."""


class Extent(NamedTuple):
    """The most that any member asks, at the top of its band, in wavelengths and degrees."""

    circular: bool
    size: float
    span: float
    """The greatest distance across the aperture."""
    width: float
    """Of the range of ξ."""
    max_direction: float
    """The greatest |u| of a ray."""
    coverage: tuple[float, float]
    regions: tuple[float, float] | None
    """From the first angle of any sidelobe region to the last."""
    near_sine: float
    """sin θ some lobes past the beam, and past the start of each region."""
    masked: bool
    """Whether a mask or an envelope sets limits all round the sphere."""
    scores: tuple[str, ...]


def measure_extent(family: Family, group: Group) -> Extent | None:
    """None if no sampled setting is valid, or if a limit follows each design's own peak."""
    members = list(_valid_settings(family, group))
    if not members or any(curve.relative_to for curve in family.goal._curves()):
        return None
    widest, top = family.design.aperture, family.goal.band_edges()[1]
    beams = [np.array(design.target.beam(), float) for design, _ in members]
    coverages = np.array([goal.coverage for _, goal in members], float)
    regions = np.array([each for _, goal in members for each in goal.sidelobe_regions], float)
    near_sines = []
    for (design, goal), beam in zip(members, beams, strict=True):
        last = max([beam[1], *(first for first, _ in goal.sidelobe_regions)])
        edge, start = np.sin(np.radians(np.array([beam[1], last], float).clip(max=90)))
        # An edge's lobes fall with their distance from the beam, so twice as far is 6 dB down.
        near_sines.append(start + max(_NEAR_BEAMWIDTHS / float(design.aperture.size), start - edge))
    return Extent(
        circular=widest.kind == "circular",
        size=top * float(widest.size),
        span=top * float(np.hypot(widest.size, 2 * getattr(widest, "radius", 0))),
        width=max(1 - float(design.aperture.lower_edge) for design, _ in members),
        max_direction=float(np.max(np.abs(widest.direction(np.array(beams))))),
        coverage=(coverages.min(), coverages.max()),
        regions=(regions.min(), regions.max()) if regions.size else None,
        near_sine=float(max(near_sines)),
        masked=family.goal.mask is not None or family.goal.envelope is not None,
        scores=family.score_names,
    )


def _valid_settings(family: Family, group: Group) -> Iterator[tuple[Parts, Goal]]:
    """Each takes milliseconds, so a grid's corners serve alone if they are all valid."""
    keys, valid = list(filter(is_setting, group.samples)), 0
    points = list(zip(*(group.samples[key] for key in keys), strict=True)) or [()]
    for point in dict.fromkeys(points):
        with contextlib.suppress(InputError):
            design = family.design.changed(dict(zip(keys, point, strict=True)))
            enforce(design.target.rules_on(design.aperture))
            design = design._replace(target=design.target.sized(design.aperture.size))
            yield design, family.goal.resolved(design.aperture, design.target)
            valid += point in points[: group.corners]
        if group.corners and valid == len(set(points[: group.corners])):
            return
