"""A search over the states of an array's elements, one element at a time.

Trying every change would take a pattern for each. One gradient ranks them all, and only the
most promising is tried.
"""

import dataclasses
import functools
from collections.abc import Mapping
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxaperture.arrays import ElementArray
from jaxaperture.goals import Scores
from jaxaperture.numerics.elementary import squared_magnitude
from jaxaperture.numerics.jit import compiled
from jaxaperture.optimize.methods.descent import CHUNK, Problem
from jaxaperture.validation import AnyArray, Real

_REST = 100
"""The steps for which an element is left alone after it has been tried."""
_LEARNING_RATE = 0.05
"""The weight of the newest trial in the running mean of the curvature."""


class Walk(NamedTuple):
    """The best states so far. With an infinite `value`, the first step only evaluates them."""

    states: AnyArray
    value: AnyArray
    soft: Scores | None
    gradient: AnyArray
    """With respect to a complex factor on each element's wave."""
    curvature: AnyArray
    """The rise of the loss for a unit of squared change in a wave, which all elements share."""
    rest: AnyArray

    @classmethod
    def begin(cls, states: np.ndarray, soft: Scores | None) -> "Walk":
        zeros = np.zeros(states.size)
        return cls(states, np.array(np.inf), soft, zeros + 0j, np.array(0.0), zeros)

    def afresh(self) -> "Walk":
        """Ready for a changed loss."""
        return self._replace(value=np.array(np.inf))


class _Factors(eqx.Module):
    """A `Parametrisation` by a complex factor on each wave."""

    array: ElementArray

    def field(self, point: Array) -> ElementArray:
        return dataclasses.replace(self.array, incident=self.array.incident * point)

    def rough_field(self, point: Array) -> ElementArray:
        return self.field(point)

    def penalty(self, point: Array) -> Array:
        return jnp.zeros(())


@functools.partial(compiled, hot=True)
def change_states(
    problem: Problem, array: ElementArray, walk: Walk, sharpness: Array, bounds: Mapping[str, Real]
) -> tuple[Walk, Array]:
    """A chunk of trials, and the least loss after each."""
    assert array.cell is not None
    settings, count = jnp.asarray(array.cell.setting_deg), array.path.size
    responses = array.cell.response(settings, 1.0) * jnp.exp(1j * jnp.radians(settings))

    def step(walk: Walk, _: None) -> tuple[Walk, Array]:
        neighbours = (walk.states[None] + np.array([[1], [-1]])) % settings.size
        changes = responses[neighbours] / responses[walk.states][None] - 1
        slopes = jnp.real(walk.gradient[None] * changes)
        sizes = squared_magnitude(changes * array.incident[None])
        forecast = jnp.where(walk.rest[None] > 0, jnp.inf, slopes + walk.curvature * sizes)
        side, element = jnp.divmod(jnp.argmin(forecast), count)
        is_first = jnp.isinf(walk.value)
        state = jnp.where(is_first, walk.states[element], neighbours[side, element])
        states = walk.states.at[element].set(state)

        trial = dataclasses.replace(problem, space=_Factors(array.with_elements(settings[states])))
        evaluate = jax.value_and_grad(trial.value, has_aux=True)
        (value, soft), gradient = evaluate(jnp.ones(count, complex), sharpness, bounds)
        seen = (value - walk.value - slopes[side, element]) / sizes[side, element]
        learnt = walk.curvature + _LEARNING_RATE * (seen - walk.curvature)
        states, value, soft, gradient = jax.tree.map(
            lambda new, old: jnp.where(value < walk.value, new, old),
            (states, value, soft, gradient),
            walk[:4],
        )
        rest = (walk.rest - 1).at[element].set(min(_REST, count // 2))
        curvature = jnp.where(jnp.isfinite(seen), learnt, walk.curvature)
        return Walk(states, value, soft, gradient, curvature, rest), value

    return jax.lax.scan(step, walk, length=CHUNK)
