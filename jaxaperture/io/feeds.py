"""A pattern file's complex field, fitted with that of a feed that is a body of revolution."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from jaxaperture.io.columns import AngleUnit, Scale
from jaxaperture.io.cuts import Cut, rotate, sort_into_cuts, total_power
from jaxaperture.io.patterns import read_samples
from jaxaperture.validation import InputError

if TYPE_CHECKING:
    from jaxaperture.reflectors import TableFeed

_AXIAL_NULL = 1e-2
_MOST_POWER_LEFT_OUT = 0.1


def read_feed(
    path: str | Path,
    *,
    angle_unit: AngleUnit | None = None,
    scale: Scale | None = None,
    frequency: float | None = None,
    cut_set: int | None = None,
) -> "TableFeed":
    """Read the complex field of a feed that looks along +z. The options are `read_pattern`'s.

    A field with a null on the axis is fitted with order 0. Any other is fitted with order 1,
    whatever its polarisation, and returned as the same horn polarised along x.
    """
    from jaxaperture.reflectors import TableFeed  # slow to import, and most files do without

    path = Path(path)
    cuts = sort_into_cuts(read_samples(path, angle_unit, scale, None, frequency, cut_set), path)
    if cuts[0].e_theta is None:
        raise InputError(
            f"{path} holds levels but no complex field, which a feed needs; export E_theta and "
            "E_phi with their phases, or a .cut file with ICOMP 1, 2 or 3"
        )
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
    if not residual <= _MOST_POWER_LEFT_OUT:
        raise InputError(
            f"{path}: {residual:.0%} of the power does not fit a feed that is a body of "
            "revolution about z; export the field with the feed's axis along +z"
        )
    return TableFeed(theta, *planes, azimuthal_order=order, residual=residual)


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
    if (np.abs(shapes).max(axis=1) < 0.3).any():
        raise InputError(
            f"{path} shows only one of the feed's E- and H-planes; export cuts at phi = 0 and 90"
        )
    return shapes
