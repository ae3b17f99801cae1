"""The outlines of supports, linings and radomes, drawn to touch the metal that they stand on."""

import numpy as np

from jaxaperture.feeds.horns import Horn, rim_rows
from jaxaperture.geometry.points import first_contact
from jaxaperture.geometry.profile import Profile
from jaxaperture.reflectors.mounting import Curve
from jaxaperture.validation import InputError

# Wavelengths by which a face may stray from the metal that it lies on: far inside a joint's play.
_CHORD_ERROR = 1e-5
# A face on curved metal has a point at least this often, in wavelengths.
_FACE_STEP = 0.1
# A foot this near the width of a horn's rim takes that width, as a sliver would need a fine mesh.
_SLIVER = 0.015


def outward(points: Curve) -> Curve:
    """Close points on a reflector, from its inner edge to its rim."""
    curve = Profile(np.asarray(points, float)).polyline(_CHORD_ERROR)
    return curve if curve[0, 0] < curve[-1, 0] else curve[::-1]


def point_at(curve: Curve, rho: float) -> np.ndarray:
    """Where a reflector that runs outward has this radius."""
    return np.array([rho, np.interp(rho, *curve.T)])


def wall_between(
    lower: Curve, lower_rho: float, upper: Curve, upper_rho: float, thickness: float
) -> Curve:
    """A straight wall whose outer face joins the two reflectors at these radii."""
    foot, top = point_at(lower, lower_rho), point_at(upper, upper_rho)
    inner = _inner_face(foot, top, thickness)
    start, stop = _landing(inner, lower, "main reflector"), _landing(inner, upper, "subreflector")
    return np.concatenate([_face(lower, start, lower_rho), _face(upper, upper_rho, stop)])


def cone_on_horn(horn: Horn, upper: Curve, thickness: float) -> Curve:
    """A straight wall from the face of a horn's mouth to the rim of what it carries."""
    wall, top = np.asarray(horn.wall, float), upper[-1]
    inside, outside = wall[list(rim_rows(wall))]
    if top[1] - inside[1] < 4 * thickness:
        raise InputError(
            "has no room between the horn's mouth and the rim that it carries", "support"
        )
    foot = inside
    for _ in range(4):  # The foot's width and the wall's slope depend a little on each other.
        width = thickness * np.linalg.norm(top - foot) / (top[1] - foot[1])
        foot = inside + np.array([width, 0])
    if abs(foot[0] - outside[0]) < _SLIVER < outside[0] - inside[0]:
        foot = outside
    stop = _landing(_inner_face(foot, top, thickness), upper, "part that it carries")
    return np.concatenate([[inside, foot], _face(upper, top[0], stop)])


def tube_with_lid(main: Curve, sub_rim: np.ndarray, thickness: float) -> Curve:
    """A cylinder on the main reflector's rim, and a flat ring from its top in to `sub_rim`."""
    radius, (rho, z) = main[-1, 0], sub_rim
    lid = [(radius, z + thickness), (rho, z + thickness), (rho, z), (radius - thickness, z)]
    return np.concatenate([_face(main, radius - thickness, radius), lid])


def lining(main: Curve, top: float, thickness: float) -> Curve:
    """A layer inside a shroud that stands on the main reflector's rim and ends at z = `top`."""
    radius = main[-1, 0]
    bottom = _face(main, radius - thickness, radius)[:, 1].max()
    inner = radius - thickness
    return np.array([(inner, bottom), (radius, bottom), (radius, top), (inner, top)])


def cover(rim: np.ndarray, beneath: Curve, thickness: float) -> Curve:
    """A sheet on a rim: flat if that clears the points `beneath`, and else the lowest dome."""
    radius, z = rim
    rho, height = beneath[beneath[:, 0] < radius].T
    rise = np.max((height - z) / (1 - (rho / radius) ** 2), initial=0)
    # Two points to a wavelength keep a dome smooth by the rule for corners.
    x = np.linspace(0, 1, max(17, int(2 * (radius + rise))) if rise > 1e-9 else 2)
    under = np.column_stack([radius * x, z + rise * (1 - x**2)])
    normal = np.column_stack([2 * rise * x / radius, np.ones_like(x)])
    over = under + thickness * normal / np.linalg.norm(normal, axis=1, keepdims=True)
    return np.concatenate([under, over[::-1]])


def _inner_face(foot: np.ndarray, top: np.ndarray, thickness: float) -> Curve:
    """The line that is `thickness` nearer the axis, run on well past both ends."""
    along = top - foot
    inward = np.array([-along[1], along[0]]) / np.linalg.norm(along)
    return np.array([foot - along / 2, top + along / 2]) + thickness * inward[None]


def _landing(line: Curve, curve: Curve, name: str) -> float:
    found = first_contact(line, curve)
    if found is None:
        problem = f"would miss the {name} with its inner face; lower support_thickness"
        raise InputError(problem, "support")
    return float(found[0])


def _face(curve: Curve, start: float, stop: float) -> Curve:
    """Points on a reflector from one radius to another."""
    length = np.linalg.norm(point_at(curve, stop) - point_at(curve, start))
    rho = np.linspace(start, stop, 2 + int(length / _FACE_STEP))
    return np.column_stack([rho, np.interp(rho, *curve.T)])
