"""The usual horns, sized by aperture theory for an edge taper. Each has its throat at z = 0."""

from typing import Literal, get_args

import numpy as np

from jaxaperture.feeds.guides import TE11_ROOT, TM11_ROOT
from jaxaperture.feeds.horns import Horn
from jaxaperture.feeds.models import edge_rules
from jaxaperture.validation import InputError, Rule, enforce, positive

HornShape = Literal["conical", "potter", "spline", "corrugated", "coaxial"]

# The mouth's rim lags its centre by this many wavelengths. More fills in the pattern's nulls, and
# less makes the horn long.
PHASE_ERROR = 0.2
SHORTEST_FLARE = 1.5
# These guides have one mode over ±15 %. Corrugations start best at ka = 3.
PORT_RADIUS = {"coaxial": 0.3, "corrugated": 3 / (2 * np.pi)}
SMOOTH_PORT_RADIUS = 0.42
# The step of a Potter horn, whose radii set how much TM11 it makes, and the phase by which TE11
# must then gain on TM11. The phase gives the least cross-polar level by the method of moments.
POTTER_STEP, POTTER_PHASE = (0.55, 0.68), 1.7 * np.pi
# The first slot is nearly half a wavelength deep, so that it looks like the smooth wall before it.
FIRST_SLOT, CONVERTER_SLOTS, SLOT_FRACTION = 0.42, 5, 0.8
SPLINE_POINTS = 41


def design_horn(
    shape: HornShape,
    edge_angle: float | None = None,
    edge_taper_db: float = -15.0,
    *,
    mouth_radius: float | None = None,
    length: float | None = None,
    port_radius: float | None = None,
    guide_length: float | None = None,
    wall_thickness: float = 0.05,
    inner_radius: float | None = None,
    port_inner_radius: float | None = None,
    pitch: float | None = None,
) -> Horn:
    """A horn of a usual shape, with whichever sizes are left out chosen for an edge taper.

    Args:
        shape: "conical"; "potter", with a step that adds TM11; "spline", with a smooth S-shaped
            wall; "corrugated"; or "coaxial", the only one with a TEM port.
        edge_angle: Degrees from the axis; by default 30, or 58 for a coaxial horn.
        edge_taper_db: The level there against the peak, of either sign, averaged round the axis.
        mouth_radius: The inside radius of the mouth. This and all other sizes are in wavelengths.
        length: From the throat to the mouth.
        port_radius: The radius of the guide's wall.
        guide_length: From the port to the throat.
        wall_thickness: The least thickness of the metal.
        inner_radius: A coaxial horn's inner conductor at the mouth; by default half the mouth.
        port_inner_radius: That conductor in the guide; by default a third of `port_radius`.
        pitch: The spacing of a corrugated horn's slots; by default 0.2.

    Returns:
        The `Horn`, with its throat at z = 0.

    Example:
        >>> horn = ja.fullwave.design_horn("conical", edge_angle=30, edge_taper_db=-15)
        >>> round(float(horn.wall[2, 0]), 1)
        1.3
    """
    if shape not in get_args(HornShape):
        raise InputError(f"must be one of {', '.join(get_args(HornShape))}, not {shape!r}", "shape")
    sizes = {
        "mouth_radius": (mouth_radius, shape),
        "length": (length, shape),
        "port_radius": (port_radius, shape),
        "guide_length": (guide_length, shape),
        "wall_thickness": (wall_thickness, shape),
        "inner_radius": (inner_radius, "coaxial"),
        "port_inner_radius": (port_inner_radius, "coaxial"),
        "pitch": (pitch, "corrugated"),
    }
    for key, (size, owner) in sizes.items():
        if size is not None and owner != shape:
            raise InputError(f"belongs to a {owner} horn, and this one is {shape}", key)
        enforce([] if size is None else [positive(key, size), _within(key, size, 0.005, 200)])
    edge_angle = usual_edge_angle(shape) if edge_angle is None else edge_angle
    enforce(edge_rules(edge_angle, edge_taper_db))

    throat = port_radius or PORT_RADIUS.get(shape, SMOOTH_PORT_RADIUS)
    narrowest = max(throat, 1.1 * POTTER_STEP[1] * (shape == "potter"))
    mouth = mouth_radius or max(narrowest, _mouth_radius(shape, edge_angle, abs(edge_taper_db)))
    enforce([_within("mouth_radius", mouth, narrowest, 200)])
    flare = length or max(SHORTEST_FLARE, mouth * (mouth - throat) / (2 * PHASE_ERROR))
    if shape == "potter":
        inside = _potter(throat, mouth, length, flare)
    elif shape == "corrugated":
        inside = _corrugated(throat, mouth, flare, pitch or 0.2)
    else:
        along = np.linspace(0, 1, SPLINE_POINTS if shape == "spline" else 2)
        inside = np.column_stack([throat + (mouth - throat) * _s_curve(along), flare * along])

    port_z = -(guide_length or (0.5 if shape == "coaxial" else 1.25))
    wall = [(throat, port_z), *inside, *_outside(inside, port_z, wall_thickness)]
    if shape != "coaxial":
        return Horn(wall)
    pin, tip = port_inner_radius or throat / 3, inner_radius or mouth / 2
    return Horn(wall, [(pin, port_z), (pin, 0), (tip, flare), (0, flare)])


def usual_edge_angle(shape: HornShape) -> float:
    """In degrees: that of a dish's subreflector, or of an omnidirectional antenna's."""
    return 58.0 if shape == "coaxial" else 30.0


def _within(key: str, size: float, least: float, most: float) -> Rule:
    return Rule(key, size, least <= size <= most, f"be {least:.3g} to {most:g} wavelengths")


def _mouth_radius(shape: HornShape, edge_angle: float, depth_db: float) -> float:
    """The least radius whose aperture field is `depth_db` down at the edge, or has a dip there."""
    from scipy.special import jv

    r = np.linspace(0.5 if shape == "coaxial" else 0, 1, 101)[:, None]
    weight = np.exp(-2j * np.pi * PHASE_ERROR * r**2) * r
    u = np.linspace(0, 20, 801)
    # The field's Hankel transforms, each of the order of its term round the axis.
    if shape == "coaxial":
        terms = [(1, 1 / r)]
    elif shape in ("conical", "spline"):
        terms = [(0, jv(0, TE11_ROOT * r)), (2, jv(2, TE11_ROOT * r))]
    else:
        terms = [(0, jv(0, 2.405 * r))]
    transforms = np.array([(field * weight * jv(n, r * u[None])).sum(0) for n, field in terms])
    power = (abs(transforms) ** 2).sum(0)
    sine, cosine = np.sin(np.radians(edge_angle)), np.cos(np.radians(edge_angle))
    level = 10 * np.log10(1e-30 + power / power.max() * ((1 + cosine) / 2) ** 2)
    is_past = (u > u[np.argmax(power)]) & ((level <= -depth_db) | (np.gradient(level) > 0))
    return float(u[is_past].min(initial=u[-1]) / (2 * np.pi * sine))


def _s_curve(along: np.ndarray) -> np.ndarray:
    """From 0 to 1. It leaves the guide gently, for a good match, and still flares at the mouth."""
    return np.sin(0.35 * np.pi * along) ** 2 / np.sin(0.35 * np.pi) ** 2


def _potter(throat: float, mouth: float, length: float | None, flare: float) -> np.ndarray:
    """A taper, a step, a straight section that brings the two modes into phase, and a cone."""
    before, after = max(throat, POTTER_STEP[0]), max(1.1 * throat, POTTER_STEP[1])
    taper = 1.0

    def lead(radius: np.ndarray | float) -> np.ndarray:
        """Radians per wavelength by which TE11 gains on TM11."""
        te, tm = (np.sqrt(4 * np.pi**2 - (x / radius) ** 2) for x in (TE11_ROOT, TM11_ROOT))
        return np.asarray(te - tm)

    in_cone, straight = lead(np.linspace(after, mouth, 200)).mean(), lead(after)
    if length is None:
        cone = flare
        section = (POTTER_PHASE - in_cone * cone) % (2 * np.pi) / straight
    else:
        enforce([_within("length", length, taper + 1, 200)])
        # The section takes the place of some of the cone.
        section = (POTTER_PHASE - in_cone * (length - taper)) % (2 * np.pi) / (straight - in_cone)
        section = min(section, (length - taper) / 2)
        cone = length - taper - section
    step = [(throat, 0), (before, taper), (after, taper), (after, taper + section)]
    return np.array([*step[: 4 if section > 0.01 else 3], (mouth, taper + section + cone)])


def _corrugated(throat: float, mouth: float, length: float, pitch: float) -> np.ndarray:
    """Slots that ease from `FIRST_SLOT` to the depth at which they look like an open circuit."""
    count = round(length / pitch)
    enforce([Rule("pitch", pitch, 6 <= count <= 400, "give the horn 6 to 400 slots")])
    slot, pitch = np.arange(count), length / count
    radius = throat + (mouth - throat) * _s_curve(slot / (count - 1))
    # A quarter of a wavelength, and a little more where the wall curves tightly round the axis.
    resonant = np.exp(1 / (2.114 * (2 * np.pi * radius) ** 1.134)) / 4
    depth = resonant + (FIRST_SLOT - resonant) * np.maximum(1 - slot / CONVERTER_SLOTS, 0)
    tooth = np.append(radius[1:], mouth)
    start, stop = pitch * slot, pitch * (slot + SLOT_FRACTION)
    corners = [
        (radius + depth, start),
        (radius + depth, stop),
        (tooth, stop),
        (tooth, start + pitch),
    ]
    return np.array([(throat, 0), *np.transpose(corners, (2, 0, 1)).reshape(-1, 2)])


def _outside(inside: np.ndarray, port_z: float, thickness: float) -> list[tuple[float, float]]:
    """Back from the mouth to the axis, on the tightest convex sleeve that clears the inside."""
    from scipy.spatial import ConvexHull

    mouth_z, back_z = inside[-1, 1], port_z - thickness
    points = np.concatenate([inside, [(inside[:, 0].max(), mouth_z), (0, mouth_z), (0, 0)]])
    sleeve = points[ConvexHull(points).vertices]
    sleeve = sleeve[sleeve[:, 0] > 0]
    sleeve = sleeve[np.argsort(-sleeve[:, 1])] + np.array([[thickness, 0]])
    return [*map(tuple, sleeve), (sleeve[-1, 0], back_z), (0, back_z)]
