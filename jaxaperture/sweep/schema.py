"""What a sweep's results hold: their variables, coordinates and attributes."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from jaxtyping import PyTree

import jaxaperture
from jaxaperture.goals import Goal
from jaxaperture.goals.scores import SENSES, named_scores
from jaxaperture.sweep.fingerprint import fingerprint

FORMAT_VERSION = 1
PENDING, SCORED, INVALID = range(3)
GRADIENT_DIMENSION = "key"

Coordinates = dict[str, tuple[str, np.ndarray]]
"""Each coordinate's dimension and values."""


class Schema(NamedTuple):
    sizes: dict[str, int]
    coordinates: Coordinates
    """The swept keys."""
    scores: tuple[str, ...]
    gradients: tuple[str, ...]
    """The names of the variables that have a last dimension along the swept keys."""
    dtype: np.dtype
    attributes: dict[str, str | float | list[float]]
    millimetres: Coordinates
    """The swept lengths again, where the frequency is known."""
    goal: Goal

    @classmethod
    def build(
        cls,
        coordinates: Coordinates,
        sizes: dict[str, int],
        scores: tuple[str, ...],
        goal: Goal,
        identity: PyTree,
        dtype: np.dtype,
        gradients: bool = False,
    ) -> "Schema":
        """`identity` is a pytree of all but the goal that decides the scores."""
        slopes = tuple(f"{name}_gradient" for name in scores if gradients and "theta" not in name)
        attributes: dict[str, str | float | list[float]] = {
            "format_version": FORMAT_VERSION,
            "fingerprint": fingerprint((FORMAT_VERSION, identity, goal, gradients, dtype.name)),
            "jaxaperture_version": jaxaperture.__version__,
            "precision": dtype.name,
            "keys": " ".join(coordinates),
            **{f"limit_{name}": float(limit) for name, limit in goal.limits().items()},
        }
        if not_judged := goal.not_judged(named_scores(dict.fromkeys(scores, 0.0))):
            attributes["not_judged"] = " ".join(not_judged)
        return cls(sizes, coordinates, scores, slopes, dtype, attributes, {}, goal)

    def with_lengths(self, keys: Sequence[str], wavelength_mm: float | None) -> "Schema":
        """Those of these keys that are swept get a second coordinate, in millimetres."""
        if wavelength_mm is None:
            return self
        # Rounding undoes the division by the wavelength, so that "20 cm" is exactly 200.
        real = {
            f"{key}_mm": (dimension, np.round(wavelength_mm * values, 6))
            for key, (dimension, values) in self.coordinates.items()
            if key in keys
        }
        attributes = {**self.attributes, "wavelength_mm": wavelength_mm}
        return self._replace(millimetres=real, attributes=attributes)

    def variables(self) -> dict[str, tuple[dict[str, int], np.generic]]:
        """Each variable's dimensions, and the value that it has until it is written."""
        by_key = {**self.sizes, GRADIENT_DIMENSION: len(self.coordinates)}
        blank = self.dtype.type(np.nan)
        return {
            **dict.fromkeys(self.scores, (self.sizes, blank)),
            **dict.fromkeys(self.gradients, (by_key, blank)),
            "goal_met": (self.sizes, np.False_),
            "status": (self.sizes, np.int8(PENDING)),
        }

    def labels(self) -> dict[str, xr.Variable]:
        labels = {key: xr.Variable(*each) for key, each in self.coordinates.items()}
        labels |= {key: xr.Variable(*x, {"units": "mm"}) for key, x in self.millimetres.items()}
        if self.gradients:
            keys = np.array(list(self.coordinates), np.dtypes.StringDType())
            labels[GRADIENT_DIMENSION] = xr.Variable(GRADIENT_DIMENSION, keys)
        return labels

    def size_in_bytes(self) -> int:
        variables = self.variables().values()
        return sum(math.prod(sizes.values()) * blank.itemsize for sizes, blank in variables)

    def judged(self, scores: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        """The scores with their `status` and `goal_met`. A limit with no score is never met."""
        met = np.asarray(
            self.goal.is_met(named_scores({name: scores[name] for name in self.scores}))
        )
        status = np.where(np.isnan(scores["ripple_db"]), np.int8(INVALID), np.int8(SCORED))
        return {**scores, "goal_met": met, "status": status}


def limits_of(attributes: Mapping[str, Any]) -> dict[str, float]:
    """The goal's limits, by the names of their scores."""
    return {name: attributes[f"limit_{name}"] for name in SENSES if f"limit_{name}" in attributes}


def swept_keys(results: xr.Dataset) -> list[str]:
    """The attribute is one string, since netCDF has no lists of them; older stores hold a list."""
    keys = results.attrs.get("keys", [key for key in results.coords if key != GRADIENT_DIMENSION])
    return keys.split() if isinstance(keys, str) else list(keys)


def as_shown(results: xr.Dataset, key: str) -> tuple[str, np.ndarray]:
    """A swept key's label and values for a reader: in millimetres where the results have them."""
    if f"{key}_mm" in results.coords:
        return f"{key} (mm)", results[f"{key}_mm"].values
    return key, results[key].values
