"""A full-wave sweep: each design's metal is shaped and solved as `run` would do it."""

import dataclasses
import itertools
import os
from collections.abc import Mapping
from typing import Any

import jax
import numpy as np
import xarray as xr

from jaxaperture.aperture.tapers import GA3
from jaxaperture.goals import Scores, score
from jaxaperture.io.notes import collected, warn
from jaxaperture.progress import Progress
from jaxaperture.report.units import format_length
from jaxaperture.spec import Inputs, Spec
from jaxaperture.spec.antenna.design import TaperSection
from jaxaperture.spec.antenna.reflector import FeedSection
from jaxaperture.spec.root import parameters
from jaxaperture.spec.tasks.analysis import Method
from jaxaperture.spec.tasks.sweep import SweepSection
from jaxaperture.sweep.chunks import fill_store
from jaxaperture.sweep.designs import Region, checked_axes
from jaxaperture.sweep.family import SCORE_NAMES, score_names
from jaxaperture.sweep.schema import Schema
from jaxaperture.validation import InputError, NotEnoughMemory
from jaxaperture.workflow.monitor import by_content
from jaxaperture.workflow.pipeline import run

_LEFT_OUT = ("sweep", "optimize", "trade_off", "tolerance", "overlay", "cad")
_NO_EFFECT = {
    "analysis": {"export", "fragility", "enforce_goal", "max_memory_gb"},
    "reflector": {"chord_error"},
}
"""Keys that change no score, and so may change before a sweep is resumed."""


class MetalSweep:
    """The designs of one [sweep] section, each scored by the most exact of the spec's methods."""

    def __init__(self, spec: Spec, options: SweepSection, inputs: Inputs) -> None:
        _check(spec, options)
        self._options, self._goal = options, inputs.stated_goal
        usual: Method = (
            "moments" if "moments" in (spec.methods or ["moments"]) else "physical_optics"
        )
        self._warnings: list[str] = []
        self.method: Method = options.method or usual
        if self.method != "moments" and (spec.metal or spec.dielectric):
            warn("Physical optics leaves out [metal] and [[dielectric]]; only moments sees them.")
        sections: dict[str, Any] = dict.fromkeys(_LEFT_OUT)
        sections["analysis"] = spec.analysis.model_copy(update={"methods": [self.method]})
        swept = {key.partition(".")[0] for key in options.axes}
        if "feed" in swept and spec.feed is None:
            sections["feed"] = FeedSection()
        if "taper" in swept and spec.taper is None:
            kind = "GA3" if isinstance(inputs.taper, GA3) else "cosine"
            sections["taper"] = TaperSection.model_validate(
                {"kind": kind, **parameters(inputs.taper)}
            )
        self._spec = spec.model_copy(update=sections)

        has_cross = inputs.aperture.kind == "circular"
        has_noise = self._goal._noise() is not None
        given = dict.fromkeys(score_names(self._goal, inputs.target, has_cross), True) | {
            "cross_polar_db": has_cross,
            **dict.fromkeys(("g_over_t_db", "noise_temperature_k"), has_cross and has_noise),
            "axial_ratio_db": has_cross and spec.analysis.polarization == "circular",
            "return_loss_db": self.method == "moments" and bool(spec.feed and spec.feed.is_horn),
        }
        self.score_names = tuple(name for name in SCORE_NAMES if given.get(name))

    def run(self, store: str | os.PathLike[str] | None, progress: Progress) -> xr.Dataset:
        """A chunk is one design by default, since one takes from a second to many minutes."""
        axes = checked_axes(self._options.values())
        stated = self._spec.model_dump(exclude_defaults=True, exclude=_NO_EFFECT)  # type: ignore[arg-type]
        schema = Schema.build(
            {key: (key, axis) for key, axis in axes.items()},
            {key: axis.size for key, axis in axes.items()},
            self.score_names,
            self._goal,
            (jax.tree.map(by_content, stated), list(axes.items())),
            np.dtype(float),
        ).with_lengths(self._options.lengths, self._spec.wavelength_mm)
        schema.attributes["method"] = self.method

        def score_region(region: Region) -> dict[str, np.ndarray]:
            parts = [axis[part].tolist() for axis, part in zip(axes.values(), region, strict=True)]
            found = [self._try(dict(zip(axes, x, strict=True))) for x in itertools.product(*parts)]
            shape = [len(part) for part in parts]
            return {
                x: np.reshape([each.get(x, np.nan) for each in found], shape) for x in schema.scores
            }

        size = 1 if self._options.chunk_size is None else self._options.chunk_size
        dataset = fill_store(schema, score_region, store, size, 1, progress)
        if self._warnings:
            warn(f"Designs with a warning: {len(self._warnings)}. {self._warnings[0]}")
        return dataset

    def fault(self, values: Mapping[str, float]) -> str:
        """Why the design with these values is invalid."""
        try:
            with collected():
                self._score(values)
        except InputError as error:
            return f"{error.key or ''} {error.problem}".strip()
        return "the solver gives no finite pattern"

    def _try(self, values: Mapping[str, float]) -> dict[str, float]:
        try:
            with collected() as notes:
                scores = self._score(values).as_dict()
        except NotEnoughMemory:
            raise  # The machine's fault must not be stored as the design's.
        except InputError:
            return {}
        if notes:
            design = ", ".join(self._describe(*each) for each in values.items())
            self._warnings.append(f"With {design}: {notes[0]}")
        return scores

    def _describe(self, key: str, value: float) -> str:
        is_length = key in self._options.lengths
        return f"{key} = {format_length(value, self._spec.wavelength_mm) if is_length else value}"

    def _score(self, values: Mapping[str, float]) -> Scores:
        spec = self._spec
        for key, value in {**values, "analysis.fragility": False}.items():
            section, _, name = key.partition(".")
            changed = getattr(spec, section).model_copy(update={name: value})
            spec = spec.model_copy(update={section: changed})
        with jax.enable_x64(True):
            results = run(spec)
            if results.interrupted:
                raise KeyboardInterrupt
            found, (_, target, _, goal) = results.analysis[self.method], results.inputs[:4]
            if self._goal.objective is None:
                return found.scores
            goal = dataclasses.replace(goal, objective=self._goal.objective)
            return score(found.far_field, target, goal)


def _check(spec: Spec, options: SweepSection) -> None:
    needs_reflector = any(key.startswith("reflector.") for key in options.axes)
    has_own_metal = spec.analysis.profiles or (spec.feed and spec.feed.is_horn)
    if spec.reflector is None and (needs_reflector or not has_own_metal):
        raise InputError(
            "is missing, and a full-wave sweep needs it to shape the metal", "reflector"
        )
    if spec.analysis.profiles and any(not key.startswith("feed.") for key in options.axes):
        problem = "fix the metal, so only keys of [feed] can be swept by a full-wave method"
        raise InputError(problem, "analysis.profiles")
    for key in options.axes:
        section = key.partition(".")[0]
        if section in ("aperture", "target") and getattr(spec, section) is None:
            raise InputError(f"needs a [{section}] section", f"sweep.{key}")
    for key, usual in {"gradients": False, "precision": "float64", "plan": None}.items():
        if getattr(options, key) != usual:
            raise InputError("is for the aperture method alone; leave it out", f"sweep.{key}")
