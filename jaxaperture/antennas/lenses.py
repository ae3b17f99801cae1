"""A dielectric lens before a horn. Its two faces give the aperture field's amplitude and phase."""

from typing import Literal

import jax
import numpy as np
from jaxtyping import Array

from jaxaperture.aperture.fields import ApertureField
from jaxaperture.aperture.tapers import Table
from jaxaperture.feeds.horns import Horn, HornFeed
from jaxaperture.feeds.models import Feed, edge_rules
from jaxaperture.feeds.sources import PlacedFeed
from jaxaperture.geometry.apertures import Aperture, CircularAperture
from jaxaperture.geometry.blueprint import Blueprint, Sizes, blueprint, numbered
from jaxaperture.geometry.dielectric import Dielectric
from jaxaperture.geometry.materials import Material
from jaxaperture.numerics.jit import array_module
from jaxaperture.reflectors import fittings
from jaxaperture.reflectors.assembly import Assembly, as_material, wall_thickness
from jaxaperture.reflectors.balance import pair_rays
from jaxaperture.reflectors.geometry import Geometry, check_feed, exit_rays
from jaxaperture.reflectors.layout import default_edge_angle
from jaxaperture.reflectors.mounting import Curve
from jaxaperture.reflectors.subreflector import Rays, distances_from, rim_path, second_leg, unit
from jaxaperture.validation import InputError, Rule, enforce, require_type

# A wider angle makes the antenna shorter, but the faces must then bend the rays more.
EDGE_ANGLE = 35.0
# What passes the rim, and what the rim diffracts, is then too weak to ripple a shaped beam much.
EDGE_TAPER_DB = -20.0
# With exactly the feed's taper, a weak lens curves round the feed and reflects straight back into
# it. One that is deeper by this factor, in dB, bends the lens the other way.
_NARROWING = 1.1

# Lengths are in wavelengths. The thinnest rim that works is taken; these are in radii of the lens.
_RIM_THICKNESSES = (0.1, 0.15, 0.22, 0.33, 0.5, 0.75)
_THINNEST = 0.5  # which leaves a search room to move each face
_RAYS, _TAPER_POINTS = 401, 25  # which follow any smooth beam within 0.1 % of its power
# The outline has a point this often, and each face a size this often: enough to turn a ray by 40°.
_POINT_STEP, _CONTROL_STEP, _MOST_CONTROLS = 0.2, 0.75, 16
_MOST_MOVE = 1.0
_FOAM_WALL = 0.12  # it delays a wave as much as 0.006 of PTFE
_SEAT = 0.3  # this much of the rim stays where it is, for the support


def lens(
    field: ApertureField,
    feed: Feed,
    material: Material | str = "Rexolite",
    *,
    edge_angle: float | None = None,
    thickness: float | None = None,
    support: Literal["cone", "none"] = "cone",
    support_material: Material | str = "Rohacell 31",
    support_thickness: float | None = None,
) -> Blueprint[Assembly]:
    """Shape a lens by rays, which leave out its reflections. The feed is at the origin.

    Args:
        field: The field to make, on a circular aperture with no blockage.
        feed: A pattern, or a horn from `fullwave.horn_feed`.
        material: A `Material`, or the name of a stock one.
        edge_angle: Degrees from the axis at which the feed sees the rim; by default its own.
        thickness: At the rim, in wavelengths. By default the least of a few that works.
        support: "cone" stands the lens on a horn's mouth, on a wall of `support_material`.
        support_material: By default a foam, as rays graze the wall and plastic would reflect them.
        support_thickness: That wall's, in wavelengths; by default 0.12.

    Returns:
        The blueprint. Its sizes, "lens.back_1" and "lens.front_1" outward from the axis, move the
        faces along +z from where the rays put them.

    Raises:
        InputError: If no lens of this material can bend the rays enough.
    """
    require_type(field=(field, ApertureField), feed=(feed, Feed))
    check_aperture(field.aperture)
    check_feed("ADC", feed, antenna="a lens")
    material, radius = as_material(material), float(field.aperture.size) / 2
    index = float(material.permittivity) ** 0.5
    enforce([Rule("support", None, support in ("cone", "none"), 'be "cone" or "none"')])
    if index < 1.1:
        raise InputError("must have a permittivity of 1.21 or more to bend the rays", "material")
    if thickness is not None:
        thickness = wall_thickness("thickness", thickness, thickness, 2 * radius)
    angle = default_edge_angle(feed) if edge_angle is None else edge_angle
    back, front = _faces(field, feed, angle, index, thickness)

    body = Dielectric(np.concatenate([back, front[::-1]]), material, name="lens")
    source: Horn | PlacedFeed = PlacedFeed(feed)
    held = {}
    if isinstance(feed, HornFeed):
        source = feed.horn
        if back[:, 1].min() < source.wall[:, 1].max() + _THINNEST:
            raise InputError("puts the lens against the horn; lower it", "edge_angle")
        if support == "cone":
            wall = wall_thickness("support_thickness", support_thickness, _FOAM_WALL, _SEAT)
            outline = fittings.cone_on_horn(source, fittings.outward(back), wall)
            held["support"] = Dielectric(outline, support_material, name="support")

    count = int(np.clip(radius / _CONTROL_STEP, 3, _MOST_CONTROLS))
    faces = {"back": back, "front": front}
    splines = {name: _splines(face[:, 0], count) for name, face in faces.items()}
    ranges = {}
    for name, face in faces.items():
        depth = np.interp(face[:, 0], *front.T) - np.interp(face[:, 0], *back.T)
        for row, spline in enumerate(splines[name].T, 1):
            inward = min(_MOST_MOVE, 0.45 * depth[spline > 0].min())  # the faces cannot meet
            down, up = (_MOST_MOVE, inward) if name == "back" else (inward, _MOST_MOVE)
            ranges[f"lens.{name}_{row}"] = 0.0, -down, up

    def draw(sizes: Sizes) -> Assembly:
        xp, moved = array_module(sizes), []
        for name, face in faces.items():
            rise = (splines[name] * xp.array(numbered(sizes, f"lens.{name}"))[None]).sum(1)
            moved.append(face + rise[:, None] * np.array([[0, 1]]))
        outline = xp.concatenate([moved[0], moved[1][::-1]])
        return Assembly({}, source, dielectrics={"lens": body.through(outline), **held})

    return blueprint(ranges, draw)


def lens_taper(feed: Feed, edge_angle: float | None = None) -> Table:
    """About the taper that a feed casts on a plane. Any other makes a lens deeper or thicker.

    Args:
        feed: A pattern, or a horn from `fullwave.horn_feed`.
        edge_angle: Degrees from the axis at which it sees the rim; by default its own.

    Returns:
        The taper, for `synthesize`.
    """
    require_type(feed=(feed, Feed))
    edge = default_edge_angle(feed) if edge_angle is None else edge_angle
    enforce(edge_rules(edge, EDGE_TAPER_DB))
    xi = np.linspace(0, 1, _TAPER_POINTS)
    angle = np.arctan(xi * np.tan(np.radians(edge)))
    power = np.asarray(feed.intensity(np.degrees(angle))) * np.cos(angle) ** 3
    return Table(xi, (power / power.max()) ** (_NARROWING / 2))


def check_aperture(aperture: Aperture) -> None:
    if not isinstance(aperture, CircularAperture):
        raise InputError('must be "circular" for a lens', "aperture.kind")
    if aperture.lower_edge > 0:
        raise InputError("must be left out for a lens, which has none", "aperture.blockage")


def _faces(
    field: ApertureField, feed: Feed, edge_angle: float, index: float, thickness: float | None
) -> tuple[Curve, Curve]:
    """The face toward the feed and the one away from it, both from the axis outward."""
    radius, layout = float(field.aperture.size) / 2, Geometry("ADC", 1, edge_angle, 0)
    pairing = pair_rays(field, feed, layout, "field", _RAYS)
    xi, angle = (
        pairing.xi[::-1],
        pairing.feed_angle_deg[::-1] * (np.pi / 180),
    )  # from the rim inward
    crossing, direction = exit_rays(layout, field.aperture, xi, field.direction(xi))
    delay = field.delay(xi) - field.delay(xi[0])
    # Each face does half of the bending of the rim's ray.
    inside = (angle[0] + np.arctan2(*direction[0])) / 2
    for rim in [thickness] if thickness else radius * np.array(_RIM_THICKNESSES):
        distance = (radius - rim * np.sin(inside)) / np.sin(angle[0])
        height = distance * np.cos(angle[0]) + rim * np.cos(inside)
        rays = Rays(angle, crossing + np.array([[0, height]]), direction, delay)
        back, leg, length = map(np.asarray, _refract(rays, distance, index))
        front = back + leg * length[:, None]
        # A face turns a ray by the most when the ray grazes it, and then this cosine is 1 / index.
        turns = [(leg * np.asarray(other)).sum(1) for other in (unit(angle), direction)]
        is_smooth = all(np.diff(face[:, 0]).max() < 1e-6 for face in (back, front))
        if is_smooth and np.min(turns) > 1 / index and length.min() >= min(_THINNEST, 0.9 * rim):
            return _resampled(back[::-1]), _resampled(front[::-1])
    raise InputError(
        "cannot bend the feed's rays into this field; "
        + ("raise thickness, " if thickness else "")
        + "lower edge_angle, raise the permittivity, or use a taper nearer to the feed's own"
    )


@jax.jit(static_argnames="index")
def _refract(rays: Rays, distance: Array, index: float) -> tuple[Array, Array, Array]:
    """Where each ray enters the lens, its unit vector inside, and how far it goes there."""
    distances = distances_from(rays, distance, index)
    leg, inverse_length = second_leg(rays, distances, rim_path(rays, distance, index), index)
    return distances[:, None] * unit(rays.feed_angle), leg, 1 / inverse_length


def _resampled(face: Curve) -> Curve:
    """At even radii, from the axis itself."""
    rho = np.linspace(0, face[-1, 0], max(17, int(face[-1, 0] / _POINT_STEP)))
    return np.column_stack([rho, np.interp(rho, *fittings.outward(face).T)])


def _splines(rho: np.ndarray, count: int) -> np.ndarray:
    """A column for each cubic B-spline. All are level on the axis, and die out before the seat."""
    from scipy.interpolate import BSpline

    end = rho[-1] - _SEAT
    knots = np.pad(np.linspace(0, end, count + 1), 3, mode="edge")
    basis = BSpline(knots, np.eye(count + 3), 3)(rho.clip(0, end))
    return np.column_stack([basis[:, 0] + basis[:, 1], basis[:, 2:-2]])
