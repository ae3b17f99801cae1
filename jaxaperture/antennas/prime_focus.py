"""A paraboloid with a feed at its focus. The rim lies in z = 0, so what stands on it stays put."""

from typing import Any

import numpy as np

from jaxaperture.feeds.horn_shapes import horn_blueprint
from jaxaperture.feeds.horns import Horn, Outline
from jaxaperture.feeds.models import Feed
from jaxaperture.feeds.sources import PlacedFeed
from jaxaperture.fullwave.horn_pattern import horn_feed
from jaxaperture.geometry.blueprint import Blueprint, Ranges, Sizes, blueprint
from jaxaperture.geometry.points import first_contact
from jaxaperture.numerics.jit import array_module
from jaxaperture.reflectors.assembly import Assembly
from jaxaperture.validation import InputError, Rule, enforce, finite

F_OVER_D = 0.35  # deep enough to shield the feed from the ground, and a choke can still light it
# With the longer path to the rim, about −14 dB: a little gain is given up for less spillover.
EDGE_TAPER_DB = -11.0
# A horn is sized for, and its phase centre fitted over, no more than this many degrees.
WIDEST_BEAM = 85.0
# Wavelengths by which a search may move the feed: at a half, the rim is 120° out of phase.
_MOST_DEFOCUS = 0.5
# The bounce between dish and feed repeats with each half wavelength of focal length, so a search
# by gradients could not leave one period of it.
_MOST_FOCAL_CHANGE = 0.3


def paraboloid(
    diameter: float,
    f_over_d: float = F_OVER_D,
    feed: Blueprint[Horn] | Horn | Feed | None = None,
    *,
    feed_height: float | None = None,
) -> Blueprint[Assembly]:
    """A prime-focus dish, whose beam is along +z and whose feed faces down.

    Args:
        diameter: In wavelengths.
        f_over_d: The focal length over the diameter.
        feed: A horn or its blueprint, facing up; or a pattern. By default a choke horn.
        feed_height: That of the feed's phase centre above the rim, in wavelengths. By default it
            is at the focus.

    Returns:
        The blueprint, with "reflector.f_over_d", "reflector.defocus" and the horn's sizes.

    Example:
        >>> parts = ja.antennas.paraboloid(20, 0.4).build()
        >>> parts.source.facing, list(parts.reflectors)
        ('down', ['main_reflector'])
    """
    ranges, angle = dish_ranges(diameter, f_over_d, feed_height), lit_angle(f_over_d)
    feed = horn_blueprint("choke", angle, EDGE_TAPER_DB) if feed is None else feed
    horns = feed if isinstance(feed, Blueprint) else Blueprint({}, {}, lambda _: feed)
    start = horns.build()
    if getattr(start, "azimuthal_order", None) != 1 or getattr(start, "facing", "up") != "up":
        raise InputError("must be a linearly polarised pattern, or a TE11 horn facing up", "feed")
    if isinstance(start, Horn):
        # As the horn's sizes change, its mouth keeps its distance from the focus.
        mouth = int(np.argmax(start.wall[:, 1]))
        centre = float(horn_feed(start, angle).shift - start.wall[mouth, 1])

    def draw(sizes: Sizes) -> Assembly:
        dish, height = dish_points(diameter, sizes), feed_z(diameter, sizes)
        source = horns.draw(sizes)
        if not isinstance(source, Horn):
            return Assembly({"main_reflector": dish}, PlacedFeed(source, height, facing="down"))
        horn = source.moved(-source.wall[mouth, 1] - centre).turned().moved(height)
        return Assembly({"main_reflector": dish}, horn)

    plan = blueprint(ranges, draw, horns)
    _refuse_collision(plan.build(), "f_over_d" if feed_height is None else "feed_height")
    return plan


def rim_angle(f_over_d: float) -> float:
    """The angle in degrees from the axis at which the focus sees the rim."""
    enforce([Rule("f_over_d", f_over_d, 0.15 <= f_over_d <= 2, "lie between 0.15 and 2")])
    return float(np.degrees(2 * np.arctan(1 / (4 * f_over_d))))


def lit_angle(f_over_d: float) -> float:
    return min(rim_angle(f_over_d), WIDEST_BEAM)


def dish_ranges(diameter: float, f_over_d: float, feed_height: float | None) -> Ranges:
    """The dish's depth, and how far the feed's phase centre is above the focus."""
    rim_angle(f_over_d)
    enforce([Rule("diameter", diameter, 4 <= diameter <= 5000, "be 4 to 5000 wavelengths")])
    defocus, change = 0.0, _MOST_FOCAL_CHANGE / diameter
    if feed_height is not None:
        enforce([finite("feed_height", feed_height)])
        defocus = feed_height - _focus_z(diameter, f_over_d)
    return {
        "reflector.f_over_d": (f_over_d, f_over_d - change, f_over_d + change),
        "reflector.defocus": (defocus, defocus - _MOST_DEFOCUS, defocus + _MOST_DEFOCUS),
    }


def dish_points(diameter: float, sizes: Sizes, hole_radius: float = 0.0) -> Outline:
    """From the inner edge to the rim. A spline through a point a wavelength errs by under 1e-5."""
    radius, xp = diameter / 2, array_module(sizes)
    rho = np.linspace(hole_radius, radius, max(33, int(radius)))
    return xp.stack([rho, (rho**2 - radius**2) / (4 * diameter * sizes["reflector.f_over_d"])], 1)


def feed_z(diameter: float, sizes: Sizes) -> Any:
    """The height of the feed's phase centre."""
    return _focus_z(diameter, sizes["reflector.f_over_d"]) + sizes["reflector.defocus"]


def _focus_z(diameter: float, f_over_d: Any) -> Any:
    return diameter * (f_over_d - 1 / (16 * f_over_d))


def _refuse_collision(parts: Assembly, key: str) -> None:
    dish, source = np.asarray(parts.reflectors["main_reflector"]), parts.source
    if isinstance(source, Horn):
        wall = np.asarray(source.wall) * source.mirror
        is_clear = wall[:, 1].min() > dish[0, 1] and first_contact(wall, dish) is None
    else:
        is_clear = source.z > dish[0, 1]
    if not is_clear:
        raise InputError("puts the feed into the dish or behind it; raise it", key)
