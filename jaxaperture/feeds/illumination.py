"""What a feed's pattern says about the feed: its beam and its size."""

import numpy as np
from jaxtyping import ArrayLike

from jaxaperture.feeds.models import ANGLES_DEG, Feed

# The aperture efficiency of a usual horn: between a corrugated and a smooth one with phase error.
HORN_EFFICIENCY = 0.6
WIDEST_EDGE_DEG = 70.0


def level_db(feed: Feed) -> np.ndarray:
    """The feed's level against its peak, at `ANGLES_DEG`."""
    intensity = np.asarray(feed.intensity(ANGLES_DEG), float)
    return 10 * np.log10(np.maximum(intensity / intensity.max(), 1e-30))


def power_inside(feed: Feed, theta_deg: ArrayLike) -> np.ndarray:
    """The fraction of all the feed's power within each angle of the axis."""
    density = 10 ** (level_db(feed) / 10) * np.sin(np.deg2rad(ANGLES_DEG))
    sums = np.append(0, np.cumsum(density[1:] + density[:-1]))
    return np.asarray(np.interp(np.asarray(theta_deg), ANGLES_DEG, sums / sums[-1]))


def beam_edge(feed: Feed, depth_db: float) -> float:
    """The first angle past the peak at which the feed is `depth_db` down, or has a deep dip."""
    return edge_of_beam(ANGLES_DEG, level_db(feed), depth_db)


def edge_of_beam(theta_deg: np.ndarray, level: np.ndarray, depth_db: float) -> float:
    """`beam_edge` for levels in dB against the peak."""
    past_peak = np.arange(level.size) > np.argmax(level)
    dip = (np.gradient(level) > 0) & (level < -12)
    ends = past_peak & ((level <= -depth_db) | dip)
    return float(np.min(theta_deg[ends], initial=WIDEST_EDGE_DEG))


def mouth_radius(feed: Feed) -> float:
    """The radius of the feed's mouth in wavelengths, estimated from its directivity if need be."""
    if hasattr(feed, "outer_radius"):
        return float(feed.outer_radius)
    theta = np.deg2rad(ANGLES_DEG)
    directivity = 2 / np.trapezoid(10 ** (level_db(feed) / 10) * np.sin(theta), theta)
    # A ring's power is spread round the axis, so for its size it has half the directivity.
    area_gain = directivity * (1 if feed.azimuthal_order else 2) / HORN_EFFICIENCY
    return float(np.sqrt(area_gain) / (2 * np.pi))
