"""The Galerkin matrix of the electric-field integral equation, filled in blocks.

Every block has one of two fixed shapes, so the fill compiles once for all bodies. The matrix is
symmetric, and only its upper triangle is computed. The impedance of free space is 1.
"""

from collections.abc import Iterator
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float
from numpy.polynomial.legendre import leggauss
from scipy import sparse

from jaxaperture.fullwave.basis import DEGREE, currents_and_charge, functions_per_element
from jaxaperture.fullwave.green import modal_green
from jaxaperture.fullwave.mesh import Mesh
from jaxaperture.progress import Progress

WAVENUMBER = 2 * np.pi
GAUSS_NODES, GAUSS_WEIGHTS = leggauss(DEGREE + 2)
# Elements along each side of a block of separated pairs, and near pairs in a batch.
TILE = 6
NEAR_BATCH = 8
OUTER_NODES, INNER_NODES = 18, 14


def impedance_matrix(
    mesh: Mesh,
    order: int,
    connection: sparse.csr_array,
    progress: Progress | None = None,
) -> Complex[np.ndarray, "unknowns unknowns"]:
    """The reaction between every two basis functions."""
    width = functions_per_element(order)
    near = mesh.near_pairs()
    near_blocks = _near_blocks(mesh, order, near)
    upper = np.zeros((connection.shape[1],) * 2, dtype=complex)
    total = sum(len(mesh) - start for start in range(0, len(mesh), TILE))
    done = 0
    for start, strip in _separated_strips(mesh, order, near):
        here = (near[:, 0] >= start) & (near[:, 0] < start + TILE)
        strip[near[here, 0] - start, :, near[here, 1] - start] = near_blocks[here]
        rows = connection[start * width : (start + TILE) * width]
        touched = np.unique(rows.indices)
        strip = strip.reshape(rows.shape[0], -1) @ connection[start * width :]
        upper[touched] += rows[:, touched].T @ strip
        done += len(mesh) - start
        if progress:
            progress(done, total)
    return upper + upper.T


def _channels(mesh: Mesh, order: int, elements: np.ndarray, u: np.ndarray) -> np.ndarray:
    """The basis as four scalar sources: two circular components, the axial one, and charge."""
    radial, azimuthal, axial, charge = currents_and_charge(mesh, order, elements, u)
    circular = np.sqrt(0.5) * (radial + azimuthal), np.sqrt(0.5) * (radial - azimuthal)
    return np.stack([circular[0], axial, circular[1], charge / WAVENUMBER], axis=1)


def _channel_kernels(
    first: Float[Array, "*pairs 2"], second: Float[Array, "*pairs 2"], skip: Array, order: int
) -> Float[Array, "2 4 *pairs"]:
    """Real and imaginary part of the Green's function that joins each channel to itself."""
    gap_squared = jnp.maximum(((first - second) ** 2).sum(-1), 1e-30)
    radii_product = jnp.maximum(first[..., 0] * second[..., 0], 1e-60)
    green = modal_green(jnp.where(skip, 1e6, gap_squared).ravel(), radii_product.ravel(), order)
    kernels = 1j * WAVENUMBER * jnp.concatenate([green, -green[1:2]]).reshape(4, *skip.shape)
    return jnp.where(skip[None, None], 0.0, jnp.stack([kernels.real, kernels.imag]))


@partial(jax.jit, static_argnames="order")
def _separated_tile(
    tested: tuple[Array, Array], source: tuple[Array, Array], skip: Array, order: int
) -> Complex[Array, "tile functions tile functions"]:
    (first, test_values), (second, source_values) = tested, source
    skip = jnp.broadcast_to(skip[:, None, :, None], first.shape[:2] + second.shape[:2])
    kernels = _channel_kernels(first[:, :, None, None], second[None, None], skip, order)
    inner = jnp.einsum("rcaibj,bcjn->rcaibn", kernels, source_values, precision="highest")
    return jax.lax.complex(
        *jnp.einsum("acim,rcaibn->rambn", test_values, inner, precision="highest")
    )


def _separated_strips(mesh: Mesh, order: int, near: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
    """Rows of TILE elements, from the diagonal rightwards, with zeros for the near pairs."""
    tiles = [
        np.minimum(np.arange(start, start + TILE), len(mesh) - 1)
        for start in range(0, len(mesh), TILE)
    ]
    samples = [
        jax.device_put(
            (
                mesh.position(tile, GAUSS_NODES),
                _channels(mesh, order, tile, GAUSS_NODES) * GAUSS_WEIGHTS[:, None],
            )
        )
        for tile in tiles
    ]
    for row, tile in enumerate(tiles):
        start = tile[0]
        skip = tile[:, None] >= np.arange(len(mesh))
        for index, element in enumerate(tile):
            skip[index, near[near[:, 0] == element, 1]] = True
        blocks = [
            _separated_tile(samples[row], samples[column], skip[:, tiles[column]], order)
            for column in range(row, len(tiles))
        ]
        yield start, np.concatenate(blocks, axis=2)[: len(mesh) - start, :, : len(mesh) - start]


@partial(jax.jit, static_argnames="order")
def _near_batch(
    tested: tuple[Array, Array], source: tuple[Array, Array], weights: Array, order: int
) -> Complex[Array, "batch functions functions"]:
    (first, test_values), (second, source_values) = tested, source
    kernels = _channel_kernels(first[:, :, None], second, weights == 0, order) * weights[None, None]
    inner = jnp.einsum("rcbij,bcijn->rbcin", kernels, source_values, precision="highest")
    return jax.lax.complex(*jnp.einsum("bcim,rbcin->rbmn", test_values, inner, precision="highest"))


def _near_blocks(mesh: Mesh, order: int, near: np.ndarray) -> Complex[np.ndarray, "near n n"]:
    """Blocks of near pairs, where the Green's function has a logarithmic peak.

    For each outer node the inner element is cut at its nearest point, and the nodes of either
    side crowd towards the cut as a cube. The outer nodes crowd towards both ends.
    """
    x, w = leggauss(OUTER_NODES)
    outer, outer_weights = x * (3 - x**2) / 2, w * 1.5 * (1 - x**2)
    x, w = leggauss(INNER_NODES)
    inner, inner_weights = ((1 + x) / 2) ** 3, w * 1.5 * ((1 + x) / 2) ** 2

    is_own = near[:, 0] == near[:, 1]
    cuts = mesh.nearest_parameter(near[:, 1], mesh.position(near[:, 0], outer))
    cuts[is_own] = outer
    reaches = np.stack([-1 - cuts, 1 - cuts], axis=1)
    reaches[np.abs(reaches) < 1e-9] = 0
    # The two sides of an element's own block are each other's transpose, so one is its upper half.
    reaches[is_own, 0] = 0
    pairs, sides = np.nonzero(reaches.any(axis=-1))

    width = functions_per_element(order)
    blocks = np.zeros((len(near), width, width), dtype=complex)
    for start in range(0, len(pairs), NEAR_BATCH):
        batch = np.minimum(np.arange(start, start + NEAR_BATCH), len(pairs) - 1)
        pair, reach = pairs[batch], reaches[pairs[batch], sides[batch], :, None]
        first, second = near[pair].T
        u = cuts[pair, :, None] + reach * inner
        flat = u.reshape(NEAR_BATCH, -1)
        values = _near_batch(
            (mesh.position(first, outer), _channels(mesh, order, first, outer)),
            (
                mesh.position(second, flat).reshape(*u.shape, 2),
                _channels(mesh, order, second, flat).reshape(NEAR_BATCH, 4, *u.shape[1:], width),
            ),
            outer_weights[:, None] * np.abs(reach) * inner_weights,
            order,
        )
        count = len(pairs) - start
        np.add.at(blocks, pair[:count], np.asarray(values)[:count])
    return blocks
