"""The metal that rays do not shape: the hub, and what joins the reflectors to a horn."""

import numpy as np
from jaxtyping import Float

Curve = Float[np.ndarray, "_ 2"]

# The hub levels out over this width, in wavelengths: gently enough for physical optics, which
# takes no corner, and soon enough that the cone of an omnidirectional antenna stays below its feed.
BLEND_WIDTH = 2.0
BLEND_POINTS = 48
STEEPEST_SLOPE = 4.0
# A hole this small is rounding: the reflector already reaches the axis.
NO_HOLE = 1e-4


def closed_hub(sub: Curve, main: Curve, direction: Curve) -> Curve:
    """The main reflector continued to the axis by a plate that meets it without a corner.

    The rows are rays, starting with the one that meets the inner edge; so is the result.
    """
    hole, height = main[0]
    if hole < NO_HOLE:
        return main
    leg = main[0] - sub[0]
    normal = direction[0] - leg / np.linalg.norm(leg)
    slope = np.clip(-normal[0] / normal[1], -STEEPEST_SLOPE, STEEPEST_SLOPE)
    width = min(hole, BLEND_WIDTH)
    inward = np.linspace(0, width, BLEND_POINTS + 1)[1:]
    if hole - width > width / BLEND_POINTS:
        count = int(np.ceil(8 * (hole - width)))
        inward = np.append(inward, np.linspace(width, hole, count + 1)[1:])
    inward[-1] = hole
    left = np.maximum(1 - inward / width, 0)
    plate = np.column_stack([hole - inward, height - slope * width * (1 - left**3) / 3])
    return np.concatenate([plate[::-1], main]).astype(main.dtype)
