"""A waveguide port in the method of moments, in plain JAX.

A disc across the guide is given the mode's own electric field, where metal has none. Behind it a
short closes a pillbox too shallow to resonate. The reaction of that field on the disc's current is
then the admittance of the horn plus that of the pillbox, which is known. So no other mode is
excited, and S11 is variational: its error is of second order in that of the currents.
"""

from collections.abc import Sequence

import numpy as np
from jaxtyping import Array, Complex, Float
from scipy import special

from jaxaperture.feeds.guides import TE11_ROOT, Guide
from jaxaperture.feeds.horns import TOUCHING, Horn, first_contact
from jaxaperture.feeds.spherical_waves import power_scale
from jaxaperture.numerics.jit import array_module
from jaxaperture.validation import AnyArray, InputError

OnRings = Complex[Array | np.ndarray, "3 rings"]

# J1(x)/x as a series in (x/2)², exact to rounding up to the wall of the guide.
_JINC = (-1.0) ** np.arange(12) / (
    2 * special.factorial(range(12)) * special.factorial(range(1, 13))
)
_J1_SLOPE = _JINC * (1 + 2 * np.arange(12))
# The integral of the TE11 field squared times rho, across a guide of unit radius.
_TE11_NORM = float((1 - TE11_ROOT**-2) * special.j1(TE11_ROOT) ** 2 / 2)
# A horn that accepts less of the incident power than this is sealed; the solver's error is near it.
LEAST_ACCEPTED = 1e-4


def incident_field(horn: Horn, points: Float[Array | np.ndarray, "rings 2"]) -> OnRings:
    """The mode's field at the points that lie on the driven disc, and zero at all the others."""
    xp, guide = array_module(horn, points), horn.guide
    rho, z = (points * horn.mirror).T
    # The guide's own wall may pass these tests too, but the mode has no field along it.
    on_disc = abs(z - guide.z - guide.drive_depth) < guide.drive_depth / 4
    on_disc &= (rho > guide.inner_radius) & (rho < guide.radius)
    rho = xp.where(on_disc, rho, guide.radius)
    if horn.port == "TEM":
        radial, azimuthal = 1 / rho, 0 * rho
    else:
        square = (TE11_ROOT * rho / (2 * guide.radius)) ** 2
        radial, azimuthal = (xp.polyval(series[::-1], square) for series in (_JINC, _J1_SLOPE))
    return xp.where(on_disc[None], xp.stack([radial, azimuthal, 0 * rho]), 0) + 0j


def normalise(
    horn: Horn, incident: OnRings, currents: OnRings
) -> tuple[OnRings, Complex[Array | np.ndarray | np.generic, ""]]:
    """The ring currents under an incident wave of unit power and zero phase at the port, and S11.

    `currents` are those that cancel `incident_field`.
    """
    xp, guide = array_module(horn, incident, currents), horn.guide
    admittance, norm = _mode(guide)
    delay = 2 * np.pi * admittance * guide.drive_depth
    load = (incident * currents).sum() / (admittance * norm) + 1j / xp.tan(delay)
    # The currents leave a voltage of -1 on the disc, which is the sum of the two waves there.
    forward = -(1 + load) / 2 * xp.exp(1j * delay)
    amplitude = forward * xp.sqrt(power_scale(horn.azimuthal_order) * admittance * norm)
    return currents / amplitude, (1 - load) / (1 + load) * xp.exp(-2j * delay)


def _mode(guide: Guide) -> tuple[AnyArray, AnyArray]:
    """The wave admittance, which is also beta / k, and the integral of the field squared."""
    xp = array_module(guide)
    if guide.port == "TEM":
        return xp.asarray(1.0), xp.log(guide.radius / guide.inner_radius)
    admittance = xp.sqrt(1 - (TE11_ROOT / (2 * np.pi * guide.radius)) ** 2)
    return admittance, _TE11_NORM * guide.radius**2


def refuse_metal_in_guide(horn: Horn, profiles: Sequence[np.ndarray]) -> None:
    """The port's mode is that of an empty guide."""
    _, z, length, outer, inner = horn.guide
    corners = np.array([(inner, z), (outer, z), (outer, z + length), (inner, z + length)])
    corners += TOUCHING * np.array([(1, 1), (-1, 1), (-1, -1), (1, -1)])
    for points in (one * horn.mirror for one in profiles):
        is_inside = ((points > corners[0]) & (points < corners[2])).all(1)
        contact = first_contact(points, np.concatenate([corners, corners[:1]]))
        for place in [*points[is_inside], *([] if contact is None else [contact])]:
            rho, height = place * horn.mirror[0]
            raise InputError(
                f"has metal in its guide near rho = {rho:.3g}, z = {height:.4g}, which closes or "
                "obstructs it; cut that profile off outside the horn",
                "port",
            )


def refuse_sealed(s11: complex) -> None:
    """Gain is against the accepted power, so it would be noise."""
    if 1 - abs(s11) ** 2 < LEAST_ACCEPTED:
        raise InputError(
            "reflects all the power, so metal closes the guide, or narrows it below cutoff; "
            "open the horn's mouth or throat",
            "port",
        )
