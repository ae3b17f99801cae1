"""What is kept of each solution across a band."""

from collections.abc import Sequence
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Complex, Float

from jaxaperture.fullwave.solution import Solution, gain_field
from jaxaperture.numerics.jit import array_module, on_host
from jaxaperture.patterns import FarField, Modes, Polarization
from jaxaperture.patterns.far_field import from_modes
from jaxaperture.validation import AnyArray


class Outputs(NamedTuple):
    """An antenna at several frequencies. A Jacobian has a last axis more on each array."""

    field: Complex[AnyArray, "frequencies rows angles *parameters"]
    """e_theta and e_phi of each azimuthal mode in turn, scaled so that the square is the gain."""
    s11: Complex[AnyArray, "frequencies *parameters"] | None = None
    absorbed: Float[AnyArray, "frequencies *parameters"] | None = None
    """The part of the delivered power that turns to heat."""

    @classmethod
    def of(
        cls,
        solution: Solution,
        theta_deg: np.ndarray,
        calls: int = 1,
        polarization: Polarization = "linear",
    ) -> "Outputs":
        """One frequency's, compiled to suit about so many `calls`."""
        efficiency = solution._efficiency(polarization)
        absorbed = None if efficiency is None else 1 - efficiency
        parts = cls(gain_field(solution, theta_deg, calls, polarization), solution.s11, absorbed)
        return jax.tree.map(lambda x: array_module(x).asarray(x)[None], on_host(parts))

    @staticmethod
    def joined(each: Sequence["Outputs"]) -> "Outputs":
        """The frequencies of all of these, in turn."""
        return jax.tree.map(lambda *parts: array_module(parts).concatenate(parts), *each)

    def far_field(
        self, ratios: AnyArray, order: int | Modes, polarization: Polarization
    ) -> FarField:
        """From outputs at `even_angles`, at the frequencies `ratios` and of the modes `order`."""
        efficiency = None if self.absorbed is None else 1 - self.absorbed
        return from_modes(self.field, Modes.of(order), polarization, ratios, self.s11, efficiency)
