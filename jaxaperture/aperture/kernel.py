"""The radiation integral as a real matrix product, with one matrix for all designs of a size.

A field's nodes move with its blockage and breakpoints, so the matrix cannot be built on them.
It holds the kernel's Chebyshev series in each fixed zone of ξ, and acts on the field's projections
on those polynomials.
The kernel depends on size and direction only through v = L·u, so it serves every size too.
"""

import functools
import math
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float

from jaxaperture.aperture.mesh import NodeValues, zone_edges
from jaxaperture.geometry.apertures import Aperture
from jaxaperture.numerics import bandlimited
from jaxaperture.numerics.elementary import matmul, sincos_turns, squared_magnitude
from jaxaperture.numerics.jit import compiled, float_dtype
from jaxaperture.numerics.quadrature import (
    Panels,
    chebyshev_basis,
    chebyshev_transform,
    clenshaw_curtis,
    gauss_legendre,
)
from jaxaperture.patterns import even_angles
from jaxaperture.validation import all_hold

_TERMS = 24
"""Chebyshev terms in a zone. The phase swings by ±10 radians, so the next is J24(10) = 4e-8."""
_STEP = 0.5
"""The spacing of samples in v = L·u, which is twice the Nyquist rate."""


class Sources(NamedTuple):
    """What the radiation integral needs of an aperture field."""

    aperture: Aperture
    mesh: Panels
    nodes: NodeValues


class Kernel(eqx.Module):
    """The real part of the kernel and, for a cylinder, its imaginary part."""

    parts: tuple[Float[Array, "terms samples"], ...]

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
        self, field: Sources, sizes: Float[Array, " sizes"]
    ) -> Complex[Array, "sizes samples"]:
        """∫ f·kernel·w dξ at each v, with the phase that the field has at each size."""
        projections = _project(field, sizes)
        products = [jax.lax.complex(*matmul(projections, part)) for part in self.parts]
        return products[0] if len(products) == 1 else products[0] + 1j * products[1]


def shared_kernel(aperture: Aperture) -> Kernel:
    """The kernel for `field_at`, built once for each shape, resolution and precision."""
    return _cached_kernel(type(aperture), aperture.max_size, float_dtype())


def field_at(field: Sources, kernel: Kernel, theta_deg: Array | None = None) -> Array:
    """The far field scaled to directivity, at these angles or at a `FarField`'s even ones."""
    aperture = field.aperture
    cells = bandlimited.polynomials(kernel.apply(field, jnp.reshape(aperture.size, 1))[0])
    first = _sample_points(type(aperture), aperture.max_size)[0]

    def unscaled(theta: Array) -> Array:
        position = (aperture.size * aperture.direction(theta) - first) / _STEP
        return aperture.element_factor(theta) * bandlimited.evaluate(cells, position)

    sphere = unscaled(jnp.asarray(even_angles(aperture.max_span / 2)))
    power = jnp.sum(clenshaw_curtis(sphere.size) * squared_magnitude(sphere))
    scale = jnp.where(all_hold(aperture.rules()), 1, jnp.nan) * jnp.sqrt(2 / power)
    return scale * (sphere if theta_deg is None else unscaled(theta_deg))


@compiled
def far_field(field: Sources, kernel: Kernel, ratios: Array) -> Array:
    """A `FarField`'s co-polar samples, at ratios of up to 1 to the field's own frequency."""

    def at_ratio(ratio: Array) -> Array:
        return field_at(field._replace(aperture=field.aperture.scaled(ratio)), kernel)[None]

    return jax.lax.map(at_ratio, ratios)


def _sample_points(shape: type[Aperture], max_size: float) -> np.ndarray:
    last = math.ceil(max_size / _STEP)
    margin = bandlimited.MARGIN + 1
    return _STEP * np.arange(shape.axis_start * last - margin, last + margin + 1)


@functools.lru_cache(maxsize=4)
def _cached_kernel(shape: type[Aperture], max_size: float, dtype: np.dtype) -> Kernel:
    return Kernel.build(shape, max_size, _sample_points(shape, max_size))


def _project(field: Sources, sizes: Array) -> Float[Array, "2 sizes terms"]:
    """The field's real and imaginary projections on Chebyshev polynomials, in every zone."""
    aperture, mesh, nodes = field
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
