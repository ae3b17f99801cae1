"""The modal Green's function: exp(-jkR) / (4 pi R), integrated round a ring against cos(n phi).

Two rings a distance d apart have R² = d² + 4 rho rho' sin²(phi/2). The integrand oscillates
up to k sqrt(rho rho') times a radian, and peaks at phi = 0 over a width a = d / sqrt(rho rho').
One substitution deals with both: phi = b asinh((a/b) sinh t) grows geometrically out of the
peak, and linearly beyond phi = b. The midpoint rule in t then converges exponentially, with a
number of nodes that grows only as log(1/a) when the rings close.
"""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Complex, Float

from jaxaperture.numerics.approximations import sine_and_cosine
from jaxaperture.numerics.elementary import matmul

# The error of the rule is about exp(-MARGIN pi / 2).
MARGIN = 11.0
NODES_PER_STEP = 8


def modal_green(
    gap_squared: Float[Array, " pairs"], radii_product: Float[Array, " pairs"], order: int
) -> Complex[Array, "3 pairs"]:
    """The function for n = order - 1, order and order + 1, by one rule for all the pairs."""
    oscillation = 2 * jnp.pi * jnp.sqrt(radii_product.max())
    peak = jnp.sqrt(jnp.min(gap_squared / radii_product))
    # This knee balances the nodes spent inside it against those spent outside.
    decades = jnp.maximum(2.0, -jnp.log(peak) - 2)
    knee = jnp.minimum(0.3, jnp.sqrt(MARGIN * jnp.pi / (oscillation * decades)))
    slope = jnp.minimum(1.0, peak / knee)
    span = jnp.arcsinh(jnp.sinh(jnp.pi / knee) / slope)
    step_count = jnp.ceil(span * (MARGIN + oscillation * knee) / (2 * jnp.pi * NODES_PER_STEP))
    spacing = span / (step_count * NODES_PER_STEP)
    orders = order + jnp.array([-1.0, 0.0, 1.0])

    def add_nodes(step: Array, sums: tuple[Array, Array]) -> tuple[Array, Array]:
        t = (step * NODES_PER_STEP + jnp.arange(NODES_PER_STEP) + 0.5) * spacing
        stretched = slope * jnp.sinh(t)
        phi = knee * jnp.arcsinh(stretched)
        weight = spacing * knee * slope * jnp.cosh(t) / jnp.hypot(1.0, stretched)
        weights = jnp.cos(orders[:, None] * phi[None]) * weight[None] / (2 * jnp.pi)
        chords = 4 * jnp.sin(phi / 2) ** 2
        distance = jnp.sqrt(gap_squared[None] + chords[:, None] * radii_product[None])
        sine, cosine = sine_and_cosine(distance)
        return (
            sums[0] + matmul(weights, cosine / distance),
            sums[1] - matmul(weights, sine / distance),
        )

    zeros = jnp.zeros((3, len(gap_squared)))
    return jax.lax.complex(*jax.lax.fori_loop(0, step_count.astype(int), add_nodes, (zeros, zeros)))
