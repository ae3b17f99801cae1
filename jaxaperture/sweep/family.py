"""Designs that share compiled code: one design, some of whose numbers take other values."""

import dataclasses
import difflib
import functools
import inspect
from collections.abc import Hashable, Iterable, Mapping
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool

from jaxaperture.aperture.synthesis import design_rules
from jaxaperture.aperture.tapers import Taper
from jaxaperture.geometry.apertures import SIZE_LIMIT, Aperture
from jaxaperture.goals import Goal
from jaxaperture.goals.metrics import METRICS, Margin
from jaxaperture.goals.scores import SENSES
from jaxaperture.goals.scoring import CHECKED_PER_CYCLE
from jaxaperture.goals.targets import Pencil, Target
from jaxaperture.validation import (
    InputError,
    MaybeNone,
    Real,
    Rule,
    all_hold,
    enforce,
    require_type,
)

SCORE_NAMES = (
    *SENSES,
    "noise_temperature_k",
    "peak_directivity_dbi",
    "peak_theta_deg",
    "mask_theta_deg",
    "envelope_theta_deg",
)
"""In the order of a sweep's tables: the scores in dB, and then the angles."""
_OWN_SIZE: dict[str, MaybeNone] = {"aperture.max_size": None}
Columns = Mapping[str, Real]
"""Values under their spec keys, such as "taper.xi1"."""
Samples = Mapping[str, np.ndarray]
"""The same on the host, with one value for each of several designs."""


class Parts(NamedTuple):
    """What makes one design."""

    aperture: Aperture
    target: Target
    taper: Taper

    @classmethod
    def checked(cls, aperture: Aperture, target: Target, taper: Taper) -> "Parts":
        require_type(aperture=(aperture, Aperture), target=(target, Target), taper=(taper, Taper))
        return cls(aperture, target, taper)

    def numbers(self) -> dict[str, float]:
        """Every number that a sweep can vary, under its key."""
        return {
            f"{section}.{name}": float(value)
            for section, part in self._asdict().items()
            for name, value in _arguments(part).items()
            if name != "max_size" and _is_number(value) and not _is_static(part, name)
        }

    def structure(self) -> tuple[Hashable, ...]:
        """Equal for designs that differ only in their `numbers`."""
        numbers = self.numbers()
        fixed: list[tuple[object, ...]] = []
        for section, part in self._asdict().items():
            others = [
                value
                for name, value in _arguments(part).items()
                if f"{section}.{name}" not in numbers and name != "max_size"
            ]
            leaves, tree = jax.tree.flatten(others)
            held = (np.asarray(x).tobytes() if eqx.is_array(x) else x for x in leaves)
            fixed.append((type(part), tree, *held))
        return tuple(fixed)

    def require_keys(self, keys: Iterable[str]) -> None:
        known = list(self.numbers())
        for key in keys:
            if key not in known:
                close = difflib.get_close_matches(str(key), known, n=1)
                hint = f'did you mean "{close[0]}"? ' if close else ""
                problem = f"is not a number of this design; {hint}it has {', '.join(known)}"
                raise InputError(problem, str(key))

    def changed(self, values: Columns) -> "Parts":
        """This design with other values, built by each part's own constructor."""
        parts = {}
        for section, part in self._asdict().items():
            arguments = _arguments(part)
            keys = {f"{section}.{name}": name for name in arguments}
            own = {name: values[key] for key, name in keys.items() if key in values}
            parts[section] = type(part)(**{**arguments, **own}) if own else part
        return Parts(**parts)

    def fault(self, values: Columns, goal: Goal) -> str:
        """Why the design with these values is invalid."""
        try:
            enforce(Family(self, goal).rules({**values, **_OWN_SIZE}))
        except InputError as error:
            owner = next((key for key in self.numbers() if key.endswith(f".{error.key}")), None)
            return f"{owner or error.key} {error.problem}"
        return "the taper or the target gives no field"


class Family(eqx.Module):
    """A design whose aperture has the resolution for every size it will take, and its goal."""

    design: Parts
    goal: Goal

    @classmethod
    def spanning(cls, design: Parts, goal: Goal, columns: Samples) -> "Family":
        """The family that serves all the values in `columns`."""
        aperture, largest = design.aperture, {}
        for name in aperture.lengths:
            lengths = np.atleast_1d(columns.get(f"aperture.{name}", getattr(aperture, name)))
            most = SIZE_LIMIT / 2 if name == "radius" else SIZE_LIMIT
            largest[name] = np.max(lengths, where=(lengths > 0) & (lengths <= most), initial=1.0)
        widest = dataclasses.replace(aperture, **largest, max_size=None)  # type: ignore[arg-type]
        return cls(design._replace(aperture=widest), goal)

    @property
    def score_names(self) -> tuple[str, ...]:
        return score_names(self.goal, self.design.target)

    def member(self, values: Columns) -> Parts:
        """One design, for the exact path. Over a band it needs its own resolution."""
        own_size = _OWN_SIZE if self.goal.bandwidth else {}
        return self.design.changed({**values, **own_size})

    def frequency_counts(self, columns: Samples) -> np.ndarray:
        """How many frequencies `score` would take for each design; they follow its size."""
        if not self.goal.bandwidth:
            return np.ones(1, int)
        keys = [f"aperture.{name}" for name in self.design.aperture.lengths]
        keys = [key for key in keys if key in columns]

        @functools.cache
        def count(*lengths: float) -> int:
            try:
                size = self.member(dict(zip(keys, lengths, strict=True))).aperture.max_size
            except InputError:  # an invalid design, which is never scored
                return 1
            return self.goal.frequency_ratios(size, CHECKED_PER_CYCLE).size

        return np.array(list(map(count, *(columns[key] for key in keys))) if keys else [count()])

    def rules(self, values: Columns) -> list[Rule]:
        """The conditions on one member, each under its spec key."""
        aperture, target, taper = self.design.changed(values)
        goal = self.goal.resolved(aperture, target)
        on_goal = [*goal.rules(), *goal.rules_on(target)]
        return [
            *design_rules(aperture, target, taper),
            *(rule._replace(key=f"goal.{rule.key}") for rule in on_goal),
        ]

    def is_valid(self, values: Columns) -> Bool[Array, ""]:
        verdict = all_hold(self.rules(values))
        for value in values.values():
            verdict &= jnp.isfinite(value)
        return verdict


def score_names(goal: Goal, target: Target, has_cross: bool = False) -> tuple[str, ...]:
    """Those of `SCORE_NAMES` that any pattern gives for this goal and kind of target."""
    given = {"ripple_db", "sidelobe_db", "gain_margin_db", "peak_directivity_dbi", "peak_theta_deg"}
    if isinstance(target, Pencil) or "gain_dbi" in (*goal.limits(), goal.objective):
        given.add("gain_dbi")
    for name, metric in METRICS.items():
        if isinstance(metric, Margin) and metric.channels(goal) & {"co", "cross" * has_cross}:
            given |= {name, f"{metric.key}_theta_deg"}
    return tuple(name for name in SCORE_NAMES if name in given)


def is_setting(key: str) -> bool:
    """Whether a key belongs to the aperture or the target, rather than to the taper."""
    return not key.startswith("taper.")


@functools.cache
def _argument_names(kind: type[eqx.Module]) -> list[str]:
    return list(inspect.signature(kind.__init__).parameters)[1:]


def _arguments(part: eqx.Module) -> dict[str, Any]:
    """What the part's constructor needs to make it again."""
    names = _argument_names(type(part))  # type: ignore[arg-type]
    missing = [name for name in names if not hasattr(part, name)]
    if missing:
        raise InputError(
            f"{type(part).__name__} cannot be swept, because it does not keep its constructor's"
            f" argument {missing[0]!r} in a field of that name"
        )
    return {name: getattr(part, name) for name in names}


def _is_number(value: object) -> bool:
    if isinstance(value, np.ndarray | jax.Array):
        return value.ndim == 0
    return isinstance(value, int | float | np.number) and not isinstance(value, bool)


def _is_static(part: eqx.Module, name: str) -> bool:
    return any(f.name == name and f.metadata.get("static") for f in dataclasses.fields(part))
