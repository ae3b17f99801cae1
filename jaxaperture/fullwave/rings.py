"""Rings of current round the axis, and the fields they radiate.

Three numbers (a, b, c) stand for a vector of azimuthal order m with the cylindrical components
(a, jb, c) exp(jm phi). A magnetic field has a further factor -j, which makes duality a plain
exchange. The part of order 1 that is even in phi, (a cos phi, -b sin phi, c cos phi), belongs to
a source polarised along x. The impedance of free space is 1.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.custom_derivatives import SymbolicZero
from jaxtyping import Array, Complex, Float

from jaxaperture.numerics.approximations import j0_and_jinc
from jaxaperture.numerics.elementary import matmul, sincos_turns
from jaxaperture.validation import AnyArray

ANGLES_PER_BATCH = 64
RINGS_PER_BATCH = 8


class Rings(eqx.Module):
    """`currents` is the surface current times rho times the width of each ring.

    `magnetic` is the same for magnetic currents, which have the factor -j of a magnetic field.
    """

    points: Float[AnyArray, "rings 2"]
    currents: Complex[AnyArray, "3 rings"]
    order: int = eqx.field(static=True)
    magnetic: Complex[AnyArray, "3 rings"] | None = None

    def far_field(self, theta: Float[Array, " angles"]) -> Complex[Array, "2 angles"]:
        """The theta and phi parts of r exp(jkr) E, at angles in radians."""
        kinds = [self.currents] if self.magnetic is None else [self.currents, self.magnetic]
        radial, azimuthal, axial = jnp.stack(kinds, axis=1)
        # J1(x) is taken as x times J1(x)/x, and the sin(theta) in x goes outside the sum.
        j_k_rho = 2j * jnp.pi * self.points[None, :, 0]
        if self.order == 0:
            weights = [axial], [j_k_rho * radial, j_k_rho * azimuthal]
        else:
            weights = [radial, azimuthal], [j_k_rho * axial, azimuthal - radial]
        directions = jnp.stack([jnp.sin(theta), jnp.cos(theta)], axis=1)
        columns = tuple(jnp.concatenate(each).T for each in weights)
        sums = jnp.hstack(_ring_sums(self.points, columns, directions)).T
        sums, (sine, cosine) = sums.reshape(-1, len(kinds), len(theta)), directions.T[:, None]
        if self.order == 0:
            polar, around = sine * (cosine * sums[1] - sums[0]), sine * sums[2]
        else:
            polar, around = cosine * (sums[0] + sums[3]) - sine**2 * sums[2], sums[1] - sums[3]
        # By duality, a magnetic current's field is an electric one's with its parts exchanged.
        field = jnp.stack([polar[0] + around[1:].sum(0), around[0] + polar[1:].sum(0)])
        return -1j * jnp.pi * field


Columns = tuple[Complex[Array, "_ _"], Complex[Array, "_ _"]]


def _sum_over_rings(points: Array, columns: Columns, directions: Array) -> Columns:
    """For each direction, the sums of J0(x) exp(jkz cos theta) and of J1(x)/x exp(...) columns."""
    rho, z = points.T
    parts = [jnp.hstack([each.real, each.imag]) for each in columns]

    def sums_along(direction: Float[Array, " 2"]) -> Complex[Array, " sums"]:
        phase = sincos_turns(z * direction[1], fast=True)
        sums = []
        for bessel, part in zip(j0_and_jinc(rho * direction[0]), parts, strict=True):
            sine, cosine = (matmul(bessel * each, part).reshape(2, -1) for each in phase)
            sums.append(jax.lax.complex(cosine[0] - sine[1], sine[0] + cosine[1]))
        return jnp.concatenate(sums)

    sums = _map_in_batches(sums_along, directions, ANGLES_PER_BATCH)
    return sums[:, : columns[0].shape[1]], sums[:, columns[0].shape[1] :]


_ring_sums = jax.custom_jvp(_sum_over_rings)


@partial(_ring_sums.defjvp, symbolic_zeros=True)
def _ring_sums_jvp(primals: Any, tangents: Any) -> tuple[Columns, Columns]:
    """Moving a ring only changes its weights, so a whole Jacobian is one matrix product."""
    points, (first, second), directions = primals
    moves, changes = jax.tree.map(
        lambda t: jnp.zeros(t.shape, t.dtype) if isinstance(t, SymbolicZero) else t, tangents[:2]
    )
    rho, outward, upward = points[:, :1], moves[:, :1], moves[:, 1:]
    # With x = k rho sin(theta): J0' = -x (J1/x), and (J1/x)' = (J0 - 2 J1/x) / x.
    stretched = second * outward / rho
    columns = (
        jnp.hstack([changes[0], first * upward, stretched]),
        jnp.hstack([changes[1] - 2 * stretched, second * upward, first * rho * outward]),
    )
    sums = _sum_over_rings(points, columns, directions)
    plain = jnp.split(sums[0], [first.shape[1], 2 * first.shape[1]], axis=1)
    over_x = jnp.split(sums[1], [second.shape[1], 2 * second.shape[1]], axis=1)
    across, along = 2 * jnp.pi * directions[:, :1], 2j * jnp.pi * directions[:, 1:]
    change = (
        plain[0] + along * plain[1] - across**2 * over_x[2],
        over_x[0] + along * over_x[1] + plain[2],
    )
    if not isinstance(tangents[2], SymbolicZero):
        turned = jax.jvp(partial(_sum_over_rings, *primals[:2]), (directions,), tangents[2:])[1]
        change = change[0] + turned[0], change[1] + turned[1]
    return _ring_sums(*primals), change


def _map_in_batches(function: Callable[[Array], Array], rows: Array, batch: int) -> Array:
    """`jax.vmap` over batches that fit the cache, padded so that one shape is compiled."""
    padded = jnp.pad(rows, ((0, -len(rows) % batch), (0, 0)), mode="edge")
    batches = padded.reshape(-1, batch, rows.shape[1])
    mapped = jax.lax.map(jax.checkpoint(jax.vmap(function)), batches)
    return mapped.reshape(-1, *mapped.shape[2:])[: len(rows)]


def coupling(
    first: Float[Array, "first 2"], second: Float[Array, "second 2"], order: Any, node_count: int
) -> Complex[Array, "3 first second"]:
    """(1 + jkR) exp(-jkR) / (4 pi R³) round the rings, against three weights.

    These are exp(jm phi) times 1, cos(phi) and -j sin(phi).
    """
    phi = (np.arange(node_count) + 0.5) * np.pi / node_count
    even, odd = jnp.cos(order * phi), jnp.sin(order * phi)
    weights = jnp.stack([even, even * np.cos(phi), odd * np.sin(phi)]) / (2 * node_count)
    chords = jnp.asarray(4 * np.sin(phi / 2) ** 2)

    def from_ring(point: Float[Array, " 2"]) -> Complex[Array, "3 second"]:
        gap_squared = ((second - point[None]) ** 2).sum(-1)
        distance = jnp.sqrt(gap_squared[None] + chords[:, None] * (point[0] * second[:, 0])[None])
        sine, cosine = sincos_turns(distance, fast=True)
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
    radial, azimuthal, axial = rings.currents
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
