"""Rings of electric current round the axis, and the fields they radiate.

Three numbers (a, b, c) stand for a vector of azimuthal order m with the cylindrical components
(a, jb, c) exp(jm phi). A magnetic field has a further factor -j, which makes duality a plain
exchange. The part of order 1 that is even in phi, (a cos phi, -b sin phi, c cos phi), belongs to
a source polarised along x. The impedance of free space is 1.
"""

from collections.abc import Callable

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float

from jaxaperture.numerics.approximations import j0_and_jinc, sine_and_cosine
from jaxaperture.numerics.elementary import matmul

ANGLES_PER_BATCH = 64
RINGS_PER_BATCH = 8


class Rings(eqx.Module):
    """`moments` is the surface current times rho times the width of each ring."""

    points: Float[Array, "rings 2"]
    moments: Complex[Array, "3 rings"]
    order: int = eqx.field(static=True)

    def far_field(self, theta: Float[Array, " angles"]) -> Complex[Array, "2 angles"]:
        """The theta and phi parts of r exp(jkr) E, at angles in radians."""
        radial, azimuthal, axial = self.moments
        rho, z = self.points.T
        # J1(x) is taken as x times J1(x)/x, and the sin(theta) in x goes outside the sum.
        j_k_rho = 2j * jnp.pi * rho
        if self.order == 0:
            weights = [axial], [j_k_rho * radial]
        else:
            weights = [radial, azimuthal], [j_k_rho * axial, azimuthal - radial]
        parts = [jnp.stack([*map(jnp.real, each), *map(jnp.imag, each)], 1) for each in weights]

        def sums_along(direction: Float[Array, " 2"]) -> Complex[Array, " sums"]:
            phase = sine_and_cosine(z * direction[1])
            sums = []
            for bessel, part in zip(j0_and_jinc(rho * direction[0]), parts, strict=True):
                sine, cosine = (matmul(bessel * each, part).reshape(2, -1) for each in phase)
                sums.append(jax.lax.complex(cosine[0] - sine[1], sine[0] + cosine[1]))
            return jnp.concatenate(sums)

        sine, cosine = jnp.sin(theta), jnp.cos(theta)
        sums = _map_in_batches(sums_along, jnp.stack([sine, cosine], axis=1), ANGLES_PER_BATCH).T
        if self.order == 0:
            field = [sine * (cosine * sums[1] - sums[0]), jnp.zeros_like(sums[0])]
        else:
            field = [cosine * (sums[0] + sums[3]) - sine**2 * sums[2], sums[1] - sums[3]]
        return -1j * jnp.pi * jnp.stack(field)


def _map_in_batches(function: Callable[[Array], Array], rows: Array, batch: int) -> Array:
    """`jax.vmap` over batches that fit the cache, padded so that one shape is compiled."""
    padded = jnp.pad(rows, ((0, -len(rows) % batch), (0, 0)), mode="edge")
    batches = padded.reshape(-1, batch, rows.shape[1])
    mapped = jax.lax.map(jax.checkpoint(jax.vmap(function)), batches)
    return mapped.reshape(-1, *mapped.shape[2:])[: len(rows)]


def coupling(
    first: Float[Array, "first 2"], second: Float[Array, "second 2"], order: int, node_count: int
) -> Complex[Array, "3 first second"]:
    """(1 + jkR) exp(-jkR) / (4 pi R³) round the rings, against three weights.

    These are exp(jm phi) times 1, cos(phi) and -j sin(phi).
    """
    phi = (np.arange(node_count) + 0.5) * np.pi / node_count
    even, odd = np.cos(order * phi), np.sin(order * phi)
    weights = np.stack([even, even * np.cos(phi), odd * np.sin(phi)]) / (2 * node_count)
    chords = jnp.asarray(4 * np.sin(phi / 2) ** 2)

    def from_ring(point: Float[Array, " 2"]) -> Complex[Array, "3 second"]:
        gap_squared = ((second - point[None]) ** 2).sum(-1)
        distance = jnp.sqrt(gap_squared[None] + chords[:, None] * (point[0] * second[:, 0])[None])
        sine, cosine = sine_and_cosine(distance)
        kr, cube = 2 * jnp.pi * distance, distance**3
        return jax.lax.complex(
            matmul(weights, (cosine + kr * sine) / cube),
            matmul(weights, (kr * cosine - sine) / cube),
        )

    return _map_in_batches(from_ring, first, RINGS_PER_BATCH).swapaxes(0, 1)


def magnetic_field(
    rings: Rings, points: Float[Array, "points 2"], kernels: Complex[Array, "3 points rings"]
) -> Complex[Array, "3 points"]:
    """The field of the rings at the points, from their `coupling`."""
    radial, azimuthal, axial = rings.moments
    source_rho, source_z = rings.points.T
    # Every term is a factor of the ring's times one of the point's, so one product does the sums.
    factors = [radial, azimuthal, source_z * radial - source_rho * axial, source_z * azimuthal]
    plain, cosine, sine = matmul(
        kernels, jnp.stack([*factors, axial, source_rho * azimuthal], axis=1)
    ).swapaxes(1, 2)
    rho, z = points.T
    along_x, along_y = cosine[0] + sine[1], sine[0] + cosine[1]
    return jnp.stack(
        [
            sine[2] + cosine[3] - z * along_y,
            cosine[2] + sine[3] - z * along_x + rho * plain[4],
            rho * along_y - plain[5],
        ]
    )
