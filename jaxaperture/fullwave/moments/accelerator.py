"""The loops of the matrix fill for a GPU: what `cpu` does, as array code that XLA compiles.

The matrix is assembled and factored on the device. Batches are padded to one length, and rules to
a power of two, so that few sizes are compiled.
"""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy import linalg  # noqa: F401  It factors the matrix on the device.

from jaxaperture.fullwave.moments import green, reactions
from jaxaperture.fullwave.moments.basis import ALONG, FUNCTIONS, TERMS
from jaxaperture.fullwave.moments.pairs import LANES, Batch

BATCH, NEAR_BATCH = 128 * LANES, 16 * LANES
"""Pairs in one call, which then has about half a million pairs of rings."""
_einsum = partial(jnp.einsum, precision="highest")


def tested(batch: Batch, tests: np.ndarray) -> jax.Array:
    """L and K of each source function, or the slopes of their sum, under each test function."""
    rows = np.resize(np.arange(len(batch.pairs)), NEAR_BATCH if batch.cuts.shape[1] > 1 else BATCH)
    pairs, rule = batch.pairs[rows], green.Rule(*map(_padded, batch.rule))
    currents = None if batch.currents is None else batch.currents[pairs[:, 1]]
    arrays = {"shapes": batch.shapes[pairs], "cuts": batch.cuts[rows], "currents": currents}
    gathered = batch._replace(**arrays, pairs=None, rule=rule, magnetic=False, order=0)
    with jax.enable_x64(True):  # a setting that each thread has for itself
        return blocks(gathered, tests, magnetic=bool(batch.magnetic), order=batch.order)


def zeros(size: int) -> jax.Array:
    return jnp.zeros((size, size), complex)


@partial(jax.jit, donate_argnums=0)
def add_transpose(matrix: jax.Array) -> jax.Array:
    return matrix + matrix.T


def add_blocks(matrix: Any, blocks: Any, pairs: np.ndarray, entries: Any, factors: Any) -> Any:
    """Add the `tested` blocks of pairs of faces to the rows and columns of their unknowns."""
    tables = np.zeros((len(blocks) * LANES, 2, *entries.table.shape[1:]), int)
    tables[: len(pairs)] = entries.table[pairs]
    with jax.enable_x64(True):
        return scatter(matrix, blocks, tables, factors)


def add_slopes(strip: np.ndarray, blocks: Any, pairs: np.ndarray, first: int) -> None:
    """Add the `tested` slopes of pairs of faces to a strip whose tested faces begin at `first`."""
    values = np.moveaxis(np.asarray(blocks), -1, 1).swapaxes(-1, -2)
    values = values.reshape(-1, *values.shape[2:])[: len(pairs)]
    columns = (2 * TERMS * pairs[..., None] + np.arange(2 * TERMS)).reshape(len(pairs), -1)
    places = pairs[:, :1] - first, np.pad(columns, ((0, 0), (0, 1)), constant_values=-1)
    by_column = np.moveaxis(strip[:, : values.shape[1]], -1, 1)
    np.add.at(by_column, places, np.moveaxis(values, -1, 1))


@partial(jax.jit, donate_argnums=0)
def scatter(matrix: Any, blocks: Any, tables: Any, factors: Any) -> jax.Array:
    values = jnp.moveaxis(blocks[..., 0, :] + 1j * blocks[..., 1, :], -1, 1)
    values = values.reshape(-1, *values.shape[2:])
    kind, function, unknown, sign = jnp.moveaxis(tables[:, 0, :, None], -1, 0)
    other_kind, other_function, other, other_sign = jnp.moveaxis(tables[:, 1, None], -1, 0)
    pair = jnp.arange(len(values))[:, None, None]
    chosen = values[pair, kind ^ other_kind, function, other_function]
    return matrix.at[unknown, other].add(chosen * factors[kind, other_kind] * sign * other_sign)


@partial(jax.jit, static_argnames=("magnetic", "order"))
def blocks(batch: Batch, tests: Any, magnetic: bool, order: int) -> jax.Array:
    """Arrays run over [pair, outer node, inner node], and `batch` has each pair's own shapes."""
    cut, reach = batch.cuts[..., :1], batch.cuts[..., 1:]
    nodes, weights = batch.inner.T[:, None, None]
    powers = _powers(batch.outer[None, :, None]), _powers(cut + reach * nodes)
    test, source = (
        (powers[side][:, None] * batch.shapes[:, side].T[None, :, :, :, None, None]).sum(2)
        for side in (0, 1)
    )
    test, source = (each.reshape(4, *each.shape[2:]) for each in (test, source))
    is_slopes, weighted = (
        batch.currents is not None,
        powers[1][0, :ALONG] * (abs(reach) * weights)[None],
    )
    moments = _moments(batch, test, source, order, magnetic + is_slopes)
    if is_slopes:
        currents = (
            batch.currents.transpose(1, 2, 3, 0)[..., None, None] * weighted[None, None]
        ).sum(2)
        found = [
            _slopes(batch, moments, test, source, powers, currents, kind, magnetic)
            for kind in range(1 + magnetic)
        ]
    else:
        basis = _einsum("tcf,tpon->cfpon", batch.basis, weighted)
        couplings = [reactions.electric_couplings(moments[0], test, source, batch.k)]
        couplings += [reactions.magnetic_couplings(moments[1], test, source)] if magnetic else []
        # A function is either f or g, and each couples its charge alike.
        found = []
        for by_f, by_g in couplings:
            parts = [by_f[n][None] * basis[0] + by_g[n][None] * basis[1] for n in (0, 1)]
            found.append(jnp.stack([*parts, by_f[2][None] * basis[2]]).sum(-1))
    values = _einsum("toc,kcfpo->ktfp", tests.reshape(FUNCTIONS, -1, 3), jnp.stack(found))
    values = jnp.stack([values.real, values.imag], axis=3)
    return jnp.moveaxis(values.reshape(*values.shape[:4], -1, LANES), 4, 0)


def _slopes(
    batch: Batch,
    moments: Any,
    test: Any,
    source: Any,
    powers: Any,
    currents: Any,
    kind: int,
    magnetic: bool,
) -> jax.Array:
    by_l = tuple(batch.factors[kind, kind] * currents[kind])
    by_k = tuple(magnetic * batch.factors[kind, 1 - kind] * currents[1 - kind])
    slopes = reactions.reaction_slopes(moments, test, source, by_l, by_k, batch.k, 2.0 * kind - 1)
    rows = jnp.array([jnp.broadcast_arrays(*row, moments[0, 0])[:3] for row in slopes])
    # From [position or slope, axis, part] at each ring to [part, term, axis] of each element.
    by_shape = [
        (
            rows[4 * n : 4 * n + 4].reshape(2, 1, 2, *rows.shape[1:]) * powers[n][:, :, None, None]
        ).sum((0, -1))
        for n in (0, 1)
    ]
    columns = [each.reshape(2 * TERMS, *each.shape[2:]) for each in by_shape]
    return jnp.concatenate([*columns, rows[8:].sum(-1)]).swapaxes(0, 1)


def _moments(batch: Batch, test: Any, source: Any, order: int, derivatives: int) -> jax.Array:
    """[derivative, moment, pair, outer node, inner node], with zeros for those not asked for."""
    gap = jnp.maximum((test[0] - source[0]) ** 2 + (test[1] - source[1]) ** 2, 1e-30)
    k, radii = batch.k, jnp.maximum(test[0] * source[0], 1e-60)

    def wave(distance: Any) -> Any:
        return green.phase_factor(jnp, k, distance) * green.damping(jnp, k, distance)

    def added(total: Any, cosine: Any, sine: Any, chord: Any, inverse: Any) -> tuple[Any, None]:
        weights = jnp.stack(green.angular_weights(cosine, sine, chord))
        slopes = jnp.stack([1 + 0j * inverse, *green.radial_slopes(k, inverse)][: 1 + derivatives])
        return total + slopes[:, None] * weights[None], None

    def along_ring(total: Any, node: Any) -> tuple[Any, None]:
        distance = jnp.sqrt(gap + node[0] * radii)
        value = wave(distance) / distance
        return added(total, value * node[1], value * node[2], node[0], 1 / distance)

    def down_path(side: float, total: Any, node: Any) -> tuple[Any, None]:
        end = jnp.sqrt(gap + 2 * (1 - side) * radii)
        value, chord = green.down_path(jnp, end, radii, node[0], side)
        harmonics = value * wave(end) * (node[1] + 1j * node[2]), 0 * value
        for _ in range(order):
            harmonics = green.next_harmonics(*harmonics, chord)
        return added(total, *harmonics, chord, 1 / (end - 1j * node[0]))

    total = jnp.zeros((1 + derivatives, 5, *gap.shape), complex)
    steps: Any = along_ring, partial(down_path, 1.0), partial(down_path, -1.0)
    for step, nodes in zip(steps, batch.rule, strict=True):
        total = jax.lax.scan(step, total, nodes)[0] if len(nodes) else total
    return jnp.pad(total, [(0, 2 - derivatives)] + [(0, 0)] * 4)


def _powers(u: Any) -> jax.Array:
    """Those of u, and their derivatives, as [2, term, *u]."""
    powers = [u**n for n in range(TERMS)]
    return jnp.array([powers, [n * powers[n - 1] for n in range(TERMS)]])


def _padded(nodes: np.ndarray) -> np.ndarray:
    """With the last node repeated at no weight."""
    idle = 2 ** (len(nodes) - 1).bit_length() - len(nodes) if len(nodes) else 0
    return np.vstack([nodes, *[nodes[-1:] * [[1, 0, 0]]] * idle])
