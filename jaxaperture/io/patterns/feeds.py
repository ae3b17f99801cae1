"""A pattern file's complex field, fitted with that of a feed that is a body of revolution."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from jaxaperture.feeds.models import TableFeed
from jaxaperture.io.formats import pattern_format
from jaxaperture.io.notes import warn
from jaxaperture.io.patterns.cuts import Axis, Cut, FilePattern, rotate, sort_into_cuts, total_power
from jaxaperture.io.patterns.reading import read_samples
from jaxaperture.io.patterns.records import VOLTS_PER_ROOT_WATT
from jaxaperture.io.tables.columns import AngleUnit, Scale, check_choice
from jaxaperture.validation import InputError

# A feed that is 20 dB down on its axis has a null there.
_AXIAL_NULL = 1e-2
# Leaving out more would change a gain by up to half a decibel.
_MOST_POWER_LEFT_OUT = 0.1
# This fraction of the power changes a gain by 0.004 dB.
_NEGLIGIBLE_POWER = 1e-3
# A reading that leaves out this many times less power than another is the right one.
_BETTER_FIT = 4
# Cuts within 17° of one principal plane show too little of the other.
_LEAST_SHARE = 0.3


class _Fit(NamedTuple):
    theta_deg: np.ndarray
    planes: np.ndarray
    order: int
    residual: float
    """The fraction of the power that is left out."""


def read_feed(
    path: str | Path,
    *,
    angle_unit: AngleUnit | None = None,
    scale: Scale | None = None,
    frequency: float | None = None,
    cut_set: int | None = None,
    co_polar_axis: Axis | None = None,
) -> TableFeed:
    """Read the complex field of a feed that looks along +z.

    A field with a null on the axis is fitted with azimuthal order 0. Any other is fitted with
    order 1, whatever its polarisation, and returned as the same horn polarised along x.

    Args:
        path: Any file of `read_pattern` that holds two components with their phases.
        angle_unit: "deg" or "rad", for a table that leaves it open.
        scale: "db", "power" or "amplitude", for a table that leaves it open.
        frequency: In hertz, where the file holds several.
        cut_set: Counted from 1, where a .cut or .ffe file holds several sets.
        co_polar_axis: "x" or "y", for a table of co- and cross-polar fields. By default it is the
            one with which a diagonal cut fits better, and else x.

    Returns:
        The feed, with its phase referred to the file's origin.

    Example:
        >>> theta = np.linspace(0, 180, 181)
        >>> huygens = np.sqrt(3) * np.cos(np.radians(theta) / 2) ** 2
        >>> ja.io.write_cut("feed.cut", theta, huygens, huygens)
        >>> feed = ja.io.read_feed("feed.cut")
        >>> feed.azimuthal_order, np.allclose(feed.e_theta, huygens)
        (1, True)
    """
    path = Path(path)
    check_choice("co_polar_axis", co_polar_axis, Axis)
    samples = read_samples(path, angle_unit, scale, None, frequency, cut_set, needs_phase=True)
    if samples.field is None:
        raise InputError(
            f"{path} holds levels but no complex field, which a feed needs; export two "
            "polarisations with their phases, or a .cut file with ICOMP 1, 2 or 3"
        )
    assumed = samples.co_polar_axis
    if assumed is None and co_polar_axis is not None:
        raise InputError(f"{path} has no co- and cross-polar columns; leave out `co_polar_axis`")
    feed, power = _fitted(samples, path)
    if assumed is not None and co_polar_axis != assumed:
        y, x = rotate(samples.field[0], samples.field[1], samples.phi_deg)
        other, _ = _fitted(samples._replace(field=rotate(x, y, -samples.phi_deg)), path)
        # Rounding alone leaves out about this much of a feed that is the same in both planes.
        fits_better = feed.residual > _BETTER_FIT * other.residual + _NEGLIGIBLE_POWER**2
        if co_polar_axis or fits_better:
            feed, assumed = other, "x" if assumed == "y" else "y"
        if co_polar_axis is None:
            why = ", which fits its cross-polar field better" * bool(fits_better)
            warn(
                f"{path}: the co-polar field is taken to lie along {assumed}{why}. If it does not, "
                "set `co_polar_axis`."
            )
    if not feed.residual <= _MOST_POWER_LEFT_OUT:
        raise InputError(
            f"{path}: {feed.residual:.0%} of the power does not fit a feed that is a body of "
            "revolution about z; export the field with the feed's axis along +z"
        )
    _warn_if_cut_short(path, feed.theta_deg, power)
    planes = feed.planes / (VOLTS_PER_ROOT_WATT if pattern_format(path) == ".ffd" else 1)
    return TableFeed(feed.theta_deg, *planes, azimuthal_order=feed.order, residual=feed.residual)


def _fitted(samples: FilePattern, path: Path) -> tuple[_Fit, np.ndarray]:
    """The nearest body of revolution, and the file's mean power at each of its angles."""
    cuts = sort_into_cuts(samples, path)
    if any(cut.theta_deg[0] > 0 for cut in cuts):
        raise InputError(f"{path}: a feed's cuts must start on its axis, at theta = 0")
    theta = min((cut.theta_deg for cut in cuts), key=lambda angles: angles[-1])
    field = np.stack([_field_at(cut, theta) for cut in cuts], axis=1)
    power = total_power(field)

    order = int(power[:, 0].mean() > _AXIAL_NULL * power.max())
    shapes = _azimuthal_shapes(field, np.array([cut.phi_deg for cut in cuts]), order, path)
    norms = np.maximum((np.abs(shapes) ** 2).sum(axis=1, keepdims=True), 1e-30)
    planes = np.einsum("cp,cpt->ct", shapes.conj(), field) / norms
    left_out = total_power(field - shapes[:, :, None] * planes[:, None, :])
    weight = np.sin(np.radians(theta)) * np.gradient(theta)
    residual = float(left_out.sum(axis=0) @ weight / (power.sum(axis=0) @ weight))
    return _Fit(theta, planes, order, residual), power.mean(axis=0)


def _warn_if_cut_short(path: Path, theta_deg: np.ndarray, power: np.ndarray) -> None:
    """Warn if the sphere beyond the file's end would matter, were it as bright as the end."""
    cosine = np.cos(np.radians(theta_deg))
    # Two samples, as the last may lie in a null.
    if power[-2:].max() * (1 + cosine[-1]) > _NEGLIGIBLE_POWER * np.trapezoid(power, -cosine):
        warn(
            f"{path} ends at {theta_deg[-1]:g}°, and the feed's field beyond is taken as zero, so "
            "spillover is understated and gain is overstated. Export the pattern out to 180°."
        )


def _field_at(cut: Cut, theta_deg: np.ndarray) -> np.ndarray:
    parts = np.array([cut.e_theta, cut.e_phi])
    return np.stack([np.interp(theta_deg, cut.theta_deg, part) for part in parts])


def _azimuthal_shapes(field: np.ndarray, phi_deg: np.ndarray, order: int, path: Path) -> np.ndarray:
    """How E_θ and E_φ vary over the cuts, of shape (2, cuts)."""
    if order == 0:
        return np.stack([np.ones_like(phi_deg), np.zeros_like(phi_deg)])
    polarisation = rotate(field[0, :, 0], field[1, :, 0], phi_deg).mean(axis=1)
    if not polarisation.any():
        return np.zeros((2, len(phi_deg)))
    # Keep the phase of the stronger of x and y, so that an x-polarised file comes back as it is.
    polarisation /= polarisation[np.argmax(np.abs(polarisation))]
    x, y = polarisation / np.linalg.norm(polarisation)
    shapes = rotate(x, y, -phi_deg)
    if (np.abs(shapes).max(axis=1) < _LEAST_SHARE).any():
        raise InputError(
            f"{path} shows only one of the feed's E- and H-planes; export cuts at phi = 0 and 90"
        )
    return shapes
