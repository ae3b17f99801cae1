"""The optimisers that users call."""

import dataclasses
from collections.abc import Collection, Mapping

import optax

from jaxaperture.aperture.fields import ApertureField
from jaxaperture.aperture.tapers import Taper
from jaxaperture.geometry.apertures import Aperture
from jaxaperture.goals import Goal
from jaxaperture.goals.targets import Target
from jaxaperture.optimize.descent import Loss
from jaxaperture.optimize.planning import (
    FIELD_STARTS,
    FIELD_STEPS,
    TAPER_STARTS,
    TAPER_STEPS,
    field_search,
    run_search,
    taper_search,
)
from jaxaperture.optimize.search import Objective, Result
from jaxaperture.progress import Progress


def vary_taper(
    aperture: Aperture,
    target: Target,
    taper: Taper,
    goal: Goal | None = None,
    *,
    minimize: Objective = "ripple",
    freeze: Collection[str] = (),
    bounds: Mapping[str, tuple[float, float]] | None = None,
    starts: int = TAPER_STARTS,
    steps: int = TAPER_STEPS,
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
    search = taper_search(aperture, target, taper, [goal], minimize, freeze, bounds)
    search = dataclasses.replace(search, optimizer=optimizer, loss=loss)
    return run_search(search, starts, steps, seed, progress)[0]


def vary_field(
    field: ApertureField,
    target: Target,
    goal: Goal | None = None,
    *,
    minimize: Objective = "ripple",
    basis_size: int | None = None,
    smoothness: float = 0.0,
    monotone: bool = False,
    starts: int = FIELD_STARTS,
    steps: int = FIELD_STEPS,
    seed: int = 0,
    optimizer: optax.GradientTransformation | None = None,
    loss: Loss | None = None,
    progress: Progress | None = None,
) -> Result:
    """Optimise amplitude and phase freely, starting from `field`.

    The amplitude and the ray direction u are each `basis_size` cubic B-splines, by default a few
    more than the wavelengths across the aperture. The amplitude stays non-negative and |u| below
    1. With `smoothness` s, halving the field's roughness is worth a factor 2^s of ripple, until it
    is as smooth as one gentle rise and fall. `monotone` keeps rays from crossing. Starts after the
    first are stationary-phase designs of seeded smooth tapers; `starts=1` stays near `field`. The
    other options are `vary_taper`'s.
    """
    search = field_search(
        field, target, [goal], minimize, "field", basis_size, smoothness, monotone
    )
    search = dataclasses.replace(search, optimizer=optimizer, loss=loss)
    return run_search(search, starts, steps, seed, progress)[0]


def vary_phase(
    field: ApertureField,
    target: Target,
    goal: Goal | None = None,
    *,
    minimize: Objective = "ripple",
    basis_size: int | None = None,
    smoothness: float = 0.0,
    monotone: bool = False,
    starts: int = FIELD_STARTS,
    steps: int = FIELD_STEPS,
    seed: int = 0,
    optimizer: optax.GradientTransformation | None = None,
    loss: Loss | None = None,
    progress: Progress | None = None,
) -> Result:
    """Like `vary_field`, but the amplitude stays as it is."""
    search = field_search(
        field, target, [goal], minimize, "phase", basis_size, smoothness, monotone
    )
    search = dataclasses.replace(search, optimizer=optimizer, loss=loss)
    return run_search(search, starts, steps, seed, progress)[0]
