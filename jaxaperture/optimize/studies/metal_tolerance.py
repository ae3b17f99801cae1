"""How an antenna's full-wave scores spread under random errors of its metal."""

import dataclasses
import math

import jax
import numpy as np

from jaxaperture.feeds.horns import Horn
from jaxaperture.feeds.models import Feed
from jaxaperture.feeds.sources import PointSource
from jaxaperture.fullwave.band import Frequencies, far_field_of, outputs, plan_band, source_radius
from jaxaperture.fullwave.moments.solve import Source, all_metal
from jaxaperture.geometry.points import Profiles, checked, clearance
from jaxaperture.geometry.profile import Profile, Vectors, spline_rows
from jaxaperture.goals import Goal, score
from jaxaperture.goals.targets import Target
from jaxaperture.optimize.metal.vary import as_antenna_source
from jaxaperture.optimize.studies.tolerance import ToleranceStudy, error_spectrum, sampling_rules
from jaxaperture.patterns import Polarization, even_angles
from jaxaperture.progress import Progress
from jaxaperture.validation import InputError, Rule, enforce

_LARGEST_ERROR = 0.25
"""In wavelengths. The nominal mesh serves for errors up to this, which no beam survives."""
_STEP = 0.1
"""The spacing in wavelengths of the points that take the errors, or an eighth of their length."""


def metal_tolerance_study(
    profiles: Profiles,
    source: Feed | Source,
    target: Target,
    goal: Goal,
    *,
    polarization: Polarization = "linear",
    fixed: Profiles = (),
    surface_error: float = 0.0,
    feed_shift: float = 0.0,
    sub_shift: float = 0.0,
    correlation_length: float = 2.0,
    trials: int = 50,
    seed: int = 0,
    refinement: float = 1.0,
    progress: Progress | None = None,
) -> ToleranceStudy:
    """Solve an antenna by moments under seeded Gaussian errors. Lengths are rms wavelengths.

    Surface errors are rings, as a lathe leaves them. They scatter more coherently than patches.

    Args:
        profiles: The reflectors, the subreflector first, as (ρ, z) points in wavelengths.
        source: What lights them, as for `fullwave.solve_moments`.
        target: The wanted beam.
        goal: A goal that states its regions, as `goal.resolved(aperture, target)` does.
        polarization: "linear" or "circular".
        fixed: More metal, which has no errors.
        surface_error: Along the normal of each reflector.
        feed_shift: Of the feed or the horn, along the axis.
        sub_shift: Of the subreflector, along the axis.
        correlation_length: Errors d apart along a profile correlate as exp(−d²/length²).
        trials: How many antennas to solve.
        seed: For the errors.
        refinement: Multiplies the density of the mesh.
        progress: Called with (done, total) after each trial.

    Returns:
        The scores of each trial, and the fraction that meet the goal.
    """
    errors = {"surface_error": surface_error, "feed_shift": feed_shift, "sub_shift": sub_shift}
    check_metal_errors(errors, correlation_length, trials, seed)
    source, edges = as_antenna_source(source), goal.band_edges()
    step = min(_STEP, correlation_length / 8)
    walls = [_dense(points, step) for points in (checked(profiles) if len(profiles) else [])]
    if sub_shift and len(walls) < 2:
        raise InputError("needs a subreflector", "sub_shift")
    if surface_error and not walls:
        raise InputError("is for reflectors, and there are none", "surface_error")
    others = checked(fixed) if len(fixed) else []
    nominal = all_metal([*walls, *others], source)
    rows = [spline_rows(np.asarray(points)) for points in (*walls, *others, *source.metal())]
    plan, band = (
        plan_band(nominal, source, edges, refinement, None),
        Frequencies.fit(nominal, edges),
    )
    theta = even_angles(edges[1] * source_radius(nominal, source))

    random, found = np.random.default_rng(seed), []
    for trial in range(trials):
        flawed = [x + surface_error * _roughness(x, correlation_length, random) for x in walls]
        sub, feed = random.standard_normal(2) * [sub_shift, feed_shift]
        flawed[:1] = [points + np.array([0, sub]) for points in flawed[:1]]
        moved = _shifted(source, feed)
        if not isinstance(moved, Horn):
            _refuse_collision(clearance([*flawed, *others], float(moved.z)), plan.feed_degree)
        parts = zip(nominal, [*flawed, *others, *moved.metal()], rows, strict=True)
        shape = plan.mesh.placement.shape([one.through(points[own]) for one, points, own in parts])
        solutions = (plan.solve(ratio * shape, moved.scaled(ratio)) for ratio in band.solved)
        fields = np.array(
            [np.concatenate(outputs(each, theta, trials * band.count)) for each in solutions]
        )
        fields = band.interpolation(band.shown) @ fields
        far = far_field_of(fields, band.shown, source.azimuthal_order, polarization)
        found.append(jax.device_get(score(far, target, goal)))
        if progress:
            progress(trial + 1, trials)
    return ToleranceStudy.of(jax.tree.map(lambda *each: np.array(each), *found), goal)


def check_metal_errors(
    errors: dict[str, float], correlation_length: float, trials: int, seed: int
) -> None:
    """Refuse the settings of a study before any work is done."""
    allowed = f"be from 0 to {_LARGEST_ERROR} wavelength"
    sizes = [Rule(key, x, 0 <= x <= _LARGEST_ERROR, allowed) for key, x in errors.items()]
    enforce([*sizes, *sampling_rules(correlation_length, trials, seed)])


def _dense(points: Vectors, step: float) -> Vectors:
    """The same curve and corners, with more points where they are further apart than `step`."""
    profile = Profile(points)
    knots = np.unique(profile.knots)
    cells = zip(knots, np.diff(knots), strict=False)
    along = [start + np.arange(n := math.ceil(size / step)) * size / n for start, size in cells]
    return np.vstack([profile(np.concatenate(along)), points[-1:]])


def _roughness(points: Vectors, length: float, random: np.random.Generator) -> Vectors:
    """Moves along the normal with an rms of 1, which turn along the axis as they come near it."""
    along = np.append(0, np.cumsum(np.linalg.norm(np.diff(points, axis=0), axis=1)))
    frequencies, sizes = error_spectrum(along[-1], length)
    terms = sizes * (random.standard_normal((len(sizes), 2)) @ [1, 1j])
    errors = (np.exp(2j * np.pi * np.outer(along, frequencies)) @ terms).real
    tangents = np.gradient(points, along, axis=0)
    return errors[:, None] * np.column_stack(
        [-tangents[:, 1] * points[:, 0].clip(0, 1), tangents[:, 0]]
    )


def _shifted(source: PointSource | Horn, distance: float) -> PointSource | Horn:
    if isinstance(source, Horn):
        return source.moved(distance)
    return dataclasses.replace(source, z=source.z + distance)


def _refuse_collision(distance: float, feed_degree: int) -> None:
    """A pattern feed's waves grow without bound inside the sphere that they come from."""
    if 2 * np.pi * distance < 0.7 * (feed_degree - 1):
        raise InputError("brings the metal into the feed; make the errors smaller", "tolerance")
