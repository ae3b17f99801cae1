"""All that depends on the aperture alone: above all the radiation kernel, which costs the most."""

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxaperture.geometry.apertures import Aperture
from jaxaperture.numerics.approximations import j0_and_jinc
from jaxaperture.numerics.elementary import sincos_turns, squared_magnitude
from jaxaperture.numerics.quadrature import polar_rule
from jaxaperture.sweep._fast.layout import Layout

Kernel = tuple[Float[Array, "_angles nodes"], ...]
"""The far field of the ring at each node: its real and, for a cylinder, its imaginary part."""


class Precomputed(eqx.Module):
    """The nodes and the kernel of one aperture at one frequency."""

    aperture: Aperture
    half_size: Float[Array, ""]
    """In wavelengths at this frequency."""
    xi: Float[Array, " nodes"]
    weights: Float[Array, " nodes"]
    areas: Float[Array, " nodes"]
    error_weights: Float[Array, " nodes"]
    kernel: Kernel
    far_kernel: Kernel
    """In float32, since the far samples give only a bound and a small part of the power."""
    power_weights: Float[Array, " samples"]
    far_power_weights: Float[Array, " far"]


def precompute(layout: Layout, aperture: Aperture, ratio: Array) -> Precomputed:
    """For the aperture at `ratio` times its design frequency."""
    radiating = aperture.scaled(ratio)
    unit_nodes, unit_weights = layout.rule.nodes_and_weights()
    width = 1 - aperture.lower_edge
    xi, weights = jnp.asarray(1 - width * (1 - unit_nodes)), jnp.asarray(width * unit_weights)
    areas = weights * aperture.weight(xi)
    far = _kernel(radiating, xi, areas, jnp.asarray(layout.far_angles()))
    return Precomputed(
        aperture,
        radiating.size / 2,
        xi,
        weights,
        areas,
        weights * jnp.sqrt(aperture.weight(xi)),
        _kernel(radiating, xi, areas, jnp.asarray(layout.sample_angles())),
        tuple(part.astype(jnp.float32) for part in far),
        *_power_weights(layout, radiating),
    )


def _kernel(aperture: Aperture, xi: Array, areas: Array, theta_deg: Array) -> Kernel:
    """With the quadrature's weights and the element factor in it."""
    element = aperture.element_factor(theta_deg)[:, None] * areas[None]
    turns = aperture.size / 2 * jnp.outer(aperture.direction(theta_deg), xi)
    if aperture.kind == "circular":
        return (element * j0_and_jinc(turns)[0],)
    sine, cosine = sincos_turns(turns, fast=True)
    return cosine * element.real - sine * element.imag, sine * element.real + cosine * element.imag


def _power_weights(layout: Layout, aperture: Aperture) -> tuple[Array, Array]:
    """Give ½∫|E|² sin θ dθ over the sphere, from the samples and from the far samples."""
    theta, weights = (each[: layout.cells] for each in polar_rule(layout.sphere_cells))
    if layout.cells < layout.sphere_cells:  # the back half mirrors the front
        theta = np.append(theta, layout.far_angles())
        weights = np.append(weights, -np.diff(np.sqrt(1 - layout.far_edges() ** 2)))
        mirrored = aperture.element_factor(180 - theta) / aperture.element_factor(theta)
        weights = weights * (1 + squared_magnitude(mirrored))
    near, far = jnp.split(jnp.asarray(weights) / 2, [layout.cells])
    return jnp.pad(near, layout.search.half_width), far
