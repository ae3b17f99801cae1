"""A waveguide port in the method of moments.

A disc across the guide is given the mode's own electric field, where metal has none. Behind it a
short closes a pillbox too shallow to resonate. The reaction of that field on the disc's current is
then the admittance of the horn plus that of the pillbox, which is known. So no other mode is
excited, and S11 is variational: its error is of second order in that of the currents.
"""

import numpy as np
from jaxtyping import Complex
from scipy import special

from jaxaperture.feeds.guides import TE11_ROOT, Guide
from jaxaperture.feeds.horns import TOUCHING, Horn
from jaxaperture.feeds.spherical_waves import power_scale
from jaxaperture.fullwave.structure import Structure
from jaxaperture.geometry.contact import JOINT
from jaxaperture.geometry.joints import Layout
from jaxaperture.geometry.points import encloses, first_contact, place_text
from jaxaperture.geometry.profile import Vectors
from jaxaperture.numerics.jit import array_module
from jaxaperture.validation import AnyArray, InputError, Real

# J1(x)/x as a series in (x/2)², exact to rounding up to the wall of the guide.
_JINC = (-1.0) ** np.arange(12) / (
    2 * special.factorial(range(12)) * special.factorial(range(1, 13))
)
_J1_SLOPE = _JINC * (1 + 2 * np.arange(12))
# The integral of the TE11 field squared times rho, across a guide of unit radius.
_TE11_NORM = float((1 - TE11_ROOT**-2) * special.j1(TE11_ROOT) ** 2 / 2)
# A horn that accepts less of the incident power than this is sealed; the solver's error is near it.
LEAST_ACCEPTED = 1e-4
# After this decay each way, 5 % of a dielectric's higher mode returns, of which little reaches S11.
_CLEAR_NEPERS = 1.5


def mode_field(guide: Guide, rho: AnyArray, on_disc: AnyArray) -> Complex[AnyArray, "3 ..."]:
    """The mode's field at the rings that lie on the driven disc, and zero at all the others."""
    xp = array_module(guide, rho)
    rho = xp.where(on_disc, rho, guide.radius)
    if guide.port == "TEM":
        radial, azimuthal = 1 / rho, 0 * rho
    else:
        square = (TE11_ROOT * rho / (2 * guide.radius)) ** 2
        radial, azimuthal = (xp.polyval(series[::-1], square) for series in (_JINC, _J1_SLOPE))
    return xp.where(on_disc[None], xp.stack([radial, azimuthal, 0 * rho]), 0) + 0j


def incident_wave(guide: Guide, reaction: AnyArray, order: int) -> tuple[AnyArray, AnyArray]:
    """The amplitude at the port of the incident wave, whose square is its power; and S11.

    `reaction` is that of `mode_field` on the currents that cancel it.
    """
    xp = array_module(guide, reaction)
    admittance, norm = _mode(guide)
    delay = 2 * np.pi * admittance * guide.drive_depth
    load = reaction / (admittance * norm) + 1j / xp.tan(delay)
    # The currents leave a voltage of -1 on the disc, which is the sum of the two waves there.
    forward = -(1 + load) / 2 * xp.exp(1j * delay)
    amplitude = forward * xp.sqrt(power_scale(order) * admittance * norm)
    return amplitude, (1 - load) / (1 + load) * xp.exp(-2j * delay)


def _mode(guide: Guide) -> tuple[AnyArray, AnyArray]:
    """The wave admittance, which is also beta / k, and the integral of the field squared."""
    xp = array_module(guide)
    if guide.port == "TEM":
        return xp.asarray(1.0), xp.log(guide.radius / guide.inner_radius)
    admittance = xp.sqrt(1 - (TE11_ROOT / (2 * np.pi * guide.radius)) ** 2)
    return admittance, _TE11_NORM * guide.radius**2


def port_segments(structure: Structure, layout: Layout) -> tuple[np.ndarray, np.ndarray]:
    """Which segments are the driven disc, and which are that or the pillbox behind it."""
    if (horn := structure.horn) is None:
        return (none := np.zeros(len(layout.ends), bool)), none
    rho, z = (layout.stations.locate(layout.curve)[1][layout.ends].mean(1) * horn.mirror).T
    guide = horn.guide
    depth = (z - guide.z) / guide.drive_depth
    is_port = (layout.parts == len(structure.profiles)) & (rho < guide.radius + TOUCHING)
    is_port &= abs(depth - 0.5) < 0.5 + TOUCHING
    return layout.curves == layout.curves[layout.is_metal].max(), is_port


def check_guide(structure: Structure, top: float) -> list[str]:
    """The port's mode is that of an empty guide. Refuse what lies in it, or note what is near."""
    horn, curves, notes = structure.horn, structure.curves(), []
    assert horn is not None
    guide = horn.guide
    for curve in curves[: len(structure.profiles)]:
        if (place := _in_guide(horn, curve.points, guide.length)) is not None:
            problem = (
                f"has metal in its guide near {place_text(place)}, which closes or obstructs it"
            )
            raise InputError(f"{problem}; cut that profile off outside the horn", "port")
    decay = (guide.second_cutoff() ** 2 - (2 * np.pi * top) ** 2) ** -0.5
    least, clear = 1.1 * guide.drive_depth, guide.drive_depth + _CLEAR_NEPERS * decay
    for one in structure.dielectrics:
        outline = one.profile().points
        if (place := _in_guide(horn, outline, least, is_solid=True)) is not None:
            raise InputError(
                f"{one.name} lies in the port's plane near {place_text(place)}; the guide must be "
                f"empty for {clear:.2g} wavelengths ahead of its port, so move the port back",
                "dielectrics",
            )
        if _in_guide(horn, outline, clear, is_solid=True) is not None:
            notes.append(
                f"{one.name} is within {clear:.2g} wavelengths of the port, which reflects any "
                "higher mode that it makes. Unless its face there is flat, move the port back."
            )
    return notes


def _in_guide(
    horn: Horn, points: Vectors, length: Real, is_solid: bool = False
) -> np.ndarray | None:
    """A place where a polyline, or what it encloses, is inside this much of the guide."""
    (_, z, _, outer, inner), points = horn.guide, points * horn.mirror
    corners = np.array([(inner, z), (outer, z), (outer, z + length), (inner, z + length)])
    corners += (JOINT if is_solid else TOUCHING) * np.array([(1, 1), (-1, 1), (-1, -1), (1, -1)])
    contact = first_contact(points, np.concatenate([corners, corners[:1]]))
    places = [*points[((points > corners[0]) & (points < corners[2])).all(1)]]
    places += [] if contact is None else [contact]
    places += [*corners[encloses(points, corners)]] if is_solid else []
    return places[0] * horn.mirror[0] if places else None


def refuse_sealed(s11: complex) -> None:
    """Gain is against the accepted power, so it would be noise."""
    if 1 - abs(s11) ** 2 < LEAST_ACCEPTED:
        raise InputError(
            "reflects all the power, so metal closes the guide, or narrows it below cutoff; "
            "open the horn's mouth or throat",
            "port",
        )
