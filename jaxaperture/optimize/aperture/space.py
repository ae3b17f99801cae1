"""What an optimiser may vary, as a map from an unbounded vector to a field."""

import abc
from typing import Any, ClassVar, TypeAlias

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxaperture.aperture.tapers import Taper
from jaxaperture.geometry.apertures import Aperture

Field: TypeAlias = Any
"""An `ApertureField`, or an `ElementArray`: whatever has an aperture and is cheap to score."""


class Space(eqx.Module):
    aperture: eqx.AbstractVar[Aperture]
    batch: ClassVar[int]
    """How many starts descend together, and how many are kept after screening."""
    screening: ClassVar[tuple[float, ...]]
    """The sharpness of each screening stage."""
    restart_spread: ClassVar[float]
    """How far from the best points the later starts lie; 0 to draw them all afresh."""

    @abc.abstractmethod
    def field(self, point: Array) -> Field:
        """The field on the exact mesh."""

    @abc.abstractmethod
    def rough_field(self, point: Array) -> Field:
        """The field on a mesh that is good enough to steer by."""

    @abc.abstractmethod
    def starts(self, count: int, seed: int) -> np.ndarray:
        """Points to start from. The first is the user's design."""

    def taper(self, point: np.ndarray) -> Taper | None:
        return None

    def penalty(self, point: Array) -> Array:
        return jnp.zeros(())
