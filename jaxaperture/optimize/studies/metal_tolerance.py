"""How an antenna's full-wave scores spread under random errors of building."""

import dataclasses
import math
from collections.abc import Iterator, Sequence

import jax
import numpy as np

from jaxaperture.feeds.models import Feed
from jaxaperture.feeds.sources import PlaneWave, PointSource
from jaxaperture.fullwave.band import Band, BandSolver
from jaxaperture.fullwave.structure import Source, Structure
from jaxaperture.geometry.dielectric import Dielectric
from jaxaperture.geometry.materials import Conductor
from jaxaperture.geometry.points import Profiles, checked, clearance
from jaxaperture.geometry.profile import Profile, Vectors
from jaxaperture.goals import Goal, Scores, score
from jaxaperture.goals.scores import SENSES
from jaxaperture.goals.scoring import score_by_frequency
from jaxaperture.goals.targets import Target
from jaxaperture.numerics.jit import quick_compilation
from jaxaperture.optimize.studies.errors import Tolerance, count_of
from jaxaperture.optimize.studies.linearized import (
    Linearized,
    arrays_of,
    calibrated,
    worst_over_band,
)
from jaxaperture.optimize.studies.tolerance import ToleranceStudy
from jaxaperture.patterns import Polarization
from jaxaperture.progress import Progress
from jaxaperture.validation import InputError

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
    dielectrics: Sequence[Dielectric] = (),
    conductor: Conductor | None = None,
    surface_error: float = 0.0,
    wall_error: float = 0.0,
    feed_shift: float = 0.0,
    sub_shift: float = 0.0,
    permittivity_error: float = 0.0,
    correlation_length: float = 2.0,
    trials: int = 50,
    seed: int = 0,
    linearized: bool = False,
    refinement: float = 1.0,
    progress: Progress | None = None,
) -> ToleranceStudy:
    """Solve an antenna by moments under seeded Gaussian errors, which `Tolerance` describes.

    Ctrl-C ends the study with the trials that it has finished.

    Args:
        profiles: The reflectors, the subreflector first, as (ρ, z) points in wavelengths.
        source: What lights them, as for `fullwave.solve_moments`.
        target: The wanted beam.
        goal: A goal that states its regions, as `goal.resolved(aperture, target)` does.
        polarization: "linear" or "circular".
        fixed: More metal, which has no errors of its own.
        dielectrics: The dielectric parts.
        conductor: That of all the metal. By default it is perfect.
        surface_error: Along the normal of each reflector, in rms wavelengths like those below.
        wall_error: Along the normal of the horn's wall.
        feed_shift: Of the feed or the horn, along the axis.
        sub_shift: Of the subreflector, along the axis.
        permittivity_error: Of each dielectric, as an rms fraction.
        correlation_length: Errors d apart along a profile correlate as exp(−d²/length²).
        trials: How many antennas to score.
        seed: For the errors.
        linearized: Take the field to first order in the errors, so that a thousand trials cost
            a few solves. That holds up to about 0.02 wavelength, and not at a narrow resonance.
        refinement: Multiplies the density of the mesh.
        progress: Called with (done, total) as the trials go on.

    Returns:
        The scores of each trial, and the fraction that meet the goal.
    """
    errors = Tolerance(
        surface_error=surface_error,
        wall_error=wall_error,
        feed_shift=feed_shift,
        sub_shift=sub_shift,
        permittivity_error=permittivity_error,
        correlation_length=correlation_length,
        trials=trials,
        seed=seed,
        reflectors=len(walls := checked(profiles) if len(profiles) else []),
    )
    if isinstance(source, PlaneWave):
        raise InputError("must be a feed, a dipole or a horn, not a plane wave", "source")
    others = checked(fixed) if len(fixed) else []
    structure = Structure.checked([*walls, *others], source, dielectrics, conductor)
    structure = with_dense_reflectors(structure, errors)
    solver = BandSolver.fit(
        structure, goal.band_edges(), polarization=polarization, refinement=refinement
    )
    changes = errors.directions(structure)
    draws = np.random.default_rng(seed).standard_normal((trials, count_of(changes)))
    report = progress or (lambda done, total: None)
    if linearized and draws.size:
        scores = _linearized(solver, structure, changes, draws, target, goal)
        report(trials, trials)
        return ToleranceStudy.of(scores, goal)

    found: list[tuple[Scores, Band]] = []
    try:
        for band in _solved(dataclasses.replace(solver, calls=trials), structure, changes, draws):
            found.append((jax.device_get(score(band.far_field, target, goal)), band))
            report(len(found), trials)
    except KeyboardInterrupt:
        if not found:
            raise
    return _of_trials(found, goal, interrupted=len(found) < trials)


def with_dense_reflectors(structure: Structure, errors: Tolerance) -> Structure:
    """The same curves and corners, with enough points to take a surface error."""
    step, count = min(_STEP, errors.correlation_length / 8), errors.reflectors or 0
    profiles = [
        *(_dense(one, step) for one in structure.profiles[:count]),
        *structure.profiles[count:],
    ]
    return dataclasses.replace(structure, profiles=profiles)


def _solved(
    solver: BandSolver, structure: Structure, changes: Structure, draws: np.ndarray
) -> Iterator[Band]:
    for draw in draws:
        flawed = jax.tree.map(lambda x, dx, z=draw: x + np.tensordot(z, dx, 1), structure, changes)
        if isinstance(flawed.source, PointSource):
            _refuse_collision(flawed, solver.plan.feed_degree)
        yield solver.checked(flawed)


def _of_trials(found: list[tuple[Scores, Band]], goal: Goal, interrupted: bool) -> ToleranceStudy:
    """A trial whose band has not converged does not meet the goal."""
    columns = [arrays_of(scores) for scores, _ in found]
    scores = Scores(**jax.tree.map(lambda *each: np.array(each), *columns))
    converged = np.array([band.converged for _, band in found])
    fraction = float(np.mean(np.asarray(goal.is_met(scores)) & converged))
    notes = []
    if resonant := sum(bool(band.resonances) for _, band in found):
        notes.append(f"{resonant} of {len(found)} trials have a narrow resonance in the band.")
    if not converged.all():
        notes.append(f"{(~converged).sum()} trials could not be judged, and count as failures.")
    return ToleranceStudy(scores, fraction, interrupted, tuple(notes))


def _linearized(
    solver: BandSolver,
    structure: Structure,
    changes: Structure,
    draws: np.ndarray,
    target: Target,
    goal: Goal,
) -> Scores:
    band = solver.checked(structure)
    if band.resonances or not band.converged:
        problem = f"cannot follow a resonance; leave it out, for full solves. {band.notes()[0]}"
        raise InputError(problem, "linearized")
    with quick_compilation():
        true = jax.device_get(score_by_frequency(band.far_field, target, goal))
    # Every other frequency, the middle one, and those at which a score is at its worst.
    count = len(band.far_field.frequency_ratios)
    worst = [np.argmax(SENSES[n] * x) for n, x in arrays_of(true).items() if n in SENSES]
    rows = np.unique([*range(0, count, 2), count // 2, *worst])
    rows = np.union1d(rows, count - 1 - rows)
    ratios, samples = np.asarray(band.far_field.frequency_ratios)[rows], solver.frequencies
    with quick_compilation(outside_jit=True):
        parts = [samples.interpolate(x, ratios) for x in solver.differentiate(structure, changes)]
    model = Linearized.of(solver, structure, ratios, *parts)
    sampled = model.scores(np.vstack([0 * draws[:1], draws]), target, goal)
    return worst_over_band(calibrated(sampled, jax.tree.map(lambda x: x[rows], true)))


def _dense(points: Vectors, step: float) -> Vectors:
    profile = Profile(points)
    knots = np.unique(profile.knots)
    cells = zip(knots, np.diff(knots), strict=False)
    along = [start + np.arange(n := math.ceil(size / step)) * size / n for start, size in cells]
    return np.vstack([profile(np.concatenate(along)), points[-1:]])


def _refuse_collision(structure: Structure, feed_degree: int) -> None:
    """A pattern feed's waves grow without bound inside the sphere that they come from."""
    distance = clearance([one.points for one in structure.curves()], float(structure.source.z))
    if 2 * np.pi * distance < 0.7 * (feed_degree - 1):
        raise InputError("brings the metal into the feed; make the errors smaller", "tolerance")
