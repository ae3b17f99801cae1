"""What an engineer asks of a shaped antenna: losses, size, curvature and a ray-traced check."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from jaxaperture.feeds.horns import HornFeed
from jaxaperture.feeds.illumination import (
    level_db,
    mouth_radius,
    power_inside,
)
from jaxaperture.feeds.models import ANGLES_DEG, phase_fit
from jaxaperture.geometry.profile import Profile, Vectors, first_crossing
from jaxaperture.reflectors.balance import CELLS, power_density
from jaxaperture.reflectors.geometry import rim_radius
from jaxaperture.reflectors.raytrace import trace
from jaxaperture.reflectors.shaping import Antenna, Status, explain
from jaxaperture.validation import InputError, require_type

# Geometrical optics gives a vanishing radius of curvature at any null of the taper or the feed,
# over a length that no wave or tool can follow. So curvature is measured across this span.
CURVATURE_SPAN = 0.5
SMOOTH_IT = "optimise the field with monotone = true and smoothness = 1 or more"


@dataclass(frozen=True)
class Inspection:
    """Figures of a shaped antenna. Lengths are in wavelengths and powers are fractions.

    Attributes:
        spillover: Of the feed's power, what misses the subreflector.
        blocked_power: Of the rest, what either reflector stops on its way out.
        blocked_by_feed: Of the rest, what comes back on the feed's mouth.
        edge_taper_db: The feed's level at the subreflector's edge, against its peak.
        main_diameter: The main reflector's diameter at its rim.
        main_height: Its extent along the axis.
        hole_diameter: The diameter of its inner edge.
        overall_diameter: That of the wider reflector.
        overall_height: The extent along the axis of both reflectors and the feed.
        sub_curvature_radius: The smallest radius of curvature of the subreflector's profile.
        main_curvature_radius: That of the main reflector's.
        path_error: The spread of the traced path to the aperture about the field's own.
        power_error: The largest error of the traced cumulative power.
        warnings: What is likely to spoil the pattern, and how to fix it.
    """

    spillover: float
    blocked_power: float
    blocked_by_feed: float
    edge_taper_db: float
    main_diameter: float
    main_height: float
    hole_diameter: float
    overall_diameter: float
    overall_height: float
    sub_curvature_radius: float
    main_curvature_radius: float
    path_error: float
    power_error: float
    warnings: tuple[str, ...] = ()


class Blockage(NamedTuple):
    """Fractions of the power on the subreflector that each part stops."""

    sub: float
    main: float
    feed: float


def inspect(antenna: Antenna) -> Inspection:
    """Measure a shaped antenna, and trace rays through its profiles to check them.

    Args:
        antenna: From `design` or `shape`.

    Returns:
        Its sizes, spillover and blockage, and how well the rays give the aperture field back.
    """
    require_type(antenna=(antenna, Antenna))
    if antenna.status != Status.OK:
        raise InputError(explain(antenna))
    sub, main = np.asarray(antenna.sub), np.asarray(antenna.main)
    feed, edge_angle = antenna.feed, float(antenna.geometry.edge_angle)
    blocked = blockage(antenna, mouth_radius(feed))
    path_error, power_error = traced_errors(antenna)
    figures = Inspection(
        spillover=float(1 - power_inside(feed, edge_angle)),
        blocked_power=blocked.sub + blocked.main,
        blocked_by_feed=blocked.feed,
        edge_taper_db=float(np.interp(edge_angle, ANGLES_DEG, level_db(feed))),
        main_diameter=float(2 * main[:, 0].max()),
        main_height=float(np.ptp(main[:, 1])),
        hole_diameter=float(2 * main[:, 0].min()),
        overall_diameter=float(2 * max(main[:, 0].max(), sub[:, 0].max())),
        overall_height=float(np.ptp([0, *sub[:, 1], *main[:, 1]])),
        sub_curvature_radius=Profile(sub).smallest_radius(CURVATURE_SPAN),
        main_curvature_radius=Profile(main).smallest_radius(CURVATURE_SPAN),
        path_error=path_error,
        power_error=power_error,
    )
    return replace(figures, warnings=tuple(_warnings(antenna, figures, blocked)))


def blockage(antenna: Antenna, feed_radius: float, *, stride: int = 1) -> Blockage:
    """Follow every `stride`-th ray, and charge its power to the first thing in its way."""
    sub, main, direction, power = (
        np.asarray(x, float)[::stride]
        for x in (antenna.sub, antenna.main, antenna.direction, antenna.power)
    )
    body = np.array([[0, 0], [feed_radius, 0]])
    if isinstance(antenna.feed, HornFeed):
        wall = np.asarray(antenna.feed.horn.wall)
        body = np.concatenate([[[0, wall[:, 1].max()]], wall[np.argmax(wall[:, 1]) :]])
    obstacles = sub, main, body
    turn, far = antenna.turning_points()[::stride], main + 1e3 * np.ptp(main) * direction
    legs = [(np.zeros_like(sub), sub), (turn, main), (main, far)]
    stopped_by = np.full(len(sub), -1)
    for start, end in reversed(legs):
        in_the_way = obstacles[:2] if end is sub else obstacles
        reach = np.array([_fraction_travelled(start, end, obstacle) for obstacle in in_the_way])
        stopped_by = np.where(reach.min(axis=0) < 1 - 1e-4, reach.argmin(axis=0), stopped_by)
    carried = np.diff(np.concatenate([power[:1], (power[1:] + power[:-1]) / 2, power[-1:]]))
    return Blockage(*(float(carried[stopped_by == part].sum()) for part in range(3)))


def _fraction_travelled(start: Vectors, end: Vectors, profile: Vectors) -> np.ndarray:
    """How much of each leg is behind a ray when it meets a profile, on either side of the axis."""
    length = np.linalg.norm(end - start, axis=-1)
    direction = (end - start) / length[:, None]
    sides = [profile]
    if min(start[:, 0].min(), end[:, 0].min()) < 0:
        sides.append(profile * [-1, 1])
    reach = [first_crossing(start, direction, side, beyond=0.01)[0] for side in sides]
    return np.min(reach, axis=0) / length


def traced_errors(antenna: Antenna) -> tuple[float, float]:
    """How far traced rays are from the aperture field in path and in cumulative power."""
    rays = trace(antenna.feed, antenna.sub, antenna.main, rays=len(antenna.sub))
    field, geometry = antenna.field, antenna.geometry
    aperture, height = field.aperture, float(geometry.feed_height)
    lower, half = float(aperture.lower_edge), float(aperture.size) / 2
    if geometry.omnidirectional:
        onward = (float(rim_radius(aperture)) - rays.main[:, 0]) / rays.direction[:, 0]
        xi = (rays.main[:, 1] + onward * rays.direction[:, 1] + height) / half - 1
    else:
        onward = (-height - rays.main[:, 1]) / rays.direction[:, 1]
        xi = (rays.main[:, 0] + onward * rays.direction[:, 0]) / half
    arrived = np.isfinite(xi)
    if not arrived.any():
        return np.inf, np.inf

    grid = np.linspace(lower, 1, CELLS + 1)
    density = np.asarray(power_density(field, grid, antenna.balance), float)
    enclosed = np.append(0, np.cumsum(density[1:] + density[:-1]))
    wanted_power = np.interp(xi, grid, enclosed / enclosed[-1])
    first_xi, last_xi = np.asarray(antenna.xi)[[0, -1]]
    if first_xi > last_xi:
        wanted_power = 1 - wanted_power

    inside = np.clip(np.nan_to_num(xi), lower, 1)
    overshoot = (xi - inside) * half * np.asarray(field.direction(inside))
    path_gap = rays.path + onward - np.asarray(field.delay(inside)) - overshoot
    # Summed in the order in which the rays land, which a sharp corner can change.
    carried = np.gradient(rays.power)
    order = np.argsort(np.sign(last_xi - first_xi) * xi)[: arrived.sum()]
    landed = np.cumsum(carried[order]) - carried[order] / 2
    power_gap = max(np.abs(landed - wanted_power[order]).max(), carried[~arrived].sum())
    return float(np.ptp(path_gap[arrived])), float(power_gap)


def reversals(antenna: Antenna) -> int:
    """How often the ray map turns back by more than a tenth of a degree."""
    steps = np.diff(np.arctan2(*np.asarray(antenna.direction, float).T))
    run_starts = np.flatnonzero(np.diff(steps > 0, prepend=~(steps[0] > 0)))
    swings = np.add.reduceat(steps, run_starts)
    return int(np.count_nonzero(np.diff(swings[np.abs(swings) > np.deg2rad(0.1)] > 0)))


def _warnings(antenna: Antenna, figures: Inspection, blocked: Blockage) -> Iterator[str]:
    geometry, feed_radius = antenna.geometry, mouth_radius(antenna.feed)
    if blocked.sub > 0.005:
        yield (
            f"the subreflector blocks {blocked.sub:.1%} of the power; a smaller sub_diameter or "
            "another feed_height would let it past"
        )
    if blocked.main > 0.005:
        yield f"the main reflector blocks {blocked.main:.1%} of the power; raise feed_height"
    if blocked.feed > 0.02:
        yield (
            f"about {blocked.feed:.1%} of the power comes back on the feed; widen the main "
            "reflector's hole, or use the kind that ends in E"
        )
    if geometry.omnidirectional and figures.hole_diameter < 2 * feed_radius:
        yield (
            f"the main reflector's hole, {figures.hole_diameter:.3g} wavelengths across, leaves no "
            "room for the feed; raise the aperture's radius or sub_diameter"
        )
    if geometry.support == "inner_conductor":
        yield (
            "shaping takes the horn's pattern without the rod that carries the subreflector; "
            'check it with the method of moments, or correct it with vary = "antenna"'
        )
    if figures.spillover > 0.1:
        yield (
            f"{figures.spillover:.1%} of the feed's power misses the subreflector; widen "
            "edge_angle or narrow the feed's beam"
        )
    if geometry.sub_diameter < 8:
        yield (
            f"the subreflector is only {float(geometry.sub_diameter):.3g} wavelengths across, so "
            "diffraction will change the pattern; check it with the method of moments"
        )
    nearest, far_enough = np.linalg.norm(antenna.sub, axis=-1).min(), 2 * feed_radius**2
    if nearest < far_enough:
        yield (
            f"the subreflector is {nearest:.3g} wavelengths from the feed, whose near field "
            f"reaches to about {far_enough:.3g}; raise sub_diameter"
        )
    if (phase_error := phase_fit(antenna.feed, float(geometry.edge_angle))[1]) > 15:
        yield (
            f"the feed's phase is {phase_error:.0f}° r.m.s. from that of a point at the origin, "
            "which shaping leaves out; move its phase centre there or narrow edge_angle"
        )
    if (turns := reversals(antenna)) > 2:
        yield (
            f"the field's ray direction turns back {turns} times, and diffraction will blur such "
            f"detail; check it with the method of moments, or {SMOOTH_IT}"
        )
    if figures.path_error > 0.02 or figures.power_error > 0.01:
        yield (
            f"traced rays miss the field by {figures.path_error:.2g} wavelength and "
            f"{figures.power_error:.1%} of the power; the field changes too fast near an edge or "
            "between two rays"
        )
