"""The optimisers of the aperture that users call."""

import dataclasses
from collections.abc import Callable, Collection, Mapping
from typing import Any

import optax

from jaxaperture.aperture.fields import ApertureField
from jaxaperture.aperture.tapers import Taper
from jaxaperture.geometry.apertures import Aperture
from jaxaperture.goals import Goal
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
from jaxaperture.optimize.aperture.search import Search
from jaxaperture.optimize.driver import Result, Step
from jaxaperture.optimize.methods.descent import Loss
from jaxaperture.optimize.objectives import Maximize, Minimize
from jaxaperture.optimize.options import sharing
from jaxaperture.progress import Progress


def _run(
    search: Search,
    starts: int,
    steps: int,
    *,
    seed: int = 0,
    optimizer: optax.GradientTransformation | None = None,
    loss: Loss | None = None,
    progress: Progress | None = None,
    on_step: Callable[[Step], None] | None = None,
) -> Result:
    """What every search of an aperture takes and gives.

    Args:
        target: The wanted beam.
        goal: The regions, and the limits that are held as constraints.
        minimize: "ripple" (the default), "sidelobe", or "mask" for its worst breach.
        maximize: "gain", in place of `minimize`.
        steps: How many steps the best starts take.
        seed: For the starts after the first.
        optimizer: Any optax optimiser, in place of BFGS.
        loss: A function of the `ApertureField`, in place of the objective and the constraints.
        progress: Called with (done, total) as the search goes on.
        on_step: Called with a `Step` whenever true scores have been taken.

    Returns:
        The `Result`, which is never worse than the start.
    """
    search = dataclasses.replace(search, optimizer=optimizer, loss=loss, on_step=on_step)
    return run_search(search, starts, steps, seed, progress)[0]


@sharing(_run)
def vary_taper(
    aperture: Aperture,
    target: Target,
    taper: Taper,
    goal: Goal | None = None,
    *,
    minimize: Minimize | None = None,
    maximize: Maximize | None = None,
    freeze: Collection[str] = (),
    bounds: Mapping[str, tuple[float, float]] | None = None,
    starts: int = TAPER_STARTS,
    steps: int = TAPER_STEPS,
    **options: Any,
) -> Result:
    """Optimise a taper's parameters, with the phase following by stationary phase.

    Args:
        aperture: The aperture, which stays as it is.
        taper: The first start, and the kind of taper.
        freeze: The names of parameters that keep their values.
        bounds: By name, (least, most) in place of those from `taper.bounds(aperture)`.
        starts: How many designs to start from; after `taper`, seeded draws within the bounds.
        **options

    Example:
        >>> aperture, target, taper = ja.CircularAperture(24, 0.1), ja.FlatTop(25), ja.tapers.GA3()
        >>> result = ja.optimize.vary_taper(aperture, target, taper, starts=8, steps=200)
        >>> bool(result.scores.ripple_db < result.start_scores.ripple_db / 2)
        True
    """
    search = taper_search(aperture, target, taper, [goal], (minimize, maximize), freeze, bounds)
    return _run(search, starts, steps, **options)


@sharing(_run)
def _vary_freely(
    vary: str,
    field: ApertureField,
    target: Target,
    goal: Goal | None,
    *,
    minimize: Minimize | None = None,
    maximize: Maximize | None = None,
    basis_size: int | None = None,
    smoothness: float = 0.0,
    monotone: bool = False,
    starts: int = FIELD_STARTS,
    steps: int = FIELD_STEPS,
    **options: Any,
) -> Result:
    """A search of the "field" or of its "phase".

    Args:
        field: The first start.
        basis_size: How many cubic B-splines each curve has; by default a few more than the
            wavelengths across the aperture.
        smoothness: How much ripple to give up for a smoother field. With the value s, a field
            half as rough is worth 2^s times the ripple, down to one gentle rise and fall.
        monotone: Whether to keep rays from crossing.
        **options
    """
    aim = minimize, maximize
    search = field_search(field, target, [goal], aim, vary, basis_size, smoothness, monotone)
    return _run(search, starts, steps, **options)


@sharing(_vary_freely)
def vary_field(
    field: ApertureField, target: Target, goal: Goal | None = None, **options: Any
) -> Result:
    """Optimise amplitude and phase freely. The amplitude stays at least 0, and |u| below 1.

    Args:
        starts: How many designs to start from; after `field`, the stationary-phase designs of
            seeded smooth tapers. With 1 the search stays near `field`.
        **options
    """
    return _vary_freely("field", field, target, goal, **options)


@sharing(_vary_freely)
def vary_phase(
    field: ApertureField, target: Target, goal: Goal | None = None, **options: Any
) -> Result:
    """Optimise the phase freely, under the amplitude that the field has.

    Args:
        starts: How many designs to start from; after `field`, seeded changes of its phase.
        **options
    """
    return _vary_freely("phase", field, target, goal, **options)
