"""An estimate of the gain that struts cost. No solver sees them, as they are not round."""

import numpy as np

from jaxaperture.aperture.fields import ApertureField
from jaxaperture.geometry.apertures import Aperture, CircularAperture
from jaxaperture.reflectors.geometry import rim_radius
from jaxaperture.validation import InputError, enforce, positive, whole_number

# The field at the rim of a dish that is lit in the customary way, 10 dB down.
_RIM_FIELD = 10**-0.5
# Beyond this part of the field, a shadow says little of what the struts do.
_MOST_SHADOWED = 0.25


def strut_loss_db(lit: ApertureField | Aperture, count: int, width: float) -> float:
    """Estimate the gain lost in the shadow of straight struts that stand on the rim.

    It leaves out what they scatter into the sidelobes. Round an omnidirectional antenna it is the
    mean, and the loss behind each strut is greater.

    Args:
        lit: The aperture field; or only its aperture, for a parabolic taper to −10 dB.
        count: How many struts there are.
        width: That of each, in wavelengths.

    Returns:
        The loss in dB, as a positive number.

    Example:
        >>> round(ja.reflectors.strut_loss_db(ja.CircularAperture(56), count=3, width=0.3), 2)
        0.1
    """
    enforce([whole_number("count", count, 1, 64), positive("width", width)])
    aperture = lit.aperture if isinstance(lit, ApertureField) else lit
    shadowed = count * width / (2 * np.pi * float(rim_radius(aperture)))
    if isinstance(aperture, CircularAperture):
        xi = np.linspace(float(aperture.lower_edge), 1, 513)
        field = 1 - (1 - _RIM_FIELD) * xi**2
        if isinstance(lit, ApertureField):
            field = np.asarray(lit.amplitude(xi))
        shadowed *= float(np.trapezoid(field, xi) / np.trapezoid(field * xi, xi))
    if shadowed > _MOST_SHADOWED:
        problem = f"makes the struts shadow {shadowed:.0%} of the field, too much to estimate"
        raise InputError(problem, "width")
    return float(-20 * np.log10(1 - shadowed))
