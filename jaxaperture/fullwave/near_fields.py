"""The field anywhere round a solved antenna, and the currents on its surfaces."""

import dataclasses
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Bool, Complex, Float

from jaxaperture.feeds.spherical_waves import SphericalWaves
from jaxaperture.fullwave.moments.basis import GAUSS_NODES, at_rings, geometry_at
from jaxaperture.fullwave.potentials import Points, Sheets
from jaxaperture.fullwave.solution import Solution, Surfaces
from jaxaperture.numerics.jit import compiled, on_host, quick_compilation
from jaxaperture.patterns import Modes, Polarization
from jaxaperture.validation import InputError, Numbers, Rule, enforce, finite, require_type

_STRONG_WAVES = 0.999
"""The part of a feed's power whose waves say how large the feed is."""


class NearField(NamedTuple):
    """Peak values, with the components ρ, φ and z along the first axis.

    They are for a feed or an incident wave of unit power, with lengths in wavelengths and an
    impedance of free space of 1. For P watts, multiply E by √(377 P)/λ and H by √(P/377)/λ. A
    plane wave has unit amplitude.

    Attributes:
        electric: E.
        magnetic: H.
    """

    electric: Complex[np.ndarray, "3 *points"]
    magnetic: Complex[np.ndarray, "3 *points"]


class SurfaceCurrents(NamedTuple):
    """Current densities on the scale of a `NearField`, at a few points along each element.

    Attributes:
        points: (ρ, z) in wavelengths.
        electric: The components ρ, φ and z of J. On thin metal it is the sum of both faces'.
        magnetic: Those of the equivalent current M, which is zero on metal. A dielectric's face
            has the currents that radiate to its left, as its points run.
        is_metal: For each element.
    """

    points: Float[np.ndarray, "elements nodes 2"]
    electric: Complex[np.ndarray, "3 elements nodes"]
    magnetic: Complex[np.ndarray, "3 elements nodes"]
    is_metal: Bool[np.ndarray, " elements"]


def near_field(
    solution: Solution,
    rho: Numbers,
    z: Numbers,
    phi_deg: Numbers = 0.0,
    *,
    polarization: Polarization = "linear",
) -> NearField:
    """The total field at any points, inside dielectrics too. It cannot be traced.

    Args:
        solution: One by the method of moments.
        rho: Distances from the axis, in wavelengths at the solution's frequency.
        z: Heights, likewise.
        phi_deg: Angles from the x axis, in degrees. The three are broadcast together.
        polarization: "linear", or "circular" for the same feed driven right-handed.

    Returns:
        E and H. They are NaN within the sphere that a pattern feed's waves come from, and mean
        nothing within a hundredth of a wavelength of a surface's edge, or behind a horn's port.

    Example:
        The field along a disc vanishes on it:

        >>> disc = np.array([[0, -0.25], [1, -0.25]])
        >>> solution = ja.fullwave.solve_moments([disc], ja.fullwave.Dipole(along="x"))
        >>> field = ja.fullwave.near_field(solution, 0.3, [-0.249, 0.25])
        >>> np.round(abs(field.electric[0]), 1).tolist()
        [0.0, 1.3]
    """
    surfaces = _surfaces(solution)
    rho, z, phi = np.broadcast_arrays(*(np.asarray(x, float) for x in (rho, z, phi_deg)))
    positive = Rule("rho", rho, rho >= 0, "not be negative")
    enforce([finite("rho", rho), finite("z", z), finite("phi_deg", phi), positive])
    points, rows = np.unique(np.column_stack([rho.ravel(), z.ravel()]), axis=0, return_inverse=True)
    total, phi = np.zeros((2, 3, phi.size), complex), np.radians(phi.ravel())
    for order, coefficients in zip(solution._modes.orders, surfaces.by_mode(), strict=True):
        # Each medium's currents cancel their own field outside it, so all can simply be added.
        terms = np.sum([one.terms(points) for one in sheets(surfaces, coefficients, order)], 0)
        field = (terms[:, :3] - terms[:, 4:])[..., rows.ravel()]
        total += _at_azimuth(field, order, phi, solution, polarization)
    total += _incident(solution, rho.ravel(), z.ravel(), phi, polarization)
    return NearField(*total.reshape(2, 3, *rho.shape))


def surface_currents(
    solution: Solution, phi_deg: float = 0.0, *, polarization: Polarization = "linear"
) -> SurfaceCurrents:
    """The currents on the metal and on the dielectrics' faces, in one half plane.

    Args:
        solution: One by the method of moments.
        phi_deg: The half plane, in degrees from the x axis.
        polarization: "linear", or "circular" for the same feed driven right-handed.

    Returns:
        The `SurfaceCurrents`.
    """
    surfaces = _surfaces(solution)
    enforce([finite("phi_deg", phi_deg)])
    is_used = surfaces.media.any((0, 1))
    rings = geometry_at(surfaces.shape[is_used], GAUSS_NODES[None])
    rho, _, outward, upward = np.moveaxis(rings, -1, 0)
    speed, modes = np.hypot(outward, upward), surfaces.by_mode()[..., is_used, :]
    is_metal = ~modes[:, :, 1:].any((0, 1, 2, 4))
    total = np.zeros((2, 3, *rho.shape), complex)
    for order, faces in zip(solution._modes.orders, modes, strict=True):
        f, g = at_rings(np.where(is_metal[:, None], faces.sum(0), faces[0]))
        density = np.stack([outward * f / rho, g, upward * f / rho], axis=1) / speed
        density = np.concatenate([density, 0 * density])[:2]
        total += _at_azimuth(density, order, np.radians(phi_deg), solution, polarization)
    return SurfaceCurrents(rings[..., :2], total[0], total[1], is_metal)


def sheets(
    surfaces: Surfaces, coefficients: np.ndarray, order: int, chosen: np.ndarray | bool = True
) -> list[Sheets]:
    """For each medium, the currents of the `chosen` elements that bound it."""
    found = []
    for faces, index in zip(surfaces.media, surfaces.indices, strict=True):
        rows = faces.any(0) & chosen
        own = (faces[:, None, :, None] * coefficients).sum(0)[:, rows]
        found.append(Sheets(surfaces.shape[rows], own, order, complex(index)))
    return found


def feed_fields(waves: SphericalWaves, points: Points) -> Complex[np.ndarray, "4 3 points"]:
    """`SphericalWaves.fields` on the host, at a few sizes so that little is compiled."""
    padded = np.resize(points, (max(2 ** (len(points) - 1).bit_length(), 1024), 2))
    with jax.enable_x64(True), quick_compilation():
        return np.array(_fields(on_host(waves), padded))[..., : len(points)]


_fields = compiled(SphericalWaves.fields)


def _surfaces(solution: Solution) -> Surfaces:
    require_type(solution=(solution, Solution))
    if solution._surfaces is None:
        raise InputError("must come from the method of moments, and not be traced", "solution")
    return on_host(solution._surfaces)


def _incident(
    solution: Solution, rho: np.ndarray, z: np.ndarray, phi: np.ndarray, polarization: Polarization
) -> np.ndarray:
    if solution._is_scattered:
        wave = np.array([[1], [1], [0]]) * np.exp(-2j * np.pi * z)
        return _at_azimuth(np.array([wave, wave]), 1, phi, solution, polarization)
    if (waves := on_host(solution._source)) is None:
        return np.zeros((2, 3, len(rho)))
    place = rho * np.exp(1j * phi) - solution._feed_x
    own_phi = np.where(place == 0, phi, np.angle(place))
    points, powers = np.column_stack([abs(place), z]), abs(np.array([waves.tm, waves.te])) ** 2
    turns, field = 2 * np.pi * np.hypot(abs(place), z - float(waves.z)), np.array(np.nan)
    # A wave is huge where kr is under its degree, so nearer than that the faint ones are left out.
    strong = 1 + int(np.argmax(np.cumsum(powers.sum(0)) > _STRONG_WAVES * powers.sum()))
    for degree in sorted({strong, len(waves.tm)}):
        kept = dataclasses.replace(waves, tm=waves.tm[:degree], te=waves.te[:degree])
        field = np.where(turns > degree - 1, feed_fields(kept, points)[:2], field)
    field = _at_azimuth(field, waves.order, own_phi, solution, polarization)
    return turned(field, own_phi - phi)


def turned(vectors: np.ndarray, angle: np.ndarray) -> np.ndarray:
    """Components, on the second axis, in a cylindrical frame that lies `angle` further back."""
    radial, around, axial = vectors.swapaxes(0, 1)
    cosine, sine = np.cos(angle), np.sin(angle)
    return np.stack([cosine * radial - sine * around, sine * radial + cosine * around, axial], 1)


def _at_azimuth(
    field: np.ndarray, order: int, phi: np.ndarray, solution: Solution, polarization: Polarization
) -> np.ndarray:
    """From an electric and a magnetic harmonic to their true components."""
    Modes.of(solution.azimuthal_order).to_planes(0.0, polarization)  # which checks the word
    cosine, sine = np.cos(order * phi), np.sin(order * phi)
    if polarization == "circular":
        cosine = np.exp(-1j * order * phi) / np.sqrt(2)
        sine = 1j * cosine
    factors = [cosine, -sine, cosine], [sine, cosine, sine]
    return np.array(
        [[x * w for x, w in zip(*pair, strict=True)] for pair in zip(field, factors, strict=True)]
    )
