"""The aperture method's scores for a group: by the fast scorer, or else by `score`."""

import contextlib
import math
from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, Float

from jaxaperture.aperture.synthesis import synthesize
from jaxaperture.goals import Goal, score
from jaxaperture.sweep._fast import FastScorer, interpreted
from jaxaperture.sweep.designs import Group
from jaxaperture.sweep.family import Family
from jaxaperture.validation import InputError

_CHECKED_AT_ONCE = 16_384
"""A fixed size, so that the check is traced once; smaller blocks spend their time in Python."""


class Scorer:
    """Scores the designs of one group. Threads may share it."""

    def __init__(
        self,
        group: Group,
        goal: Goal,
        *,
        dtype: np.dtype,
        gradients: bool,
        devices: Sequence[jax.Device],
        is_static: bool = False,
        chunk_size: float = math.inf,
    ) -> None:
        self.keys = tuple(group.columns)
        self.gradient_keys = self.keys if gradients else ()
        self.family = Family.spanning(group.design, goal, group.columns)
        self.fast = FastScorer(
            group, self.family, dtype, self.gradient_keys, devices, is_static, chunk_size
        )

    def __call__(
        self, values: Float[np.ndarray, "keys designs"]
    ) -> Float[np.ndarray, "rows scores designs"]:
        """The scores, and then their derivatives by each gradient key. NaN where invalid."""
        with jax.enable_x64(True):
            found, doubtful = self.fast(values, np.flatnonzero(self._are_valid(values)))
            for design in doubtful:
                found[..., design] = self._exactly(values[:, design])
        return found

    def _are_valid(self, values: Float[np.ndarray, "keys designs"]) -> Bool[np.ndarray, " designs"]:
        count = values.shape[1]
        padded = np.pad(values, ((0, 0), (0, -count % _CHECKED_AT_ONCE)))
        blocks = np.split(padded, padded.shape[1] // _CHECKED_AT_ONCE, axis=1)
        return np.concatenate([interpreted(_are_valid, self.family, self.keys, b) for b in blocks])[
            :count
        ]

    def _exactly(self, values: Float[np.ndarray, " keys"]) -> ArrayLike:
        def scores_at(point: Array | np.ndarray) -> tuple[Array, Array]:
            aperture, target, taper = self.family.member(dict(zip(self.keys, point, strict=True)))
            found = score(synthesize(aperture, target, taper), target, self.family.goal)
            stacked = jnp.stack([getattr(found, name) for name in self.family.score_names])
            return stacked, stacked

        with contextlib.suppress(InputError):  # a taper or target that gives no field
            if not self.gradient_keys:
                return scores_at(values)[0]
            slopes, scores = jax.jacfwd(scores_at, has_aux=True)(values)
            return np.vstack([scores, slopes.T])
        return np.nan


def _are_valid(family: Family, keys: tuple[str, ...], values: Array) -> Array:
    check = jax.vmap(family.is_valid, axis_size=values.shape[1])
    return check(dict(zip(keys, values, strict=True)))
