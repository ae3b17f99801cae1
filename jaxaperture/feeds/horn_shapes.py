"""The usual horns, sized by aperture theory for an edge taper. Each has its throat at z = 0."""

from collections.abc import Sequence
from typing import Any, Literal, get_args

import numpy as np

from jaxaperture.feeds import chokes
from jaxaperture.feeds.guides import TE11_ROOT, TM11_ROOT
from jaxaperture.feeds.horns import Horn, Outline
from jaxaperture.feeds.models import edge_rules
from jaxaperture.geometry.blueprint import Blueprint, Ranges, Sizes, blueprint
from jaxaperture.numerics.jit import array_module
from jaxaperture.validation import InputError, Rule, enforce, positive

HornShape = Literal["conical", "potter", "spline", "corrugated", "coaxial", "choke"]
SIZE_OWNERS = {
    **dict.fromkeys(("mouth_radius", "length", "port_radius", "guide_length", "wall_thickness")),
    **dict.fromkeys(("inner_radius", "port_inner_radius"), "coaxial"),
    "pitch": "corrugated",
    **dict.fromkeys(("rings", "ring_width", "ring_depth", "ring_setback"), "choke"),
}
"""The sizes that can be given, each with the only shape that has it, if there is one."""

# The mouth's rim lags its centre by this many wavelengths. More fills in the pattern's nulls, and
# less makes the horn long.
PHASE_ERROR = 0.2
SHORTEST_FLARE = 1.5  # so that the reflections of the throat and the mouth stay small
# These guides have one mode over ±15 %. Corrugations start best at ka = 3.
PORT_RADIUS = {"coaxial": 0.3, "corrugated": 3 / (2 * np.pi), "choke": 0.36}
SMOOTH_PORT_RADIUS = 0.42
# In these lengths the second mode dies out, at the top of such a band too.
GUIDE_LENGTH, SMOOTH_GUIDE_LENGTH = {"coaxial": 0.5, "choke": 0.55}, 1.25
WALL_THICKNESS = 0.05  # half a millimetre at 30 GHz
# The step of a Potter horn, whose radii set how much TM11 it makes, and the phase by which TE11
# must then gain on TM11. The phase gives the least cross-polar level by the method of moments.
POTTER_STEP, POTTER_PHASE = (0.55, 0.68), 1.7 * np.pi
POTTER_TAPER = 1.0  # from the guide to the step, gently enough to reflect little
# The first slot is nearly half a wavelength deep, so that it looks like the smooth wall before it.
FIRST_SLOT, CONVERTER_SLOTS, SLOT_FRACTION = 0.42, 5, 0.8
PITCH = 0.2  # five slots to a wavelength act as one surface
SPLINE_POINTS = 41  # close enough to make no corner


def design_horn(
    shape: HornShape,
    edge_angle: float | None = None,
    edge_taper_db: float = -15.0,
    *,
    mouth_radius: float | None = None,
    length: float | None = None,
    port_radius: float | None = None,
    guide_length: float | None = None,
    wall_thickness: float = WALL_THICKNESS,
    inner_radius: float | None = None,
    port_inner_radius: float | None = None,
    pitch: float | None = None,
    rings: int | None = None,
    ring_width: float | Sequence[float] | None = None,
    ring_depth: float | Sequence[float] | None = None,
    ring_setback: float | Sequence[float] | None = None,
) -> Horn:
    """A horn of a usual shape, with whichever sizes are left out chosen for an edge taper.

    Args:
        shape: "conical"; "potter", with a step that adds TM11; "spline", with a smooth S-shaped
            wall; "corrugated"; "choke", a short horn with rings round it; or "coaxial", the only
            one with a TEM port.
        edge_angle: Degrees from the axis; by default 30, 58 if coaxial and 65 for a choke.
        edge_taper_db: The level there against the peak, of either sign, averaged round the axis.
        mouth_radius: The inside radius of the mouth. This and all other sizes are in wavelengths.
        length: From the throat to the mouth.
        port_radius: The radius of the guide's wall.
        guide_length: From the port to the throat.
        wall_thickness: The least thickness of the metal.
        inner_radius: A coaxial horn's inner conductor at the mouth; by default half the mouth.
        port_inner_radius: That conductor in the guide; by default a third of `port_radius`.
        pitch: The spacing of a corrugated horn's slots; by default 0.2.
        rings: How many a choke has; by default 3.
        ring_width: That of the groove inside each ring, as one for all or a list; by default 0.2,
            and the first wider for a wide beam.
        ring_depth: Likewise its depth, below the ring's top; by default about 0.27.
        ring_setback: Likewise how far the top is behind that of the ring or mouth within it.

    Returns:
        The `Horn`, with its throat at z = 0.

    Example:
        >>> horn = ja.fullwave.design_horn("conical", edge_angle=30, edge_taper_db=-15)
        >>> round(float(horn.wall[2, 0]), 1)
        1.3
    """
    sizes = {key: value for key, value in locals().items() if key in SIZE_OWNERS}
    return horn_blueprint(shape, edge_angle, edge_taper_db, **sizes).build()


def horn_blueprint(
    shape: HornShape, edge_angle: float | None = None, edge_taper_db: float = -15.0, **sizes: Any
) -> Blueprint[Horn]:
    """`design_horn`, as a function of named sizes such as "feed.mouth_radius".

    Args:
        shape, edge_angle, edge_taper_db: As for `design_horn`.
        **sizes: Any of its other arguments.

    Returns:
        The blueprint, whose `build` gives the horn with its throat at z = 0.

    Example:
        >>> list(ja.antennas.horn_blueprint("conical").sizes)
        ['feed.mouth_radius', 'feed.length']
    """
    sizes = _checked(shape, sizes)
    edge_angle = usual_edge_angle(shape) if edge_angle is None else edge_angle
    enforce(edge_rules(edge_angle, edge_taper_db))
    throat = sizes.get("port_radius", PORT_RADIUS.get(shape, SMOOTH_PORT_RADIUS))
    narrowest = max(throat, 1.1 * POTTER_STEP[1] * (shape == "potter"))
    mouth = sizes.get("mouth_radius")
    if mouth is None:
        mouth = _mouth_radius(shape, edge_angle, abs(edge_taper_db))
        if shape == "choke":
            mouth = max(mouth - chokes.ADDED_RADIUS, throat + chokes.LEAST_FLARE)
        mouth = max(mouth, narrowest)
    enforce([_within("mouth_radius", mouth, narrowest, 200)])
    shortest = chokes.shortest_flare(edge_angle) if shape == "choke" else SHORTEST_FLARE
    flare = sizes.get("length", max(shortest, mouth * (mouth - throat) / (2 * PHASE_ERROR)))
    port_z = -sizes.get("guide_length", GUIDE_LENGTH.get(shape, SMOOTH_GUIDE_LENGTH))
    thickness, pin = sizes.get("wall_thickness", WALL_THICKNESS), sizes.get("port_inner_radius")

    # A mouth as narrow as the guide is part of the guide, and must stay so.
    least = max(narrowest, throat + 0.01, 0.7 * mouth)
    ranges = {"mouth_radius": (mouth, least, 1.5 * mouth)} if mouth > throat else {}
    ranges["length"] = flare, flare / 2, 2 * flare
    if shape == "potter":
        ranges |= _potter_ranges(throat, mouth, sizes.get("length"), flare)
    elif shape == "corrugated":
        slots = _slot_count(flare, sizes)
        depth = _resonant_depth(mouth)
        # Under a quarter wavelength a slot guides a surface wave, and at a half it is a short.
        ranges |= {"slot_depth": (depth, 0.22, 0.4), "first_slot_depth": (FIRST_SLOT, 0.25, 0.5)}
    elif shape == "coaxial":
        tip = sizes.get("inner_radius", mouth / 2)
        ranges["inner_radius"] = tip, tip / 2, min(1.5 * tip, 0.9 * least)
    elif shape == "choke":
        ranges |= chokes.ring_ranges(edge_angle, sizes)

    def inside(size: Sizes) -> Outline:
        if shape == "potter":
            return _potter(throat, size)
        if shape == "corrugated":
            return _corrugated(throat, size, slots)
        along = np.linspace(0, 1, SPLINE_POINTS if shape == "spline" else 2)
        rho = throat + (size["mouth_radius"] - throat) * _s_curve(along)
        return array_module(size).stack([rho, size["length"] * along], axis=1)

    start = {"mouth_radius": mouth} | {key: each[0] for key, each in ranges.items()}
    sleeve = _sleeve_rows(np.asarray(inside(start)))

    def conductors(size: Sizes) -> list[Outline]:
        xp, lit = array_module(size), inside(size)
        if shape == "choke":
            outside = chokes.rings_outline(size, port_z, thickness)
        else:
            outside = _outside(lit, sleeve, port_z, thickness)
        wall = xp.concatenate([np.array([(throat, port_z)]), lit, outside])
        if shape != "coaxial":
            return [wall]
        radius, tip, z = pin or throat / 3, size["inner_radius"], size["length"]
        return [wall, xp.array([(radius, port_z), (radius, 0), (tip, z), (0, z)])]

    horn = Horn(*conductors(start))
    return blueprint(
        {f"feed.{key}": each for key, each in ranges.items()},
        lambda named: horn.through(*conductors(start | {k: named[f"feed.{k}"] for k in ranges})),
    )


def usual_edge_angle(shape: HornShape) -> float:
    """In degrees: that of an omnidirectional antenna's subreflector, a dish's, or its rim."""
    return {"coaxial": 58.0, "choke": chokes.EDGE_ANGLE}.get(shape, 30.0)


def _checked(shape: HornShape, sizes: dict[str, Any]) -> dict[str, Any]:
    """Those that are given, which must belong to the shape and be of a sensible size."""
    if shape not in get_args(HornShape):
        raise InputError(f"must be one of {', '.join(get_args(HornShape))}, not {shape!r}", "shape")
    sizes = {key: size for key, size in sizes.items() if size is not None}
    for key, size in sizes.items():
        if key not in SIZE_OWNERS:
            raise InputError(f"is no size of a horn; choose from {', '.join(SIZE_OWNERS)}", key)
        if (owner := SIZE_OWNERS[key]) not in (None, shape):
            raise InputError(f"belongs to a {owner} horn, and this one is {shape}", key)
        if owner != "choke":
            enforce([positive(key, size), _within(key, size, 0.005, 200)])
    return sizes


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
    elif shape in ("conical", "spline", "choke"):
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


def _potter_ranges(throat: float, mouth: float, length: float | None, flare: float) -> Ranges:
    """The step, and the straight section after it that brings the two modes into phase."""
    after = max(1.1 * throat, POTTER_STEP[1])

    def lead(radius: np.ndarray | float) -> np.ndarray:
        """Radians per wavelength by which TE11 gains on TM11."""
        te, tm = (np.sqrt(4 * np.pi**2 - (x / radius) ** 2) for x in (TE11_ROOT, TM11_ROOT))
        return np.asarray(te - tm)

    in_cone, straight = lead(np.linspace(after, mouth, 200)).mean(), lead(after)
    if length is None:
        section = (POTTER_PHASE - in_cone * flare) % (2 * np.pi) / straight
        length = POTTER_TAPER + section + flare
    else:
        enforce([_within("length", length, POTTER_TAPER + 1, 200)])
        # The section takes the place of some of the cone.
        rest = length - POTTER_TAPER
        section = min(
            (POTTER_PHASE - in_cone * rest) % (2 * np.pi) / (straight - in_cone), rest / 2
        )
    cone = length - POTTER_TAPER - section
    # TM11 is cut off below a radius of 0.61.
    ranges = {"length": (length, length - cone / 2, length + cone)}
    ranges["step_radius"] = after, max(0.63, throat + 0.02), 1.08 * after
    if section > 0.01:
        ranges["phasing_length"] = section, section / 4, section + cone / 4
    return ranges


def _potter(throat: float, size: Sizes) -> Outline:
    """A taper, a step, a straight section and a cone."""
    step = size["step_radius"]
    points = [(throat, 0), (max(throat, POTTER_STEP[0]), POTTER_TAPER), (step, POTTER_TAPER)]
    if "phasing_length" in size:
        points.append((step, POTTER_TAPER + size["phasing_length"]))
    return array_module(size).array([*points, (size["mouth_radius"], size["length"])])


def _slot_count(length: float, sizes: Sizes) -> int:
    """An error blames whichever key was given, of those that set the count."""
    pitch = sizes.get("pitch", PITCH)
    count = round(length / pitch)
    if not 6 <= count <= 400:
        key = next(
            (key for key in ("pitch", "length", "mouth_radius") if key in sizes), "edge_angle"
        )
        fix = "raise it" if (count < 6) != (key in ("pitch", "edge_angle")) else "lower it"
        raise InputError(
            f"must give the horn 6 to 400 slots, but gives {count}, at a pitch of {pitch:.3g} in a "
            f"length of {length:.3g} wavelengths; {fix}",
            key,
        )
    return count


def _resonant_depth(radius: Any) -> Any:
    """A quarter of a wavelength, and a little more where the wall curves tightly round the axis."""
    return np.e ** (1 / (2.114 * (2 * np.pi * radius) ** 1.134)) / 4


def _corrugated(throat: float, size: Sizes, count: int) -> Outline:
    """Slots that ease from the first to the depth at which they look like an open circuit."""
    xp, mouth = array_module(size), size["mouth_radius"]
    slot, pitch = np.arange(count), size["length"] / count
    radius = throat + (mouth - throat) * _s_curve(slot / (count - 1))
    depth = _resonant_depth(radius) + size["slot_depth"] - _resonant_depth(mouth)
    depth += (size["first_slot_depth"] - depth) * np.maximum(1 - slot / CONVERTER_SLOTS, 0)
    tooth = xp.append(radius[1:], mouth)
    start, stop = pitch * slot, pitch * (slot + SLOT_FRACTION)
    rho = xp.stack([radius + depth, radius + depth, tooth, tooth], axis=1)
    z = xp.stack([start, stop, stop, start + pitch], axis=1)
    return xp.concatenate([np.array([(throat, 0)]), xp.stack([rho, z], axis=-1).reshape(-1, 2)])


def _with_brim(inside: Outline) -> Outline:
    """The inside, and the point of the mouth's plane that is as wide as any of it."""
    xp = array_module(inside)
    return xp.concatenate([inside, xp.array([(inside[:, 0].max(), inside[-1, 1])])])


def _sleeve_rows(inside: np.ndarray) -> np.ndarray:
    """The rows of `_with_brim` on the tightest convex sleeve, from the mouth back."""
    from scipy.spatial import ConvexHull

    points = np.concatenate([_with_brim(inside), [(0, inside[-1, 1]), (0, 0)]])
    rows = ConvexHull(points).vertices
    rows = rows[points[rows, 0] > 0]
    return rows[np.argsort(-points[rows, 1])]


def _outside(inside: Outline, rows: np.ndarray, port_z: float, thickness: float) -> Outline:
    """Back from the mouth to the axis, on a sleeve through these rows that clears the inside."""
    xp, sleeve, back_z = array_module(inside), _with_brim(inside)[rows], port_z - thickness
    # Other sizes than those for which the rows were chosen may bulge past the sleeve.
    bulge = (inside[:, 0] - xp.interp(inside[:, 1], sleeve[::-1, 1], sleeve[::-1, 0])).max()
    sleeve = sleeve + np.array([[1, 0]]) * (thickness + bulge)
    return xp.concatenate([sleeve, xp.array([(sleeve[-1, 0], back_z), (0, back_z)])])
