"""The optimisers that users call."""

import dataclasses
from collections.abc import Collection, Mapping, Sequence
from typing import Any, Literal

import numpy as np
import optax

from jaxaperture.apertures import Aperture
from jaxaperture.fields import ApertureField
from jaxaperture.goals import Goal, score
from jaxaperture.optimize.descent import Loss
from jaxaperture.optimize.field_space import FieldSpace
from jaxaperture.optimize.search import OBJECTIVES, Objective, Progress, Result, Search
from jaxaperture.optimize.taper_space import TaperSpace
from jaxaperture.synthesis import synthesize
from jaxaperture.tapers import Taper
from jaxaperture.targets import Target
from jaxaperture.validation import InputError, Rule, enforce, require_type, whole_number

_TAPER_STARTS, _TAPER_STEPS = 64, 400
_FIELD_STARTS, _FIELD_STEPS = 3, 3200
_GAIN_GUARD_DB = (-3.0, -1.0)


def vary_taper(
    aperture: Aperture,
    target: Target,
    taper: Taper,
    goal: Goal | None = None,
    *,
    minimize: Objective = "ripple",
    freeze: Collection[str] = (),
    bounds: Mapping[str, tuple[float, float]] | None = None,
    starts: int = _TAPER_STARTS,
    steps: int = _TAPER_STEPS,
    seed: int = 0,
    optimizer: optax.GradientTransformation | None = None,
    loss: Loss | None = None,
    progress: Progress | None = None,
) -> Result:
    """Optimise the taper's parameters, with the phase following by stationary phase.

    The goal's limits are the constraints. The first start is `taper`, the others are seeded draws
    within `taper.bounds(aperture)`, which `bounds` overrides by name. Parameters in `freeze` keep
    their values. `optimizer` is any optax optimiser, in place of BFGS. `loss` takes a field and
    replaces both `minimize` and the constraints. The result is never worse than the start.
    """
    search = _taper_search(aperture, target, taper, [goal], minimize, freeze, bounds)
    search = dataclasses.replace(search, optimizer=optimizer, loss=loss)
    return _run(search, starts, steps, seed, progress)[0]


def vary_field(
    field: ApertureField,
    target: Target,
    goal: Goal | None = None,
    *,
    minimize: Objective = "ripple",
    basis_size: int | None = None,
    smoothness: float = 0.0,
    monotone: bool = False,
    starts: int = _FIELD_STARTS,
    steps: int = _FIELD_STEPS,
    seed: int = 0,
    optimizer: optax.GradientTransformation | None = None,
    loss: Loss | None = None,
    progress: Progress | None = None,
) -> Result:
    """Optimise amplitude and phase freely, starting from `field`.

    The amplitude and the ray direction u are each `basis_size` cubic B-splines, by default a few
    more than the wavelengths across the aperture. The amplitude stays non-negative and |u| below
    1. With `smoothness` s, halving the field's roughness is worth a factor 2^s of ripple.
    `monotone` keeps rays from crossing. Starts after the first are stationary-phase designs of
    seeded smooth tapers; `starts=1` stays near `field`. The other options are `vary_taper`'s.
    """
    search = _field_search(
        field, target, [goal], minimize, "field", basis_size, smoothness, monotone
    )
    search = dataclasses.replace(search, optimizer=optimizer, loss=loss)
    return _run(search, starts, steps, seed, progress)[0]


def vary_phase(
    field: ApertureField,
    target: Target,
    goal: Goal | None = None,
    *,
    minimize: Objective = "ripple",
    basis_size: int | None = None,
    smoothness: float = 0.0,
    monotone: bool = False,
    starts: int = _FIELD_STARTS,
    steps: int = _FIELD_STEPS,
    seed: int = 0,
    optimizer: optax.GradientTransformation | None = None,
    loss: Loss | None = None,
    progress: Progress | None = None,
) -> Result:
    """Like `vary_field`, but the amplitude stays as it is."""
    search = _field_search(
        field, target, [goal], minimize, "phase", basis_size, smoothness, monotone
    )
    search = dataclasses.replace(search, optimizer=optimizer, loss=loss)
    return _run(search, starts, steps, seed, progress)[0]


def trade_off(
    start: ApertureField | tuple[Aperture, Taper],
    target: Target,
    goal: Goal | None = None,
    *,
    sidelobe_db: Sequence[float],
    vary: Literal["taper", "phase", "field"] | None = None,
    starts: int | None = None,
    steps: int | None = None,
    seed: int = 0,
    progress: Progress | None = None,
    **options: Any,
) -> list[Result]:
    """The least ripple under each limit in `sidelobe_db`, found in one batched optimisation.

    `start` is a field, or an (aperture, taper) pair. `vary` defaults to the field or the taper
    accordingly, and `options` are those that shape its search space, such as `freeze`.
    """
    if np.ndim(sidelobe_db) != 1 or not 0 < len(sidelobe_db) <= 64:
        raise InputError("must be a list of 1 to 64 limits", "sidelobe_db")
    goals = [dataclasses.replace(goal or Goal(), sidelobe_db=limit) for limit in sidelobe_db]
    vary = vary or ("field" if isinstance(start, ApertureField) else "taper")
    if vary in ("phase", "field"):
        field = (
            start if isinstance(start, ApertureField) else synthesize(start[0], target, start[1])
        )
        search = _field_search(field, target, goals, "ripple", vary, **options)
        return _run(search, starts or _FIELD_STARTS, steps or _FIELD_STEPS, seed, progress)
    if vary != "taper" or isinstance(start, ApertureField):
        raise InputError('must be "phase", "field" or, with an (aperture, taper), "taper"', "vary")
    search = _taper_search(start[0], target, start[1], goals, "ripple", **options)
    return _run(search, starts or _TAPER_STARTS // 2, steps or _TAPER_STEPS, seed, progress)


def _taper_search(
    aperture: Aperture,
    target: Target,
    taper: Taper,
    goals: Sequence[Goal | None],
    minimize: Objective,
    freeze: Collection[str] = (),
    bounds: Mapping[str, tuple[float, float]] | None = None,
) -> Search:
    field = synthesize(aperture, target, taper)
    resolved = _resolve(goals, aperture, target, minimize)
    frozen = [freeze] if isinstance(freeze, str) else freeze
    space = TaperSpace.around(_for_band(aperture, resolved[0]), target, taper, frozen, bounds or {})
    return Search(space, field, taper, target, resolved, minimize, guards={})


def _field_search(
    field: ApertureField,
    target: Target,
    goals: Sequence[Goal | None],
    minimize: Objective,
    vary: str,
    basis_size: int | None = None,
    smoothness: float = 0.0,
    monotone: bool = False,
) -> Search:
    require_type(field=(field, ApertureField))
    enforce([Rule("smoothness", smoothness, 0 <= smoothness <= 100, "be from 0 to 100")])
    enforce([] if basis_size is None else [whole_number("basis_size", basis_size, 10, 1000)])
    resolved = _resolve(goals, field.aperture, target, minimize)
    space = FieldSpace.around(
        field,
        _for_band(field.aperture, resolved[0]),
        target,
        vary_amplitude=vary == "field",
        basis_size=basis_size,
        smoothness=smoothness,
        monotone=monotone,
    )
    # With no limit on gain, a free field would flatten its beam by throwing the power away.
    gain = np.clip(float(score(field, target, resolved[0]).gain_margin_db), *_GAIN_GUARD_DB)
    guards = {} if minimize == "mask" else {"gain_margin_db": gain}
    return Search(space, field, None, target, resolved, minimize, guards)


def _resolve(
    goals: Sequence[Goal | None], aperture: Aperture, target: Target, minimize: Objective
) -> list[Goal]:
    resolved = [(goal or Goal()).resolved(aperture, target) for goal in goals]
    goal = resolved[0]
    if minimize not in OBJECTIVES:
        raise InputError(f'must be "ripple", "sidelobe" or "mask", not {minimize!r}', "minimize")
    if minimize == "mask" and goal.mask is None:
        raise InputError('"mask" needs a mask in the goal', "minimize")
    if minimize == "sidelobe" and not goal.sidelobe_regions:
        raise InputError('"sidelobe" needs sidelobe regions in the goal', "minimize")
    return resolved


def _for_band(aperture: Aperture, goal: Goal) -> Aperture:
    """The aperture, with the resolution that the top of the band needs."""
    needed = aperture.scaled(1 + goal.bandwidth / 2).max_size
    return dataclasses.replace(aperture, max_size=max(needed, aperture.max_size))


def _run(
    search: Search, starts: int, steps: int, seed: int, progress: Progress | None
) -> list[Result]:
    enforce([whole_number("starts", starts, 1, 1024), whole_number("steps", steps, 1, 10**6)])
    enforce([whole_number("seed", seed, 0, 2**63)])
    return search.run(starts, steps, seed, progress)
