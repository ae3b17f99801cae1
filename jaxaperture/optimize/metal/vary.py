"""The optimisers of metal that users call. The method of moments judges every step."""

from typing import Any, get_args

import jax
import numpy as np
import optax

from jaxaperture.feeds.horns import Horn
from jaxaperture.feeds.models import Feed
from jaxaperture.feeds.sources import PlaneWave, PointSource
from jaxaperture.fullwave.moments.solve import Source, as_source
from jaxaperture.geometry.points import Profiles, checked
from jaxaperture.goals import Goal
from jaxaperture.goals.goal import resolve
from jaxaperture.goals.targets import Target
from jaxaperture.numerics.jit import quick_compilation
from jaxaperture.optimize.metal.horn_space import HornSpace
from jaxaperture.optimize.metal.search import MetalResult, MetalSearch
from jaxaperture.optimize.metal.space import MIN_CURVATURE_RADIUS, FeedSpace, FixedSource
from jaxaperture.optimize.methods.descent import Loss
from jaxaperture.optimize.objectives import Maximize, Minimize, aimed
from jaxaperture.optimize.spaces import SourceSpace
from jaxaperture.patterns import Polarization
from jaxaperture.progress import Progress
from jaxaperture.validation import InputError, Rule, enforce, require_type, whole_number


def vary_surfaces(
    profiles: Profiles,
    source: Feed | Source,
    target: Target,
    goal: Goal,
    *,
    polarization: Polarization = "linear",
    minimize: Minimize | None = None,
    maximize: Maximize | None = None,
    fixed: Profiles = (),
    min_curvature_radius: float | None = None,
    steps: int | None = None,
    refinement: float = 1.0,
    max_memory_gb: float | None = None,
    optimizer: optax.GradientTransformation | None = None,
    loss: Loss | None = None,
    progress: Progress | None = None,
) -> MetalResult:
    """Reshape reflectors until their full-wave pattern meets the goal. The feed stays as it is.

    Each reflector keeps its diameter, and keeps clear of the other metal and of the feed.

    Args:
        profiles: The reflectors, as arrays of (ρ, z) points in wavelengths.
        source: What lights them, as for `fullwave.solve_moments`.
        target: The wanted beam.
        goal: The regions, the band, and the limits that are held as constraints. It must state
            its regions, as `goal.resolved(aperture, target)` does.
        polarization: "linear" or "circular".
        minimize: "ripple" (the default), "sidelobe", "cross_polar", or "mask" for the worst
            breach of a mask or an envelope.
        maximize: "gain" or "return_loss", in place of `minimize`.
        fixed: More metal, which stays as it is.
        min_curvature_radius: The tightest bend that can be machined, in wavelengths; by default
            half of one.
        steps: The most steps, each with one Jacobian; by default from 60 for a small antenna
            down to 10. The search ends sooner once it gains nothing.
        refinement: Multiplies the density of the mesh.
        max_memory_gb: Refuse a matrix that needs more. The default is the memory now free.
        optimizer: Any optax optimiser, in place of quadratic programming.
        loss: A function of the `FarField`, in place of the objective and the limits.
        progress: Called with (done, total) after each step.

    Returns:
        The `MetalResult`, which is never worse than the start. Ctrl-C gives the best so far.

    Example:
        >>> rho = np.linspace(0, 3, 31)
        >>> dish, dipole = np.column_stack([rho, rho**2 / 8 - 2]), ja.fullwave.Dipole(along="x")
        >>> goal = ja.Goal(coverage=(0, 20), sidelobe_regions=[])
        >>> result = ja.optimize.vary_surfaces([dish], dipole, ja.FlatTop(25), goal, steps=4)
        >>> bool(result.scores.ripple_db < result.start_scores.ripple_db)
        True
    """
    return _vary(frees_feed=False, **locals())


def vary_antenna(
    profiles: Profiles,
    source: Feed | Source,
    target: Target,
    goal: Goal,
    *,
    polarization: Polarization = "linear",
    minimize: Minimize | None = None,
    maximize: Maximize | None = None,
    fixed: Profiles = (),
    min_curvature_radius: float | None = None,
    steps: int | None = None,
    refinement: float = 1.0,
    max_memory_gb: float | None = None,
    optimizer: optax.GradientTransformation | None = None,
    loss: Loss | None = None,
    progress: Progress | None = None,
) -> MetalResult:
    """Like `vary_surfaces`, with the feed free too: its taper and height, or a horn's walls.

    Args:
        profiles: The reflectors, as arrays of (ρ, z) points in wavelengths.
        source: What lights them, as for `fullwave.solve_moments`.
        target: The wanted beam.
        goal: The regions, the band, and the limits that are held as constraints. It must state
            its regions, as `goal.resolved(aperture, target)` does.
        polarization: "linear" or "circular".
        minimize: "ripple" (the default), "sidelobe", "cross_polar", or "mask" for the worst
            breach of a mask or an envelope.
        maximize: "gain" or "return_loss", in place of `minimize`.
        fixed: More metal, which stays as it is.
        min_curvature_radius: The tightest bend that can be machined, in wavelengths; by default
            half of one.
        steps: The most steps, each with one Jacobian; by default from 60 for a small antenna
            down to 10. The search ends sooner once it gains nothing.
        refinement: Multiplies the density of the mesh.
        max_memory_gb: Refuse a matrix that needs more. The default is the memory now free.
        optimizer: Any optax optimiser, in place of quadratic programming.
        loss: A function of the `FarField`, in place of the objective and the limits.
        progress: Called with (done, total) after each step.

    Returns:
        The `MetalResult`, which is never worse than the start. Ctrl-C gives the best so far.
    """
    return _vary(frees_feed=True, **locals())


def vary_horn(
    horn: Horn,
    target: Target,
    goal: Goal,
    *,
    polarization: Polarization = "linear",
    minimize: Minimize | None = None,
    maximize: Maximize | None = None,
    fixed: Profiles = (),
    min_curvature_radius: float | None = None,
    steps: int | None = None,
    refinement: float = 1.0,
    max_memory_gb: float | None = None,
    optimizer: optax.GradientTransformation | None = None,
    loss: Loss | None = None,
    progress: Progress | None = None,
) -> MetalResult:
    """Reshape a horn's walls, alone or among `fixed` reflectors. Its port stays as it is.

    Args:
        horn: The horn to start from.
        target: The wanted beam.
        goal: The regions, the band, and the limits that are held as constraints. It must state
            its regions, as `goal.resolved(aperture, target)` does.
        polarization: "linear" or "circular".
        minimize: "ripple" (the default), "sidelobe", "cross_polar", or "mask" for the worst
            breach of a mask or an envelope.
        maximize: "gain" or "return_loss", in place of `minimize`.
        fixed: More metal, which stays as it is.
        min_curvature_radius: The tightest bend that can be machined, in wavelengths; by default
            a fifth of one.
        steps: The most steps, each with one Jacobian; by default from 60 for a small antenna
            down to 10. The search ends sooner once it gains nothing.
        refinement: Multiplies the density of the mesh.
        max_memory_gb: Refuse a matrix that needs more. The default is the memory now free.
        optimizer: Any optax optimiser, in place of quadratic programming.
        loss: A function of the `FarField`, in place of the objective and the limits.
        progress: Called with (done, total) after each step.

    Returns:
        The `MetalResult`, which is never worse than the start. Ctrl-C gives the best so far.
    """
    arguments = locals()
    require_type(horn=(horn, Horn))
    return _vary(None, arguments.pop("horn"), frees_feed=True, **arguments)


def _vary(
    profiles: Profiles | None,
    source: Feed | Source,
    *,
    frees_feed: bool,
    target: Target,
    goal: Goal,
    minimize: Minimize | None,
    maximize: Maximize | None,
    fixed: Profiles,
    min_curvature_radius: float | None,
    steps: int | None,
    progress: Progress | None,
    **settings: Any,
) -> MetalResult:
    radius = MIN_CURVATURE_RADIUS if min_curvature_radius is None else float(min_curvature_radius)
    known = settings["polarization"] in get_args(Polarization)
    enforce(
        [
            Rule("min_curvature_radius", radius, 0.02 <= radius <= 1e4, "be from 0.02 to 10,000"),
            Rule("polarization", None, known, 'be "linear" or "circular"'),
            *([] if steps is None else [whole_number("steps", steps, 1, 10**6)]),
        ]
    )
    # Derivatives of the method of moments need float64, whatever the user's setting.
    with jax.enable_x64(True), quick_compilation():
        source = as_antenna_source(source)
        target, goal = resolve(target, goal, None)
        goal, objective = aimed(goal, minimize, maximize)
        moving = [] if profiles is None else checked(profiles)
        others = checked(fixed) if len(fixed) else []
        feed: SourceSpace = FixedSource(source)
        if frees_feed and isinstance(source, Horn):
            feed = HornSpace.around(
                source, min_curvature_radius, goal.band_edges(), [*moving, *others]
            )
        elif frees_feed and isinstance(source, PointSource):
            feed = FeedSpace(source)
        search = MetalSearch(
            moving, source, others, feed, target, goal, objective, min_radius=radius, **settings
        )
        return search.run(steps, progress)


def as_antenna_source(source: Feed | Source) -> PointSource | Horn:
    """A placed feed or a horn, with its numbers in float64."""
    source = as_source(source)
    if isinstance(source, PlaneWave):
        raise InputError("must be a feed or a horn, since a plane wave has no gain", "source")
    return jax.tree.map(lambda x: np.asarray(x, np.result_type(x, np.float64)), source)
