"""A dielectric part: a closed outline in the (ρ, z) half plane, and its material."""

from collections.abc import Sequence
from typing import Self

import equinox as eqx
import numpy as np
from jaxtyping import ArrayLike, Float

from jaxaperture.geometry.materials import Material
from jaxaperture.geometry.profile import SAME_POINT, Profile, cross, drawn_rows
from jaxaperture.numerics.jit import any_traced
from jaxaperture.validation import AnyArray, InputError, require_type


class Dielectric(eqx.Module):
    """A body of revolution that may touch metal and other dielectrics, along a face or at a point.

    Like a horn's wall, its outline is straight between points that lie far apart, and smooth
    through points that lie close together. It has a corner at its first point.

    Args:
        outline: (ρ, z) points in wavelengths, in either direction. The last joins the first,
            along the axis if both lie on it.
        material: A `Material`, or the name of a stock one.
        name: For messages, figures and files.

    Example:
        >>> rod = ja.fullwave.Dielectric([(0, 0), (0.4, 0), (0.4, 2), (0, 2)], "PTFE", name="rod")
        >>> rod.material.permittivity
        2.05
    """

    outline: Float[AnyArray, "_ 2"]
    material: Material
    name: str = eqx.field(static=True)
    _rows: tuple[int, ...] = eqx.field(static=True)

    def __init__(
        self,
        outline: Float[ArrayLike, "_ 2"] | Sequence[Sequence[float]],
        material: Material | str,
        name: str = "dielectric",
    ) -> None:
        if any_traced(outline):
            raise InputError("cannot be built from traced points; use Dielectric.through", name)
        self.material = Material.named(material) if isinstance(material, str) else material
        require_type(material=(self.material, Material))
        self.outline, self.name = _checked(outline, name), name
        self._rows = _closed_rows(self.outline)

    def through(self, outline: Float[AnyArray, "_ 2"], material: Material | None = None) -> Self:
        """The part with its points moved and its corners in the same rows. It can be traced.

        Args:
            outline: As many points as the part has, in wavelengths.
            material: Another material, if that changes too.

        Returns:
            The new part, which is not checked.
        """
        parts = outline, self.material if material is None else material
        return eqx.tree_at(lambda one: (one.outline, one.material), self, parts)

    def profile(self) -> Profile:
        """The closed curve with all its corners, any side on the axis included."""
        return Profile(self.outline, self.rows())

    def rows(self) -> np.ndarray:
        """The rows of `outline` that the curve passes through, with each corner twice."""
        return np.array(self._rows)


def _checked(outline: ArrayLike | Sequence[Sequence[float]], name: str) -> np.ndarray:
    try:
        points = np.array(outline, float)
    except (TypeError, ValueError):
        points = np.zeros(0)
    if points.ndim != 2 or points.shape[1] != 2 or not np.isfinite(points).all():
        raise InputError("must be an (n, 2) array of finite (rho, z) points", name)
    if len(points) and points[:, 0].min() < -SAME_POINT:
        least = points[:, 0].min()
        raise InputError(f"reaches rho = {least:g} wavelengths; give only rho >= 0", name)
    points[points[:, 0] < SAME_POINT, 0] = 0
    if len(points) < 3 or abs(cross(points, np.roll(points, 1, axis=0))).sum() < SAME_POINT**2:
        raise InputError("must be an outline that encloses an area", name)
    return points


def _closed_rows(points: np.ndarray) -> tuple[int, ...]:
    """The rows of the curve, which returns to the first point."""
    rows = drawn_rows(np.vstack([points, points[:1]]))
    return tuple((rows % len(points)).tolist())
