"""The search space of an array's elements."""

import dataclasses

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool

from jaxaperture.arrays import ElementArray
from jaxaperture.arrays.cells import wrapped
from jaxaperture.geometry.apertures import Aperture
from jaxaperture.numerics.jit import compiled
from jaxaperture.optimize.aperture.space import Space

_JITTER = 0.02
"""Radians of noise on the first start. Descent would keep a symmetric design symmetric."""
_SHAKE = 0.3
"""Radians of noise on the other starts."""


class ElementSpace(Space):
    """The change of each phase in radians, and then for a phased array of each amplitude."""

    aperture: Aperture
    array: ElementArray
    is_free: Bool[Array | np.ndarray, " elements"]
    """Whether an element's phase may still change, as it may not once it has been rounded."""
    batch = 1
    screening = (4.0, 16.0)
    restart_spread = 0.0

    @compiled
    def field(self, point: Array) -> ElementArray:
        array, count = self.array, self.is_free.size
        settings = array.setting_deg + jnp.where(self.is_free, jnp.degrees(point[:count]), 0)
        if array.kind != "phased":
            return array.with_elements(settings)
        # Not abs(), which has no slope at a dark element and would keep it dark.
        signed = jnp.abs(array.incident) + point[count:] / np.sqrt(count)
        amplitude = jnp.where(signed < 0, -signed, signed)
        waves = amplitude / jnp.linalg.norm(amplitude) + 0j
        return dataclasses.replace(array, incident=waves, setting_deg=settings)

    def rough_field(self, point: Array) -> ElementArray:
        return self.field(point)

    def with_nearest_fixed(self, array: ElementArray, left_free: float) -> "ElementSpace":
        """The space round `array`, with all but this fraction of the elements held in states.

        Those go first whose rounding changes their wave the least.
        """
        states = array.rounded().setting_deg
        change = abs(wrapped(states - array.setting_deg) * array.incident)
        change = np.where(self.is_free, change, -1)
        is_free = change > np.quantile(change, 1 - left_free)
        settings = np.where(is_free, array.setting_deg, states)
        return ElementSpace(self.aperture, array.with_elements(settings), is_free)

    def starts(self, count: int, seed: int) -> np.ndarray:
        noise = np.random.default_rng(seed).standard_normal((count, self.is_free.size))
        phases = noise * np.where(np.arange(count) == 0, _JITTER, _SHAKE)[:, None]
        return np.hstack([phases, 0 * phases]) if self.array.kind == "phased" else phases
