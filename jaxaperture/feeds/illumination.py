"""What a feed's pattern says about the feed: its beam, its size and its phase centre."""

from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from jaxaperture.feeds.models import Feed

ANGLES_DEG = np.linspace(0, 180, 18001)
HORN_EFFICIENCY = 0.6


def level_db(feed: "Feed") -> np.ndarray:
    """The feed's level against its peak, at `ANGLES_DEG`."""
    intensity = np.asarray(feed.intensity(ANGLES_DEG), float)
    return 10 * np.log10(np.maximum(intensity / intensity.max(), 1e-30))


def power_inside(feed: "Feed", theta_deg: Any) -> np.ndarray:
    """The fraction of all the feed's power within each angle of the axis."""
    density = 10 ** (level_db(feed) / 10) * np.sin(np.deg2rad(ANGLES_DEG))
    sums = np.append(0, np.cumsum(density[1:] + density[:-1]))
    return np.interp(theta_deg, ANGLES_DEG, sums / sums[-1])


def beam_edge(feed: "Feed", depth_db: float, *, widest: float = 70.0) -> float:
    """The first angle past the peak at which the feed is `depth_db` down, or has a deep dip."""
    level = level_db(feed)
    past_peak = np.arange(level.size) > np.argmax(level)
    dip = (np.gradient(level) > 0) & (level < -12)
    ends = past_peak & ((level <= -depth_db) | dip)
    return float(np.min(ANGLES_DEG[ends], initial=widest))


def mouth_radius(feed: "Feed") -> float:
    """The radius of the feed's mouth in wavelengths, estimated from its directivity if need be."""
    if hasattr(feed, "outer_radius"):
        return float(feed.outer_radius)
    theta = np.deg2rad(ANGLES_DEG)
    directivity = 2 / np.trapezoid(10 ** (level_db(feed) / 10) * np.sin(theta), theta)
    # A ring's power is spread round the axis, so for its size it has half the directivity.
    area_gain = directivity * (1 if feed.azimuthal_order else 2) / HORN_EFFICIENCY
    return float(np.sqrt(area_gain) / (2 * np.pi))


def phase_fit(feed: "Feed", edge_angle: float) -> tuple[float, float]:
    """The z of the sphere that best fits the feed's phase up to `edge_angle`, in wavelengths,
    and the r.m.s. phase in degrees that shaping leaves out by taking the origin for it."""
    lit = slice(1, max(int(np.searchsorted(ANGLES_DEG, edge_angle)), 10))
    theta = np.deg2rad(ANGLES_DEG[lit])
    co_polar = np.sum(np.asarray(feed.far_field(ANGLES_DEG)), axis=0)[lit]
    phase = np.unwrap(np.angle(co_polar))
    power = np.abs(co_polar) ** 2 * np.sin(theta)
    spread = np.cov(np.cos(theta), phase, aweights=power, ddof=0)
    return float(spread[0, 1] / spread[0, 0] / (2 * np.pi)), float(np.rad2deg(spread[1, 1] ** 0.5))
