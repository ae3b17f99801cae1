"""What a feed's pattern says about the feed: its beam and its size."""

import numpy as np
from jaxtyping import ArrayLike

from jaxaperture.feeds.models import ANGLES_DEG, Feed

# The aperture efficiency of a usual horn: between a corrugated and a smooth one with phase error.
HORN_EFFICIENCY = 0.6


def level_db(feed: Feed) -> np.ndarray:
    """The feed's level against its peak, at `ANGLES_DEG`."""
    intensity = np.asarray(feed.intensity(ANGLES_DEG), float)
    return 10 * np.log10(np.maximum(intensity / intensity.max(), 1e-30))


def power_inside(feed: Feed, theta_deg: ArrayLike) -> np.ndarray:
    """The fraction of all the feed's power within each angle of the axis."""
    density = 10 ** (level_db(feed) / 10) * np.sin(np.deg2rad(ANGLES_DEG))
    sums = np.append(0, np.cumsum(density[1:] + density[:-1]))
    return np.asarray(np.interp(np.asarray(theta_deg), ANGLES_DEG, sums / sums[-1]))


def beam_edge(feed: Feed, depth_db: float, *, widest: float = 70.0) -> float:
    """The first angle past the peak at which the feed is `depth_db` down, or has a deep dip."""
    level = level_db(feed)
    past_peak = np.arange(level.size) > np.argmax(level)
    dip = (np.gradient(level) > 0) & (level < -12)
    ends = past_peak & ((level <= -depth_db) | dip)
    return float(np.min(ANGLES_DEG[ends], initial=widest))


def mouth_radius(feed: Feed) -> float:
    """The radius of the feed's mouth in wavelengths, estimated from its directivity if need be."""
    if hasattr(feed, "outer_radius"):
        return float(feed.outer_radius)
    theta = np.deg2rad(ANGLES_DEG)
    directivity = 2 / np.trapezoid(10 ** (level_db(feed) / 10) * np.sin(theta), theta)
    # A ring's power is spread round the axis, so for its size it has half the directivity.
    area_gain = directivity * (1 if feed.azimuthal_order else 2) / HORN_EFFICIENCY
    return float(np.sqrt(area_gain) / (2 * np.pi))
