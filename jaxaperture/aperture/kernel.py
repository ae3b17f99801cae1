"""The radiation integral as a real matrix product, with one matrix for all designs of a size.

A field's nodes move with its blockage and breakpoints, so the matrix cannot be built on them.
It holds the kernel's Chebyshev series in each fixed zone of ξ, and acts on the field's moments.
The kernel depends on size and direction only through v = L·u, so it serves every size too.
"""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float

from jaxaperture.aperture.fields import ApertureField
from jaxaperture.aperture.mesh import zone_edges
from jaxaperture.geometry.apertures import Aperture
from jaxaperture.numerics.elementary import matmul, sincos_turns
from jaxaperture.numerics.jit import float_dtype
from jaxaperture.numerics.quadrature import chebyshev_basis, chebyshev_transform, gauss_legendre

_TERMS = 24


class Kernel(eqx.Module):
    """The real part of the kernel and, for a cylinder, its imaginary part."""

    parts: tuple[Float[Array, "moments samples"], ...]

    @classmethod
    def build(cls, shape: type[Aperture], max_size: float, v: np.ndarray) -> "Kernel":
        """The kernel at each v = L·u, computed on the host in float64."""
        edges = zone_edges(shape.axis_start, max_size)
        count = 2 if np.iscomplexobj(shape.kernel(np.zeros(1))) else 1
        parts = [np.empty((edges.size - 1, _TERMS, v.size), float_dtype()) for _ in range(count)]
        for zone, left in enumerate(edges[:-1]):
            xi = left + (edges[1] - edges[0]) * (1 + gauss_legendre(_TERMS)[0]) / 2
            values = shape.kernel(np.pi * np.outer(xi, v))
            for part, component in zip(parts, (values.real, values.imag), strict=False):
                part[zone] = chebyshev_transform(_TERMS).T @ component
        with jax.ensure_compile_time_eval():
            return cls(tuple(jax.device_put(part.reshape(-1, v.size)) for part in parts))

    def apply(
        self, field: ApertureField, sizes: Float[Array, " sizes"]
    ) -> Complex[Array, "sizes samples"]:
        """∫ f·kernel·w dξ at each v, with the phase that the field has at each size."""
        moments = _moments(field, sizes)
        products = [jax.lax.complex(*matmul(moments, part)) for part in self.parts]
        return products[0] if len(products) == 1 else products[0] + 1j * products[1]


def _moments(field: ApertureField, sizes: Array) -> Float[Array, "2 sizes moments"]:
    """The real and imaginary Chebyshev moments of the field in every zone."""
    aperture, mesh, nodes = field.aperture, field._mesh, field._nodes
    edges = zone_edges(aperture.axis_start, aperture.max_size)
    zones, width = edges.size - 1, edges[1] - edges[0]
    position = (mesh.nodes - edges[0]) / width
    zone = jnp.clip(jnp.floor(jnp.mean(position, axis=1)), 0, zones - 1)
    basis = chebyshev_basis(2 * (position - zone[:, None]) - 1, _TERMS)

    sine, cosine = sincos_turns(-sizes[:, None, None] / 2 * nodes.direction_integral[None])
    strength = nodes.amplitude * mesh.weights * aperture.weight(mesh.nodes)
    sources = jnp.stack([cosine, sine]) * strength[None, None]
    by_panel = jnp.einsum("csPq,nPq->Pcsn", sources, basis, precision="highest")
    # A product with ones and zeros, since a scatter becomes a slow loop on the CPU.
    membership = (np.arange(zones)[:, None] == zone[None]).astype(by_panel.dtype)
    return jnp.moveaxis(matmul(membership, by_panel), 0, 2).reshape(2, sizes.size, -1)
