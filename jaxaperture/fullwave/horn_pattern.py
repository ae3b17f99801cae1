"""A horn's computed pattern and phase centre, as a feed for shaping and physical optics."""

import numpy as np

from jaxaperture.feeds.horns import Horn, HornFeed
from jaxaperture.feeds.illumination import beam_edge
from jaxaperture.feeds.models import TableFeed, edge_rules
from jaxaperture.fullwave.moments.solve import solve_moments
from jaxaperture.validation import enforce, require_type

# Every quarter of a degree resolves the lobes of a horn 20 wavelengths long.
_THETA_DEG = np.linspace(0, 180, 721)


def horn_feed(
    horn: Horn, edge_angle: float | None = None, edge_taper_db: float = -15.0
) -> HornFeed:
    """Solve a horn alone, and move it so that its phase centre is at the origin.

    Args:
        horn: The horn, anywhere on the axis.
        edge_angle: The angle in degrees up to which the phase centre is fitted.
        edge_taper_db: Without `edge_angle`, that is where the pattern is this far down, or has
            its first deep dip.

    Returns:
        A feed for `reflectors.design`. Its `shift` is the z that the phase centre had, in
        wavelengths, and its `horn` is the moved horn.

    Example:
        >>> horn = ja.fullwave.Horn([(0.4, -2), (0.4, 0), (1.5, 4)])
        >>> round(ja.fullwave.horn_feed(horn, edge_angle=20).shift)
        3
    """
    require_type(horn=(horn, Horn))
    enforce(edge_rules(45.0 if edge_angle is None else edge_angle, edge_taper_db))
    # About the mouth the phase turns slowly, wherever the horn's own origin is.
    mouth_z = float(np.max(horn.wall[:, 1]))
    field = solve_moments([], horn.moved(-mouth_z)).far_field(_THETA_DEG)
    pattern = TableFeed(_THETA_DEG, *field, azimuthal_order=horn.azimuthal_order)
    angle = beam_edge(pattern, abs(edge_taper_db)) if edge_angle is None else edge_angle
    centre = pattern.phase_center(angle)
    shift, order = mouth_z + centre, horn.azimuthal_order
    return HornFeed(
        pattern=pattern.moved(-centre),
        horn=horn.moved(-shift),
        shift=shift,
        edge_angle=float(angle),
        azimuthal_order=order,
    )
