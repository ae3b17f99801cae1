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
from jaxaperture.optimize.aperture.planning import (
    FIELD_STARTS,
    FIELD_STEPS,
    TAPER_STARTS,
    TAPER_STEPS,
    field_search,
    run_search,
    taper_search,
)
from jaxaperture.optimize.driver import Result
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
    """The least ripple that `vary_taper` reaches under each of several sidelobe limits.

    Args:
        aperture: The aperture, which stays as it is.
        target: The wanted beam.
        taper: The first start, and the kind of taper.
        goal: The regions and the other limits.
        sidelobe_db: Up to 64 limits in dB, each of which replaces the goal's own.
        freeze: As for `vary_taper`.
        bounds: As for `vary_taper`.
        starts: How many designs to start from, for each limit.
        steps: How many steps the best of them take.
        seed: For the starts after the first.
        progress: Called with (done, total) as the search goes on.

    Returns:
        A `Result` for each limit, in the same order.
    """
    goals = _goals(goal, sidelobe_db)
    search = taper_search(aperture, target, taper, goals, ("ripple", None), freeze, bounds)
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
    """The least ripple that a free field reaches under each of several sidelobe limits.

    Args:
        field: The first start.
        target: The wanted beam.
        goal: The regions and the other limits.
        sidelobe_db: Up to 64 limits in dB, each of which replaces the goal's own.
        vary: "field" as in `vary_field`, or "phase" as in `vary_phase`.
        basis_size: As for `vary_field`.
        smoothness: As for `vary_field`.
        monotone: As for `vary_field`.
        starts: How many designs to start from, for each limit.
        steps: How many steps the best of them take.
        seed: For the starts after the first.
        progress: Called with (done, total) as the search goes on.

    Returns:
        A `Result` for each limit, in the same order.
    """
    if vary not in ("field", "phase"):
        raise InputError(f'must be "field" or "phase", not {vary!r}', "vary")
    goals = _goals(goal, sidelobe_db)
    search = field_search(
        field, target, goals, ("ripple", None), vary, basis_size, smoothness, monotone
    )
    return run_search(search, starts, steps, seed, progress)


def _goals(goal: Goal | None, limits: Sequence[float]) -> list[Goal]:
    if np.ndim(limits) != 1 or not 0 < len(limits) <= 64:
        raise InputError("must be a list of 1 to 64 limits", "sidelobe_db")
    return [dataclasses.replace(as_goal(goal), sidelobe_db=limit) for limit in limits]
