"""A dish fed from behind: a guide through its vertex, a dielectric plug, and a plate on the plug.

The plate is a mirror, behind which the mouth's image is the phase centre. A shallow tip turns the
axial rays away from the guide. The stock sizes are round numbers, from a coarse scan of the feed
alone for gain and cross-polar level.
"""

import numpy as np

from jaxaperture.antennas.prime_focus import F_OVER_D, dish_points, dish_ranges, feed_z, lit_angle
from jaxaperture.feeds.guides import TM11_ROOT
from jaxaperture.feeds.horn_shapes import SMOOTH_GUIDE_LENGTH, WALL_THICKNESS
from jaxaperture.feeds.horns import Horn, Outline
from jaxaperture.feeds.models import fit_sphere
from jaxaperture.fullwave.moments.solve import solve_moments
from jaxaperture.geometry.blueprint import Blueprint, Ranges, Sizes, blueprint, numbered
from jaxaperture.geometry.dielectric import Dielectric
from jaxaperture.geometry.materials import Material
from jaxaperture.numerics.jit import array_module
from jaxaperture.reflectors.assembly import Assembly, as_material
from jaxaperture.validation import InputError, Rule, enforce

# Lengths are in wavelengths. This guide has one mode over ±15 %, even when it is full of PTFE.
PORT_RADIUS = 0.36
# A smaller plate lets the wave round it, and a larger one blocks more and has a ring for a focus.
PLATE_DIAMETER = 3.0
# Above the mouth. The plate is clear of the guide's near field, and still takes in its beam to 60°.
_TIP_HEIGHT, _RIM_HEIGHT = 0.6, 0.75
# At this slope the tip turns the axial ray by 28°, past the plug and the guide.
_TIP_SLOPE = 0.25
# The plate and the cone each have this many points, and this many heights that shape them.
_POINTS, _CONTROLS = 33, 6
# By how much a search may move the plate's ends: half a turn of phase. Other heights move the
# curve by less than they change, and may go twice as far.
_MOST_MOVE = 0.25
# The tube behind the mouth while the feed is solved alone. Little current is left at its end.
_BARE_TUBE = 3.0


def splash_plate(
    diameter: float,
    f_over_d: float = F_OVER_D,
    material: Material | str = "PTFE",
    *,
    sub_diameter: float = PLATE_DIAMETER,
    feed_height: float | None = None,
    port_radius: float = PORT_RADIUS,
    guide_length: float = SMOOTH_GUIDE_LENGTH,
    wall_thickness: float = WALL_THICKNESS,
) -> Blueprint[Assembly]:
    """A paraboloid with a splash-plate feed. Its rim lies in z = 0, and its beam is along +z.

    Args:
        diameter: That of the dish. This and all other sizes are in wavelengths.
        f_over_d: The focal length over the diameter.
        material: That of the plug, which fills the guide's mouth and carries the plate.
        sub_diameter: That of the plate.
        feed_height: That of the feed's phase centre above the rim; by default the focus's.
        port_radius: The guide's inside radius.
        guide_length: From the port to the plug. The solver leaves out the guide behind the port.
        wall_thickness: That of the guide.

    Returns:
        The blueprint, with the sizes of the dish, the plate, the plug's cone and its steps.
    """
    ranges, material = dish_ranges(diameter, f_over_d, feed_height), as_material(material)
    outer = port_radius + wall_thickness
    _check(diameter, sub_diameter, port_radius, guide_length, wall_thickness)
    ranges |= _plate_ranges(sub_diameter, outer) | _step_ranges(port_radius, material)
    start = {name: each[0] for name, each in ranges.items()}
    port_z = -_plug_depth(start) - guide_length

    def wall(foot_z: float) -> Outline:
        points = [(port_radius, port_z), (port_radius, 0), (outer, 0), (outer, foot_z)]
        return array_module(foot_z).array(points)

    plate, outline = _plate_and_plug(start, port_radius, outer)
    horn, plug = Horn(wall(port_z - _BARE_TUBE)), Dielectric(outline, material, name="plug")
    horn.check()
    theta = np.linspace(0, 180, 721)
    e_theta, e_phi = solve_moments([plate], horn, dielectrics=[plug]).far_field(180 - theta)
    centre = -fit_sphere(theta, np.asarray(e_phi - e_theta), lit_angle(f_over_d))[0]

    def draw(sizes: Sizes) -> Assembly:
        dish, mouth_z = dish_points(diameter, sizes, outer), feed_z(diameter, sizes) - centre
        plate, outline = _plate_and_plug(sizes, port_radius, outer)
        rise = np.array([[0, 1]]) * mouth_z
        return Assembly(
            {"subreflector": plate + rise, "main_reflector": dish},
            horn.through(wall(dish[0, 1] - mouth_z) + rise),
            dielectrics={"plug": plug.through(outline + rise)},
        )

    plan = blueprint(ranges, draw)
    if (wall_points := plan.build().source.wall)[-1, 1] > wall_points[1, 1] - 1:  # type: ignore[union-attr]
        key = "f_over_d" if feed_height is None else "feed_height"
        raise InputError("puts the guide's mouth within a wavelength of the dish; raise it", key)
    return plan


def _check(diameter: float, plate: float, radius: float, length: float, wall: float) -> None:
    widest = TM11_ROOT / (2 * np.pi)
    least, most = 4 * (radius + wall), diameter / 2
    enforce(
        [
            Rule("port_radius", radius, 0 < radius < widest, f"be under {widest:.3g} wavelengths"),
            Rule("guide_length", length, 0.5 <= length <= 200, "be 0.5 to 200 wavelengths"),
            Rule("wall_thickness", wall, 0.01 <= wall <= 0.5, "be 0.01 to 0.5 wavelengths"),
            Rule(
                "sub_diameter",
                plate,
                least <= plate <= most,
                f"be from twice the guide's, {least:.3g} wavelengths, to half the dish's",
            ),
        ]
    )


def _plate_ranges(plate: float, guide_radius: float) -> Ranges:
    """The plate starts as a parabola, and the cone straight."""
    radius = plate / 2
    ranges = {"reflector.sub_diameter": (plate, max(0.7 * plate, 3 * guide_radius), 1.5 * plate)}
    # These heights make a Bézier curve the parabola with this tip, slope and rim.
    rise, degree = _RIM_HEIGHT - _TIP_HEIGHT, _CONTROLS - 1
    for row in range(_CONTROLS):
        bend = (rise - _TIP_SLOPE * radius) * row * (row - 1) / (degree * (degree - 1))
        height = _TIP_HEIGHT + _TIP_SLOPE * radius * row / degree + bend
        move = _MOST_MOVE * (1 if row in (0, degree) else 2)
        ranges[f"reflector.plate_height_{row + 1}"] = height, height - move, height + move
    for row in range(1, degree):
        ranges[f"reflector.cone_bulge_{row}"] = 0, -2 * _MOST_MOVE, 2 * _MOST_MOVE
    return ranges


def _step_ranges(radius: float, material: Material) -> Ranges:
    """Two rods, each about a quarter of a guide's wavelength long, lead into the full plug."""
    quarter = 0.25 / float(material.permittivity) ** 0.25
    ranges = {"reflector.plug_length": (0.4, 0.15, 0.8)}  # enough to grip
    # The field is strongest on the axis, so thin rods already make a third and two thirds of the
    # change. The bounds keep the second wider than the first.
    for number, fractions in enumerate([(0.35, 0.1, 0.5), (0.62, 0.55, 0.9)], 1):
        value, least, most = (radius * fraction for fraction in fractions)
        ranges[f"reflector.step_radius_{number}"] = value, least, most
        ranges[f"reflector.step_length_{number}"] = quarter, quarter / 3, 1.6 * quarter
    return ranges


def _plug_depth(sizes: Sizes) -> float:
    return sizes["reflector.plug_length"] + sum(numbered(sizes, "reflector.step_length"))


def _plate_and_plug(sizes: Sizes, inner: float, outer: float) -> tuple[Outline, Outline]:
    """Both for a guide with these radii, whose mouth is in z = 0."""
    from scipy.stats import binom

    xp, along = array_module(sizes), np.linspace(0, 1, _POINTS)
    bezier = binom.pmf(np.arange(_CONTROLS)[None], _CONTROLS - 1, along[:, None])
    heights = xp.array(numbered(sizes, "reflector.plate_height"))
    radius = sizes["reflector.sub_diameter"] / 2
    plate = xp.stack([radius * along, (bezier * heights[None]).sum(1)], axis=1)
    bulges = xp.array([0, *numbered(sizes, "reflector.cone_bulge"), 0])
    rho = outer + (radius - outer) * along + (bezier * bulges[None]).sum(1)
    cone = xp.stack([rho, heights[-1] * along], axis=1)

    z, steps = -_plug_depth(sizes), []
    radii = [0, *numbered(sizes, "reflector.step_radius"), inner]
    for row, length in enumerate([*numbered(sizes, "reflector.step_length"), 0]):
        steps += [(radii[row], z), (radii[row + 1], z)]
        z = z + length
    return plate, xp.concatenate([xp.array([*steps, (inner, 0)]), cone[:-1], plate[::-1]])
