"""Currents and far fields of any azimuthal order, of either sign, in NumPy.

The mirror image in the plane y = 0 turns order m into −m, so the two share one matrix.
"""

import math
from typing import Any

import jax
import numpy as np
from jaxtyping import Complex, Float
from scipy import special

from jaxaperture.feeds.spherical_waves import SphericalWaves
from jaxaperture.fullwave.moments.basis import ALONG, FUNCTIONS
from jaxaperture.fullwave.moments.system import OnFaces, System
from jaxaperture.numerics.jit import compiled, quick_compilation

_MIRROR = np.outer([1, -1], np.where(np.arange(FUNCTIONS) < ALONG, 1, -1))[:, None]
"""It reverses an electric current round the axis, and a magnetic one along the profile."""


class Systems:
    """The equations of one mesh for every order, each made when it is first needed."""

    def __init__(self, own: System) -> None:
        self._mesh, self._made = own.mesh, {(own.order, False): own}

    def currents(self, voltages: dict[int, OnFaces], *setting: Any) -> dict[int, OnFaces]:
        """By order, the coefficients under a batch of voltages.

        `setting` is the frequency ratio, the shape, the indices and the loads of `System.currents`.
        """
        found: dict[int, OnFaces] = {}
        ratio, shape, indices, loads = setting
        for size in {abs(order) for order in voltages}:
            orders = [order for order in {size, -size} if order in voltages]
            drive = np.array([mirrored(voltages[m]) if m < 0 else voltages[m] for m in orders])
            systems = [self._system(size, half) for half in (False, True)[: 1 + (size == 0)]]
            solved = np.sum([x.currents(ratio, shape, indices, loads, drive) for x in systems], 0)
            found |= {m: mirrored(x) if m < 0 else x for m, x in zip(orders, solved, strict=True)}
        return found

    def _system(self, order: int, is_azimuthal: bool) -> System:
        if (order, is_azimuthal) not in self._made:
            # The source's own order checks that the mesh still suits the frequency.
            self._made[order, is_azimuthal] = System(self._mesh, order, math.inf, is_azimuthal)
        return self._made[order, is_azimuthal]


def mirrored(on_faces: OnFaces) -> OnFaces:
    """The coefficients, or the voltages, of the mirror image."""
    return _MIRROR[: on_faces.shape[-3]] * on_faces


def ring_far_fields(
    points: Float[np.ndarray, "rings 2"],
    currents: dict[int, np.ndarray],
    theta: Float[np.ndarray, " angles"],
) -> dict[int, np.ndarray]:
    """`Rings.far_field` by order, from [..., kinds, 3, rings] to [..., 2, angles]."""
    sine, cosine = np.sin(theta), np.cos(theta)
    phase = np.exp(2j * np.pi * np.outer(points[:, 1], cosine))
    bessels = _bessels(max(map(abs, currents)) + 1, 2 * np.pi * np.outer(points[:, 0], sine))
    found = {}
    for order, each in currents.items():
        radial, around, axial = np.moveaxis(each, -2, 0)
        lower, level, upper = (
            1j ** abs(n) * (part @ (bessels[abs(n)] * phase))
            for n, part in enumerate([radial + around, axial, radial - around], order - 1)
        )
        polar, turning = cosine * (lower + upper) / 2 - sine * level, (lower - upper) / 2
        # By duality, a magnetic current's field is an electric one's with its parts exchanged.
        parts = np.stack([polar, turning], axis=-2)
        found[order] = -1j * np.pi * (parts[..., 0, :, :] + parts[..., 1:, ::-1, :].sum(-3))
    return found


def feed_far_field(waves: SphericalWaves, theta: np.ndarray) -> Complex[np.ndarray, "2 angles"]:
    with jax.enable_x64(True), quick_compilation():
        return np.asarray(_far_field(waves, theta))


_far_field = compiled(SphericalWaves.far_field)


def _bessels(highest: int, x: np.ndarray) -> list[np.ndarray]:
    """J of orders from 0. The recurrence is quick, but stable only where x is above the order."""
    values = [special.j0(x), special.j1(x)]
    for n in range(1, highest):
        is_small = abs(x) < n + 1
        values.append(2 * n / np.where(is_small, 1, x) * values[n] - values[n - 1])
        values[-1][is_small] = special.jv(n + 1, x[is_small])
    return values
