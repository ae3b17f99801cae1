"""The metal that rays do not shape: the hub, and what joins the reflectors to a horn."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxaperture.feeds.horns import Horn
from jaxaperture.geometry.points import distance_to_segments, first_contact
from jaxaperture.validation import InputError

Curve = Float[np.ndarray, "_ 2"]

# The hub levels out over this width, in wavelengths: gently enough for physical optics, which
# takes no corner, and soon enough that the cone of an omnidirectional antenna stays below its feed.
BLEND_WIDTH = 2.0
BLEND_POINTS = 48  # so that none turns enough to be a corner
# A hub that set out more steeply would rise past the feed before it levelled.
STEEPEST_SLOPE = 4.0
# A hole this small is rounding: the reflector already reaches the axis.
NO_HOLE = 1e-4
# Points this near a joint are dropped, as the short chord to it would tilt the curve.
CLEAR_OF_JOINT = 0.02


def closed_hub(sub: Curve, main: Curve, direction: Curve) -> Curve:
    """The main reflector continued to the axis by a plate that meets it without a corner.

    The rows are rays, starting with the one that meets the inner edge; so is the result.
    """
    hole, height = main[0]
    if hole < NO_HOLE:
        return main
    leg = main[0] - sub[0]
    normal = direction[0] - leg / np.linalg.norm(leg)
    slope = np.clip(-normal[0] / normal[1], -STEEPEST_SLOPE, STEEPEST_SLOPE)
    width = min(hole, BLEND_WIDTH)
    inward = np.linspace(0, width, BLEND_POINTS + 1)[1:]
    if hole - width > width / BLEND_POINTS:
        count = int(np.ceil(8 * (hole - width)))
        inward = np.append(inward, np.linspace(width, hole, count + 1)[1:])
    inward[-1] = hole
    left = np.maximum(1 - inward / width, 0)
    plate = np.column_stack([hole - inward, height - slope * width * (1 - left**3) / 3])
    return np.concatenate([plate[::-1], main]).astype(main.dtype)


class Metal(NamedTuple):
    """The parts of an antenna, cut to meet. Both reflectors run from the axis outward."""

    sub: Curve
    main: Curve
    horn: Horn | None


def join_hub(metal: Metal) -> Metal:
    """Cut a closed main reflector and the horn's outside where they meet.

    A horn that stands ahead of the hub is carried on a tube as wide as its back.
    """
    assert metal.horn is not None
    wall, main = np.asarray(metal.horn.wall), np.asarray(metal.main, float)
    rim = len(wall) - 1 - np.argmax(wall[::-1, 1])
    outside = wall[rim : rim + 1 + np.argmin(wall[rim:, 1])]
    outside = outside[outside[:, 0] > 0]
    foot = [outside[-1, 0], min(outside[-1, 1], main[:, 1].min()) - 1]
    is_straight = len(outside) > 1 and outside[-2, 0] == foot[0]
    outside = np.concatenate([outside[: -1 if is_straight else None], [foot]])
    joint = first_contact(outside, main)
    if joint is None or joint[1] > outside[0, 1] - CLEAR_OF_JOINT:
        raise InputError("leaves the horn's mouth behind the closed hub; raise it", "feed_height")
    wall = np.concatenate([wall[:rim], _up_to(outside, joint)])
    return Metal(metal.sub, _up_to(main[::-1], joint)[::-1], Horn(wall, metal.horn.inner))


def carry_subreflector(metal: Metal) -> Metal:
    """Continue the inner conductor as a rod to the subreflector."""
    assert metal.horn is not None
    inner, sub = np.asarray(metal.horn.inner), np.asarray(metal.sub, float)
    inner = inner[: 1 + np.argmax(np.where(inner[:, 0] > 0, inner[:, 1], -np.inf))]
    rod = np.array([inner[-1], [inner[-1, 0], sub[:, 1].max() + 1]])
    joint = first_contact(rod, sub)
    if joint is None or joint[1] < rod[0, 1] + CLEAR_OF_JOINT:
        raise InputError("leaves no room for the inner conductor's rod; raise it", "sub_diameter")
    inner = np.concatenate([inner, [joint, [0, joint[1]]]])
    return Metal(_up_to(sub[::-1], joint)[::-1], metal.main, Horn(metal.horn.wall, inner))


def _up_to(line: Curve, point: np.ndarray) -> Curve:
    """A polyline from its start to a point on it."""
    kept = line[: 1 + np.argmin(distance_to_segments(point[None], line[:-1], line[1:]))]
    is_clear = np.linalg.norm(kept - point[None], axis=1) > CLEAR_OF_JOINT
    return np.concatenate([kept[is_clear], [point]])
