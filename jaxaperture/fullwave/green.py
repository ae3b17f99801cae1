"""The modal Green's function: exp(-jkR) / (4 pi R), integrated round a ring against cos(n phi).

Two rings have R² = d² + 4 rho rho' sin²(phi/2), which runs from their gap d to D across the axis.
The integrand peaks at phi = 0 when the rings close, and turns through k (D - d) radians.

Small rings are integrated along phi. For large ones the path in R leaves d and D straight down
into the complex plane, where exp(-jkR) only decays, so the cost does not grow with the rings.
Both use the midpoint rule in t after x = b asinh(a sinh t), which grows geometrically out of the
peak and linearly beyond x = b. It converges exponentially, on a number of nodes that grows only
with the logarithm of the peak's width.
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxaperture.numerics.approximations import sine_and_cosine
from jaxaperture.numerics.elementary import matmul

WAVENUMBER = 2 * np.pi
_NODES_PER_STEP = 6
_MARGIN = 11.0
"""The error along phi is about exp(-_MARGIN pi / 2)."""
_LEAST_PHASE = 6.0
"""With k (D - d) below this, the two complex paths nearly cancel."""
_PATH_END, _PATH_KNEE, _PATH_STEP = 4.0, 2.1, 0.32
"""For v with k Im(R) = -v²: exp(-v²) is cut at 1e-7, and the step keeps the error near that."""

Pairs = Float[Array, " pairs"]
Orders = Float[Array, "2 3 pairs"]


def modal_green(gap_squared: Pairs, radii_product: Pairs, order: int) -> Orders:
    """Its real and imaginary part for n = order - 1, order and order + 1, by one rule for all."""
    gap, across = jnp.sqrt(gap_squared), jnp.sqrt(gap_squared + 4 * radii_product)
    phase = jax.lax.stop_gradient(4 * WAVENUMBER * radii_product / (gap + across))
    green = jax.lax.cond(
        phase.min() > _LEAST_PHASE,
        lambda: _down_both_ends(gap, across, radii_product, phase),
        lambda: _along_ring(gap_squared, radii_product, phase),
    )
    return green[:, np.abs(order + np.arange(-1, 2))] / (2 * np.pi)


def _graded_sum(
    terms: Callable[[Array, Array], Array],
    zeros: Array,
    end: float,
    knee: Array | float,
    slope: Array,
    step: Array | float,
) -> Array:
    """The sum of `terms(x, weights)` from 0 to `end`, on steps in t of at most `step`."""
    span = jnp.arcsinh(jnp.sinh(end / knee) / slope)
    count = jnp.ceil(span / (step * _NODES_PER_STEP))
    spacing = span / (count * _NODES_PER_STEP)

    def add_nodes(index: Array, total: Array) -> Array:
        growth = jnp.exp((index * _NODES_PER_STEP + jnp.arange(_NODES_PER_STEP) + 0.5) * spacing)
        sinh, cosh = slope * (growth - 1 / growth) / 2, slope * (growth + 1 / growth) / 2
        root = jnp.sqrt(1 + sinh**2)
        return total + terms(
            knee * jnp.log1p(sinh + sinh**2 / (1 + root)), spacing * knee * cosh / root
        )

    return jax.lax.fori_loop(0, count.astype(int), add_nodes, zeros)


def _along_ring(gap_squared: Pairs, radii_product: Pairs, phase: Pairs) -> Orders:
    oscillation = phase.max() / 2
    peak = jax.lax.stop_gradient(jnp.sqrt(jnp.min(gap_squared / radii_product)))
    # This knee balances the nodes spent inside it against those spent outside.
    decades = jnp.maximum(2.0, -jnp.log(peak) - 2)
    knee = jnp.minimum(0.3, jnp.sqrt(_MARGIN * np.pi / (oscillation * decades)))

    def terms(phi: Array, weights: Array) -> Orders:
        weights = jnp.cos(np.arange(3.0)[:, None] * phi[None]) * weights[None]
        chords = 4 * jnp.sin(phi / 2) ** 2
        distance = jnp.sqrt(gap_squared[None] + chords[:, None] * radii_product[None])
        sine, cosine = sine_and_cosine(distance)
        return jnp.stack([matmul(weights, cosine / distance), -matmul(weights, sine / distance)])

    zeros, step = jnp.zeros((2, 3, len(phase))), 2 * np.pi / (_MARGIN + oscillation * knee)
    return _graded_sum(terms, zeros, np.pi, knee, jnp.minimum(1.0, peak / knee), step)


def _down_both_ends(gap: Pairs, across: Pairs, radii_product: Pairs, phase: Pairs) -> Orders:
    """With R = end - j tau and p = tau (tau + 2j end), cos(phi) is side + p / (2 rho rho')."""

    def down(total: Orders, path: tuple[Pairs, Array]) -> tuple[Orders, None]:
        end, side = path

        def terms(v: Array, weights: Array) -> Float[Array, "2 5 pairs"]:
            """1 / sqrt((tau + 2j end) (4 rho rho' + side p)) against the powers of tau."""
            tau = (v**2 / WAVENUMBER)[:, None]
            weights = (
                jnp.vander(tau[:, 0], 5, increasing=True).T * (weights * jnp.exp(-(v**2)))[None]
            )
            rest, twice = 4 * radii_product[None] + side * tau**2, 2 * end[None]
            x, y = tau * (rest - side * twice**2), twice * (rest + side * tau**2)
            size = jnp.sqrt(x**2 + y**2)
            scale = 1 / (size * jnp.sqrt(2 * (size + x)))
            return jnp.stack([matmul(weights, (size + x) * scale), -matmul(weights, y * scale)])

        nearest = jnp.minimum(phase.min(), 2 * WAVENUMBER * jax.lax.stop_gradient(end).min())
        slope = jnp.clip(jnp.sqrt(nearest) / (1.5 * _PATH_KNEE), 1e-6, 1.0)
        zeros = jnp.zeros((2, 5, len(end)))
        m = _graded_sum(terms, zeros, _PATH_END, _PATH_KNEE, slope, _PATH_STEP).swapaxes(0, 1)

        def times_j(parts: Array) -> Array:
            return jnp.stack([-parts[1], parts[0]])

        twice, scale = 2 * end[None], 1 / (2 * radii_product[None])
        p = (m[2] + twice * times_j(m[1])) * scale
        p_squared = (m[4] - twice**2 * m[2] + 2 * twice * times_j(m[3])) * scale**2
        sums = jnp.stack([m[0], side * m[0] + p, m[0] + 4 * side * p + 2 * p_squared], axis=1)
        # The far end's path is run backward, which with its square root is a quarter turn.
        sine, cosine = (each[None, None] for each in sine_and_cosine(end + (side - 1) / 8))
        return total + cosine * sums - sine * times_j(sums), None

    paths = jnp.stack([gap, across]), jnp.array([1.0, -1.0])
    return 4 / np.sqrt(WAVENUMBER) * jax.lax.scan(down, jnp.zeros((2, 3, len(gap))), paths)[0]
