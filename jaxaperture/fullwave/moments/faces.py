"""Between fields at a mesh's rings and coefficients on its faces, and the power that they absorb.

The rings are the Gauss points of every element. This is plain array code, which can be traced.
"""

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Complex, Float

from jaxaperture.fullwave.moments.basis import GAUSS_WEIGHTS, at_rings, from_rings
from jaxaperture.fullwave.moments.system import Loads, OnFaces
from jaxaperture.numerics.elementary import squared_magnitude
from jaxaperture.numerics.jit import array_module
from jaxaperture.validation import AnyArray

Geometry = Float[AnyArray, "elements nodes 4"]
"""rho, z, rho' and z' at the rings."""
OnRings = Complex[AnyArray, "kinds 3 rings"]
"""The electric field or current, and with dielectrics the magnetic one."""
_WEIGHTS = GAUSS_WEIGHTS[None]


class Faces(NamedTuple):
    """What each face is. Padding belongs to no medium and no part."""

    media: Bool[AnyArray, "media sides elements"]
    is_lossy: Bool[AnyArray, "sides elements"]
    """Metal, but for what only makes the port."""
    parts: Bool[AnyArray, "metal_parts elements"]
    is_driven: Bool[AnyArray, " elements"]

    def voltages(self, rings: Geometry, fields: OnRings) -> OnFaces:
        """The reactions with fields in the air. The magnetic one's is negated, as in `matrix`."""
        rho, _, outward, upward = (rings[None, ..., n] * _WEIGHTS[None] for n in range(4))
        a, b, c = (fields[:, n].reshape(-1, *rings.shape[:2]) for n in range(3))
        signs = np.array([1.0, -1.0])[: len(fields), None, None]
        tested = signs * from_rings(outward * a + upward * c, rho * b)
        return self.media[0][:, None, :, None] * tested[None]

    def currents(self, rings: Geometry, coefficients: OnFaces, medium: int = 0) -> OnRings:
        """The ring currents that radiate into a medium."""
        f, g = at_rings((self.media[medium][:, None, :, None] * coefficients).sum(0))
        rho, _, outward, upward = (rings[None, ..., n] * _WEIGHTS[None] for n in range(4))
        parts = array_module(f, rings).stack([outward * f, rho * g, upward * f], axis=1)
        return parts.reshape(len(f), 3, -1)

    def loads(self, rings: Geometry, impedance: Any) -> Loads:
        """The tangential field on lossy metal is its surface impedance times its current."""
        stretch = (rings[..., 2] ** 2 + rings[..., 3] ** 2) ** 0.5 / rings[..., 0]
        both = array_module(rings).stack([_WEIGHTS * stretch, _WEIGHTS / stretch], axis=-1)
        return impedance * self.is_lossy[..., None, None] * both[None]

    def absorbed(self, coefficients: OnFaces, loads: Loads | None, indices: Any) -> AnyArray:
        """Each part's loss, over `power_scale`.

        A dielectric's is what flows in through its interfaces, less the loss in its metal walls.
        """
        xp, (f, g) = array_module(coefficients, indices), at_rings(coefficients)
        heat = 0.0 * self.is_lossy
        if loads is not None:
            squares = xp.stack([squared_magnitude(f[:, 0]), squared_magnitude(g[:, 0])], axis=-1)
            heat = (loads.real * squares).sum((2, 3))
        in_metal = (self.parts * heat.sum(0)[None]).sum(1)
        if len(indices) == 1:
            return in_metal
        inward = ((g[:, 1] * f[:, 0].conj() + f[:, 1] * g[:, 0].conj()).real * _WEIGHTS[None]).sum(
            2
        )
        inward = (self.media[1:] * (np.array([[1.0], [-1.0]]) * inward - heat)[None]).sum((1, 2))
        # Without loss, what is left of that sum is the mesh's error.
        return xp.append(in_metal, xp.where((indices[1:].imag < 0) & (inward > 0), inward, 0))
