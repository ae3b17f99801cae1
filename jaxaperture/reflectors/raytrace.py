"""A ray tracer that sees only two profiles and a feed. It shares no step with shaping."""

from dataclasses import dataclass

import numpy as np
from jaxtyping import ArrayLike, Float

from jaxaperture.feeds.illumination import power_inside
from jaxaperture.feeds.models import Feed
from jaxaperture.geometry.profile import Profile, Vectors, cross, first_crossing


@dataclass(frozen=True)
class Trace:
    """Rays followed from the feed, a row for each. A ray that misses a reflector is NaN from there.

    Attributes:
        feed_angle_deg: The angle from the axis at which the ray leaves the feed.
        power: The fraction of the power on the subreflector that lies inside that angle.
        sub: Where it meets the subreflector, as (ρ, z) in wavelengths.
        main: Where it meets the main reflector.
        direction: Its unit vector from there on.
        path: Its length from the feed to the main reflector, in wavelengths.
    """

    feed_angle_deg: Float[np.ndarray, " n"]
    power: Float[np.ndarray, " n"]
    sub: Vectors
    main: Vectors
    direction: Vectors
    path: Float[np.ndarray, " n"]


def trace(feed: Feed, sub: ArrayLike, main: ArrayLike, *, rays: int = 400) -> Trace:
    """Follow evenly spaced feed rays off the subreflector and then off the main reflector.

    Args:
        feed: The feed, at the origin and looking along +z.
        sub: The subreflector's points (ρ, z) in wavelengths, through which a spline is laid.
        main: Those of the main reflector.
        rays: How many rays to follow.

    Returns:
        Where each ray meets the two reflectors, its direction after them, and its path.
    """
    sub_profile, main_profile = Profile(sub), Profile(main)
    edge = np.max(np.arctan2(*sub_profile.points.T))
    angle = (np.arange(rays) + 0.5) / rays * edge
    direction = np.stack([np.sin(angle), np.cos(angle)], axis=-1)
    on_sub, direction = _reflect(sub_profile, np.zeros_like(direction), direction)
    on_main, onward = _reflect(main_profile, on_sub, direction)
    # A ray that crosses the axis first is followed as its mirror image.
    mirror = np.where(np.isnan(on_main[:, :1]) & (direction[:, :1] < 0), [[-1, 1]], 1)
    if (mirror < 0).any():
        on_main, onward = _reflect(main_profile, on_sub * mirror, direction * mirror)
    path = np.linalg.norm(on_sub, axis=-1) + np.linalg.norm(on_main - on_sub * mirror, axis=-1)
    power = power_inside(feed, np.rad2deg(np.append(angle, edge)))
    return Trace(np.rad2deg(angle), power[:-1] / power[-1], on_sub, on_main, onward, path)


def _reflect(mirror: Profile, start: Vectors, direction: Vectors) -> tuple[Vectors, Vectors]:
    """Where each ray first meets the mirror, and its direction afterwards."""
    # Beside a null of the feed many rays aim at the very edge; rounding must not lose them.
    knots = mirror.knots.copy()
    knots[[0, -1]] += np.array([-1e-6, 1e-6]) * mirror.length
    distance, segment = first_crossing(start, direction, mirror(knots))
    low, high = knots[segment], knots[segment + 1]
    first_side = np.sign(cross(direction, mirror(low) - start))
    for _ in range(45):
        middle = (low + high) / 2
        before = np.sign(cross(direction, mirror(middle) - start)) == first_side
        low, high = np.where(before, middle, low), np.where(before, high, middle)
    point, tangent = mirror(low), mirror.tangent(low)
    reflected = 2 * np.sum(direction * tangent, axis=-1, keepdims=True) * tangent - direction
    hit = np.isfinite(distance)[:, None]
    return np.where(hit, point, np.nan), np.where(hit, reflected, np.nan)
