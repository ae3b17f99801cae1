"""The optimisers of antennas that users call. The method of moments judges every step."""

import dataclasses
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, get_args

import jax
import numpy as np
import optax

from jaxaperture.feeds.horns import Horn
from jaxaperture.feeds.models import Feed
from jaxaperture.feeds.sources import PlaneWave
from jaxaperture.fullwave.structure import Source, Structure
from jaxaperture.geometry.blueprint import Blueprint
from jaxaperture.geometry.dielectric import Dielectric
from jaxaperture.geometry.materials import Conductor
from jaxaperture.geometry.points import Profiles, checked
from jaxaperture.goals import Goal
from jaxaperture.goals.goal import resolve
from jaxaperture.goals.metrics import Maximize, Minimize
from jaxaperture.goals.targets import Target
from jaxaperture.numerics.jit import quick_compilation
from jaxaperture.optimize.driver import Step
from jaxaperture.optimize.metal.clearances import Extent
from jaxaperture.optimize.metal.search import MetalResult, MetalSearch
from jaxaperture.optimize.metal.space import MIN_CURVATURE_RADIUS, MetalSpace
from jaxaperture.optimize.metal.steps import Aim
from jaxaperture.optimize.metal.variables import Dimensions
from jaxaperture.optimize.methods.descent import Loss
from jaxaperture.optimize.objectives import with_objective
from jaxaperture.optimize.options import sharing
from jaxaperture.optimize.studies.errors import Tolerance
from jaxaperture.patterns import Polarization
from jaxaperture.progress import Progress
from jaxaperture.validation import InputError, Rule, enforce, positive, require_type, whole_number


def _search(
    given: Structure,
    space: MetalSpace,
    varied: int,
    min_radius: float,
    target: Target,
    goal: Goal,
    *,
    polarization: Polarization = "linear",
    minimize: Minimize | None = None,
    maximize: Maximize | None = None,
    steps: int | None = None,
    refinement: float = 1.0,
    max_memory_gb: float | None = None,
    optimizer: optax.GradientTransformation | None = None,
    loss: Loss | None = None,
    progress: Progress | None = None,
    max_diameter: float | None = None,
    max_height: float | None = None,
    tolerance: Tolerance | None = None,
    on_step: Callable[[Step], None] | None = None,
    resume: Mapping[str, Any] | None = None,
) -> MetalResult:
    """What every search of an antenna takes and gives.

    Args:
        target: The wanted beam.
        goal: The regions, the band, and the limits that are held as constraints. It must state
            its regions, as `goal.resolved(aperture, target)` does.
        polarization: "linear" or "circular".
        minimize: "ripple" (the default), "sidelobe", "cross_polar", or "mask" for the worst
            breach of a mask or an envelope.
        maximize: "gain", "return_loss" or "g_over_t", in place of `minimize`.
        steps: The most steps, each with one Jacobian; by default from 60 for a small antenna
            down to 10. The search ends sooner once it gains nothing.
        refinement: Multiplies the density of the mesh.
        max_memory_gb: Refuse a matrix that needs more. The default is the memory now free.
        optimizer: Any optax optimiser, in place of quadratic programming.
        loss: A function of the `FarField`, in place of the objective and the limits.
        progress: Called with (done, total) after each step.
        max_diameter, max_height: Of all the parts together, in wavelengths.
        tolerance: Errors of building and the yield that is wanted. Each limit is backed off, and
            designs rank, by what those errors will do.
        on_step: Called with a `Step` after each one.
        resume: The `checkpoint` of a `Step` of the same call, to go on from.

    Returns:
        The `MetalResult`, which is never worse than the start. Ctrl-C gives the best so far.
    """
    extent, known = Extent(max_diameter, max_height), polarization in get_args(Polarization)
    enforce(
        [
            Rule("polarization", None, known, 'be "linear" or "circular"'),
            *([] if steps is None else [whole_number("steps", steps, 1, 10**6)]),
            *(positive(f"max_{name}", x) for name, x in extent._asdict().items() if x is not None),
        ]
    )
    if tolerance is not None and (loss is not None or optimizer is not None):
        raise InputError("cannot be given with a loss or an optimizer", "tolerance")
    # Derivatives of the method of moments need float64, whatever the user's setting.
    with jax.enable_x64(True), quick_compilation():
        target, goal = resolve(target, goal, None)
        goal, objective = with_objective(goal, minimize, maximize)
        aim = Aim(target, goal, objective, loss, optimizer, tolerance)
        space = dataclasses.replace(space, rules=[*space.rules, extent])
        settings = polarization, refinement, max_memory_gb, progress or (lambda *_: None), on_step
        return MetalSearch(given, space, varied, aim, extent, min_radius, *settings).run(
            steps, resume
        )


@sharing(_search)
def _reshape(
    profiles: Profiles | None,
    source: Feed | Source,
    target: Target,
    goal: Goal,
    kinds: Collection[str],
    *,
    fixed: Profiles = (),
    dielectrics: Sequence[Dielectric] = (),
    conductor: Conductor | None = None,
    parts: Collection[str] | None = None,
    min_curvature_radius: float | None = None,
    min_wall_thickness: float | None = None,
    **options: Any,
) -> MetalResult:
    """A search in which these `kinds` of part are free: "profiles", "source" or "dielectrics".

    Args:
        fixed: More metal, which stays as it is.
        dielectrics: The dielectric parts. Each goes with the parts that it touches.
        conductor: That of all the metal. By default it is perfect.
        parts: Those that may move, if not all: "profiles[0]" and so on, "horn" or "feed", and
            the names of dielectrics.
        min_curvature_radius: The tightest bend that can be machined, in wavelengths; by default
            half of one for a reflector, and a fifth for a horn or a dielectric.
        min_wall_thickness: The thinnest wall or slot, in wavelengths; by default 0.05, or in a
            horn's flare half its start. One that starts thinner keeps nine tenths.
        **options
    """
    radius, thickness = min_curvature_radius, min_wall_thickness
    if radius is not None:
        rule = "be from 0.02 to 10,000"
        enforce([Rule("min_curvature_radius", radius, 0.02 <= radius <= 1e4, rule)])
    enforce([] if thickness is None else [positive("min_wall_thickness", thickness)])
    is_empty = profiles is None or (
        "source" in kinds and isinstance(profiles, list | tuple) and not profiles
    )
    moving = [] if is_empty else checked(profiles)
    metal = [*moving, *(checked(fixed) if len(fixed) else [])]
    given = _checked(metal, source, dielectrics, conductor, goal)

    names, first = given.part_names(), len(metal) + (given.horn is not None)
    numbers = {
        "profiles": [(names[index], index) for index in range(len(moving))],
        "source": [("horn", len(metal)) if given.horn else ("feed", -1)],
        "dielectrics": [(names[index], index) for index in range(first, len(names))],
    }
    free = [pair for kind in kinds for pair in numbers[kind]]
    if parts is not None:
        parts, choices = [parts] if isinstance(parts, str) else parts, ", ".join(dict(free))
        for name in {*parts} - {*dict(free)}:
            raise InputError(f"has {name!r}, which cannot move; choose from {choices}", "parts")
        free = [(name, number) for name, number in free if name in parts]
    chosen, top = {number for _, number in free}, goal.band_edges()[1]
    space = MetalSpace.of_walls(given, chosen, radius, thickness, top, frees_feed=-1 in chosen)
    if not space.size:
        raise InputError("leaves nothing to move: every face is held by its joints", "parts")
    return _search(
        given, space, len(moving), radius or MIN_CURVATURE_RADIUS, target, goal, **options
    )


@sharing(_reshape)
def vary_surfaces(
    profiles: Profiles, source: Feed | Source, target: Target, goal: Goal, **options: Any
) -> MetalResult:
    """Reshape reflectors until their full-wave pattern meets the goal. The feed stays as it is.

    Each reflector keeps its diameter, and keeps clear of the other parts and of the feed.

    Args:
        profiles: The reflectors, as arrays of (ρ, z) points in wavelengths.
        source: What lights them, as for `fullwave.solve_moments`.
        **options

    Example:
        >>> rho = np.linspace(0, 3, 31)
        >>> dish, dipole = np.column_stack([rho, rho**2 / 8 - 2]), ja.fullwave.Dipole(along="x")
        >>> goal = ja.Goal(coverage=(0, 20), sidelobe_regions=[])
        >>> result = ja.optimize.vary_surfaces([dish], dipole, ja.FlatTop(25), goal, steps=4)
        >>> bool(result.scores.ripple_db < result.start_scores.ripple_db)
        True
    """
    return _reshape(profiles, source, target, goal, ["profiles"], **options)


@sharing(_reshape)
def vary_antenna(
    profiles: Profiles, source: Feed | Source, target: Target, goal: Goal, **options: Any
) -> MetalResult:
    """Reshape reflectors and dielectrics, with a horn's walls or a feed's taper and height.

    Args:
        profiles: The reflectors, if any, as arrays of (ρ, z) points in wavelengths.
        source: What lights them, as for `fullwave.solve_moments`.
        **options
    """
    kinds = "profiles", "source", "dielectrics"
    return _reshape(profiles, source, target, goal, kinds, **options)


@sharing(_reshape)
def vary_horn(horn: Horn, target: Target, goal: Goal, **options: Any) -> MetalResult:
    """Reshape a horn's walls, alone or among `fixed` reflectors. Its port stays as it is.

    A wall with square corners moves face by face.

    Args:
        horn: The horn to start from.
        **options
    """
    require_type(horn=(horn, Horn))
    return _reshape(None, horn, target, goal, ["source"], **options)


@sharing(_search)
def vary_dimensions(
    blueprint: Blueprint[Any],
    target: Target,
    goal: Goal,
    *,
    bounds: Mapping[str, tuple[float, float]] | None = None,
    conductor: Conductor | None = None,
    **options: Any,
) -> MetalResult:
    """Optimise an antenna's named sizes within their bounds, by exact gradients.

    Args:
        blueprint: The sizes, and how they make a `Horn` or an `Assembly`; see `ja.antennas`.
        bounds: The least and the most of each size that is to vary; by default all do, within the
            blueprint's bounds. One that starts outside them starts from the nearer.
        conductor: That of all the metal. By default it is perfect.
        **options

    Example:
        >>> plan = ja.antennas.horn_blueprint("conical", mouth_radius=0.6, length=1)
        >>> aim, bounds = ja.fullwave.horn_goal(plan.build()), {"feed.mouth_radius": (0.5, 0.7)}
        >>> result = ja.optimize.vary_dimensions(plan, *aim, bounds=bounds, maximize="gain")
        >>> round(result.dimensions["feed.mouth_radius"], 2)
        0.7
    """
    require_type(blueprint=(blueprint, Blueprint))

    def structure(sizes: dict[str, Any]) -> Structure:
        if isinstance(made := blueprint.build(sizes), Horn):
            return Structure([], made, (), conductor)
        return Structure(made.profiles(), made.source, tuple(made.bodies()), conductor)

    with jax.enable_x64(True):
        ranges = blueprint.bounds if bounds is None else bounds
        dimensions = Dimensions.checked(structure, blueprint.sizes, ranges)
        start = structure(dimensions.start)
        given = _checked(start.profiles, start.source, start.dielectrics, conductor, goal)
    space = MetalSpace.of_dimensions(given, dimensions)
    return _search(given, space, len(given.profiles), MIN_CURVATURE_RADIUS, target, goal, **options)


def _checked(
    profiles: Profiles,
    source: Feed | Source,
    dielectrics: Sequence[Dielectric],
    conductor: Conductor | None,
    goal: Goal,
) -> Structure:
    """The start of a search, with its numbers in float64."""
    require_type(goal=(goal, Goal))
    given = Structure.checked(profiles, source, dielectrics, conductor)
    if isinstance(given.source, PlaneWave):
        raise InputError("must be a feed or a horn, since a plane wave has no gain", "source")
    if given.horn:
        given.horn.check(*goal.band_edges())
    return jax.tree.map(lambda x: np.asarray(x, np.result_type(x, np.float64)), given)
