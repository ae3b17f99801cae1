"""The least ripple under each of several sidelobe limits, from one batched search."""

import dataclasses
from collections.abc import Collection, Mapping, Sequence
from typing import Literal

import numpy as np

from jaxaperture.aperture.fields import ApertureField
from jaxaperture.aperture.tapers import Taper
from jaxaperture.geometry.apertures import Aperture
from jaxaperture.goals import Goal
from jaxaperture.goals.goal import as_goal
from jaxaperture.goals.targets import Target
from jaxaperture.optimize.planning import (
    FIELD_STARTS,
    FIELD_STEPS,
    TAPER_STARTS,
    TAPER_STEPS,
    field_search,
    run_search,
    taper_search,
)
from jaxaperture.optimize.search import Result
from jaxaperture.progress import Progress
from jaxaperture.validation import InputError


def trade_off_taper(
    aperture: Aperture,
    target: Target,
    taper: Taper,
    goal: Goal | None = None,
    *,
    sidelobe_db: Sequence[float],
    freeze: Collection[str] = (),
    bounds: Mapping[str, tuple[float, float]] | None = None,
    starts: int = TAPER_STARTS // 2,
    steps: int = TAPER_STEPS,
    seed: int = 0,
    progress: Progress | None = None,
) -> list[Result]:
    """What `vary_taper` gives under each limit in `sidelobe_db`, which replaces the goal's own."""
    goals = _goals(goal, sidelobe_db)
    search = taper_search(aperture, target, taper, goals, "ripple", freeze, bounds)
    return run_search(search, starts, steps, seed, progress)


def trade_off_field(
    field: ApertureField,
    target: Target,
    goal: Goal | None = None,
    *,
    sidelobe_db: Sequence[float],
    vary: Literal["field", "phase"] = "field",
    basis_size: int | None = None,
    smoothness: float = 0.0,
    monotone: bool = False,
    starts: int = FIELD_STARTS,
    steps: int = FIELD_STEPS,
    seed: int = 0,
    progress: Progress | None = None,
) -> list[Result]:
    """The same for `vary_field`, or with `vary="phase"` for `vary_phase`."""
    if vary not in ("field", "phase"):
        raise InputError(f'must be "field" or "phase", not {vary!r}', "vary")
    goals = _goals(goal, sidelobe_db)
    search = field_search(field, target, goals, "ripple", vary, basis_size, smoothness, monotone)
    return run_search(search, starts, steps, seed, progress)


def _goals(goal: Goal | None, limits: Sequence[float]) -> list[Goal]:
    if np.ndim(limits) != 1 or not 0 < len(limits) <= 64:
        raise InputError("must be a list of 1 to 64 limits", "sidelobe_db")
    return [dataclasses.replace(as_goal(goal), sidelobe_db=limit) for limit in limits]
