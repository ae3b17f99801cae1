"""Rings round a horn's mouth. Their grooves stop the current on its outside and shape its beam."""

import numpy as np

from jaxaperture.feeds.horns import Outline
from jaxaperture.geometry.blueprint import Ranges, Sizes, numbered
from jaxaperture.numerics.jit import array_module
from jaxaperture.validation import InputError, Rule, enforce, whole_number

EDGE_ANGLE = 65.0  # the rim of a dish whose focal length is 0.4 of its diameter
# Lengths are in wavelengths. The first groove radiates too, as if the mouth were this much wider.
ADDED_RADIUS = 0.1
# A slight, short flare gives a search a way to match the mouth.
LEAST_FLARE, _SHORTEST_FLARE = 0.03, 0.3
RINGS = 3  # a fourth lowers the back lobe little
# Each size of a ring, with its least and most. A groove is an open circuit at a quarter wavelength
# deep, and guides a surface wave if shallower, so it starts a little deeper for the band's sake.
# Much over half a wavelength wide, it has a second mode. A ring may stand ahead of its neighbour
# by less than the least depth, which keeps the groove between them.
_WIDTH, _DEPTH, _SETBACK_BOUNDS = (0.2, 0.06, 0.55), (0.27, 0.12, 0.6), (-0.1, 0.8)
# Level rings suit a beam out to the first of these angles. By the second the mouth stands half a
# wavelength proud of them, where its image in them weakens the axis and adds at 60°. The first
# groove is then wider, to take in more of the wave, and the other rings fall back to let it by.
_LEVEL_DEG, _PROUD_DEG = 60.0, 85.0
_PROUD_SETBACKS, _PROUD_WIDENING = (0.5, 0.1), 0.15


def shortest_flare(edge_angle: float) -> float:
    """Long enough to match the mouth, and to lift it above the rings."""
    return _SHORTEST_FLARE * (1 + _proudness(edge_angle))


def _proudness(edge_angle: float) -> float:
    return float(np.interp(edge_angle, (_LEVEL_DEG, _PROUD_DEG), (0, 1)))


def ring_ranges(edge_angle: float, given: Sizes) -> Ranges:
    """The width, depth and setback of each ring, for a beam that reaches `edge_angle` degrees."""
    lists = [len(value) for key, value in given.items() if np.ndim(value) and "ring_" in key]
    count = given.get("rings", lists[0] if lists else RINGS)
    enforce([whole_number("rings", count, 1, 20)])
    proud, is_first = _proudness(edge_angle), np.arange(count) == 0
    setbacks = proud * np.where(is_first, *_PROUD_SETBACKS)
    usual = {
        "ring_width": (_WIDTH[0] + proud * _PROUD_WIDENING * is_first, *_WIDTH[1:]),
        # The depth that counts is the mean of a groove's two walls, unless they differ greatly.
        "ring_depth": (_DEPTH[0] - setbacks / 2 * ~is_first, *_DEPTH[1:]),
        "ring_setback": (setbacks, *_SETBACK_BOUNDS),
    }
    ranges, values = {}, {}
    for key, (value, least, most) in usual.items():
        if np.shape(value := given.get(key, value)) not in ((), (count,)):
            raise InputError(f"must be one size, or one for each of the {count} rings", key)
        values[key] = np.broadcast_to(np.asarray(value, float), count)
        lowest = -5 if key == "ring_setback" else 0.01
        for number, size in enumerate(values[key], 1):
            enforce([Rule(key, size, lowest <= size <= 5, f"be {lowest} to 5 wavelengths")])
            ranges[f"{key}_{number}"] = size, least, most
    if (values["ring_depth"] + values["ring_setback"]).min() < 0.01:
        problem = "puts a groove's floor ahead of the ring within it; raise it or ring_depth"
        raise InputError(problem, "ring_setback")
    return ranges


def rings_outline(size: Sizes, port_z: float, thickness: float) -> Outline:
    """From the outside of the mouth, over each ring, and down the last one to the axis."""
    xp = array_module(size)
    rho, top, back = size["mouth_radius"] + thickness, size["length"], port_z
    points = [(rho, top)]
    rings = (numbered(size, f"ring_{key}") for key in ("width", "depth", "setback"))
    for width, depth, setback in zip(*rings, strict=True):
        top, ring = top - setback, rho + width
        points += [(rho, top - depth), (ring, top - depth), (ring, top), (ring + thickness, top)]
        rho, back = ring + thickness, xp.minimum(back, top - depth)
    return xp.array([*points, (rho, back - thickness), (0, back - thickness)])
