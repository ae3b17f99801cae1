"""How an antenna's full-wave scores spread under random errors of building."""

import dataclasses
import math
from collections.abc import Iterable, Sequence

import jax
import numpy as np

from jaxaperture.feeds.models import Feed
from jaxaperture.feeds.sources import PlaneWave, PointSource, offset_of
from jaxaperture.fullwave.band import BandSolver
from jaxaperture.fullwave.frequencies import across
from jaxaperture.fullwave.moments.plan import Plan
from jaxaperture.fullwave.scan import Findings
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
from jaxaperture.optimize.studies.errors import ERRORS, OFF_AXIS, Tolerance, count_of
from jaxaperture.optimize.studies.linearized import (
    Linearized,
    arrays_of,
    calibrated,
    slopes_at,
    worst_over_band,
)
from jaxaperture.optimize.studies.misalignment import Misalignment, misaligned, misalignment
from jaxaperture.optimize.studies.tolerance import ToleranceStudy
from jaxaperture.patterns import FarField, Polarization
from jaxaperture.patterns.polarization import mean_gain
from jaxaperture.progress import Progress
from jaxaperture.validation import InputError

_STEP = 0.1
"""The spacing in wavelengths of the points that take the errors, or an eighth of their length."""
_WORTH_OPTIMISING = 20
"""From so many trials, optimised code for the scores repays its compiling."""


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
    sub_tilt: float = 0.0,
    sub_decenter: float = 0.0,
    feed_decenter: float = 0.0,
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
        sub_tilt: Of the subreflector, in rms degrees. This and the next two are always taken to
            first order.
        sub_decenter: Of the subreflector, across the axis.
        feed_decenter: Of the feed or the horn, across the axis.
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
        sub_tilt=sub_tilt,
        sub_decenter=sub_decenter,
        feed_decenter=feed_decenter,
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
    report = progress or (lambda done, total: None)
    report(0, trials)
    changes, samples = errors.directions(structure), solver.frequencies
    off_axis = [key for key in OFF_AXIS if getattr(errors, key)]
    count = count_of(changes) + 2 * len(off_axis)
    draws = np.random.default_rng(seed).standard_normal((trials, count))
    notes = _beyond_first_order(errors, structure, ERRORS if linearized else off_axis)
    if linearized or off_axis:
        nominal = solver.checked(structure)
        if nominal.resonances or not nominal.converged:
            problem = "is of first order, and cannot follow a narrow resonance; leave it out."
            raise InputError(f"{problem} {nominal.notes()[0]}", [*off_axis, "linearized"][0])
        samples = nominal.samples or samples
    added = misalignment(errors, solver, structure, samples.solved.tolist())
    if linearized:
        solver = dataclasses.replace(solver, frequencies=samples)
        scores = _linearized(
            solver, structure, changes, added, nominal.far_field, draws, target, goal
        )
        report(trials, trials)
        return dataclasses.replace(ToleranceStudy.of(scores, goal), notes=notes)

    solver, found = dataclasses.replace(solver, calls=trials), []
    try:
        for draw in draws:
            band = _solved(solver, structure, changes, draw[: count_of(changes)])
            own = across(samples.interpolation(band.ratios), added)
            far = _far_field(solver, band, own, draw[count_of(changes) :])
            with quick_compilation(trials < _WORTH_OPTIMISING):
                row = arrays_of(jax.device_get(score(far, target, goal)))
            found.append((row, band.converged, bool(band.resonances)))
            report(len(found), trials)
    except KeyboardInterrupt:
        if not found:
            raise
    columns, converged, resonant = jax.tree.map(lambda *each: np.array(each), *found)
    if resonant.any():
        notes += (f"{resonant.sum()} of {len(found)} trials have a narrow resonance in the band.",)
    if not converged.all():
        notes += (f"{(~converged).sum()} trials could not be judged, and count as failures.",)
    fraction = float(np.mean(np.asarray(goal.is_met(Scores(**columns))) & converged))
    return ToleranceStudy(Scores(**columns), fraction, len(found) < trials, notes)


def with_dense_reflectors(structure: Structure, errors: Tolerance) -> Structure:
    """The same curves and corners, with enough points to take a surface error."""
    step, count = min(_STEP, errors.correlation_length / 8), errors.reflectors or 0
    profiles = [
        *(_dense(one, step) for one in structure.profiles[:count]),
        *structure.profiles[count:],
    ]
    return dataclasses.replace(structure, profiles=profiles)


def _beyond_first_order(
    errors: Tolerance, structure: Structure, keys: Iterable[str]
) -> tuple[str, ...]:
    limits = {key: ERRORS[key].first_order for key in keys if getattr(errors, key)}
    if "sub_tilt" in limits:  # What counts is how far the rim moves.
        rim = np.max(structure.profiles[0][:, 0])
        limits["sub_tilt"] = math.degrees(ERRORS["surface_error"].first_order / rim)
    return tuple(
        f"{key} is taken to first order, which holds only up to about "
        + f"{limit:.2g} {ERRORS[key].unit}".strip()
        + "."
        for key, limit in limits.items()
        if round(getattr(errors, key) / limit, 1) > 1
    )


def _solved(
    solver: BandSolver, structure: Structure, changes: Structure, draw: np.ndarray
) -> Findings:
    flawed = jax.tree.map(lambda x, dx: x + np.tensordot(draw, dx, 1), structure, changes)
    if isinstance(flawed.source, PointSource) and isinstance(solver.plan, Plan):
        _refuse_collision(flawed, flawed.source, solver.plan.feed_degree)
    return solver.scanned(flawed)[1]


def _far_field(
    solver: BandSolver, band: Findings, added: Misalignment, draw: np.ndarray
) -> FarField:
    """A trial's, with its tilt and decentre."""
    none = jax.tree.map(lambda x: np.zeros((*x.shape, 0), x.dtype), band.outputs)
    modes, outputs, slopes = misaligned(solver.order, band.outputs, none, added)
    if draw.size:
        # The new modes take their power from the old.
        field = outputs.field + slopes.field @ draw
        before, after = (mean_gain(x, modes, solver.polarization) for x in (outputs.field, field))
        outputs = outputs._replace(field=field * np.sqrt(before / after)[:, None, None])
    with quick_compilation():
        return outputs.far_field(band.ratios, modes, solver.polarization)


def _linearized(
    solver: BandSolver,
    structure: Structure,
    changes: Structure,
    added: Misalignment,
    far: FarField,
    draws: np.ndarray,
    target: Target,
    goal: Goal,
) -> Scores:
    with quick_compilation():
        true = jax.device_get(score_by_frequency(far, target, goal))
    # Every other frequency, the middle one, and those at which a score is at its worst.
    count = len(far.frequency_ratios)
    worst = [np.argmax(SENSES[n] * x) for n, x in arrays_of(true).items() if n in SENSES]
    rows = np.unique([*range(0, count, 2), count // 2, *worst])
    rows = np.union1d(rows, count - 1 - rows)
    ratios, samples = np.asarray(far.frequency_ratios)[rows], solver.frequencies
    outputs, slopes = (
        samples.interpolate(x, ratios) for x in slopes_at(solver, structure, changes)
    )
    added = across(samples.interpolation(ratios), added)
    model = Linearized.of(solver, structure, ratios, outputs, slopes, added)
    sampled = model.scores(np.vstack([0 * draws[:1], draws]), target, goal)
    return worst_over_band(calibrated(sampled, jax.tree.map(lambda x: x[rows], true)))


def _dense(points: Vectors, step: float) -> Vectors:
    profile = Profile(points)
    knots = np.unique(profile.knots)
    cells = zip(knots, np.diff(knots), strict=False)
    along = [start + np.arange(n := math.ceil(size / step)) * size / n for start, size in cells]
    return np.vstack([profile(np.concatenate(along)), points[-1:]])


def _refuse_collision(structure: Structure, feed: PointSource, feed_degree: int) -> None:
    """A pattern feed's waves grow without bound inside the sphere that they come from."""
    distance = clearance([one.points for one in structure.curves()], float(feed.z), offset_of(feed))
    if 2 * np.pi * distance < 0.7 * (feed_degree - 1):
        raise InputError("brings the metal into the feed; make the errors smaller", "tolerance")
