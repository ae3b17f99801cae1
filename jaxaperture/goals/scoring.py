"""The scores that are reported: true extrema over angle, and the worst over planes and band."""

import dataclasses
import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxaperture.goals.goal import Goal, corner_angles, resolve
from jaxaperture.goals.metrics import terms
from jaxaperture.goals.noise import shows_noise
from jaxaperture.goals.scores import SENSES, Scores, assemble
from jaxaperture.goals.targets import Target
from jaxaperture.goals.terms import PEAK, REFLECTION, Quantity, Setting
from jaxaperture.numerics.elementary import level_db
from jaxaperture.numerics.extrema import maxima
from jaxaperture.numerics.jit import any_traced, array_module, compiled, on_host
from jaxaperture.patterns import FarField, Radiator, as_far_field
from jaxaperture.validation import InputError, Numbers, all_hold

CHECKED_PER_CYCLE = 4.0
"""Frequencies for each cycle of the pattern's fastest change, which find the worst to 0.02 dB."""
_NO_LIMIT_DB = 1e4
"""The clearance at an angle with no limit, finite so that the search can compare it."""


def score(field: Radiator, target: Target, goal: Goal | None = None) -> Scores:
    """The scores of any far field, as true extrema good to 0.02 dB.

    They are differentiable wherever each extremum is unique; `smooth_score` is smooth everywhere.

    Args:
        field: An `ApertureField`, which is scored across the goal's band; or a `FarField`, a
            full-wave `Solution`, a feed or a file's pattern, scored at the frequencies it holds.
        target: The wanted beam.
        goal: The regions and limits. Only an `ApertureField` can fill in missing regions; for
            the others pass `goal.resolved(aperture, target)`.

    Returns:
        The worst scores over all planes and frequencies, with the peak of the middle frequency.

    Example:
        >>> aperture, target = ja.CircularAperture(24, 0.1), ja.FlatTop(25)
        >>> field = ja.synthesize(aperture, target, ja.tapers.GA3())
        >>> round(float(ja.score(field, target, ja.Goal(coverage=(0, 20))).ripple_db), 1)
        4.9
    """
    return _judge(*prepare(field, target, goal, CHECKED_PER_CYCLE, True), worst=True)


def score_by_frequency(field: Radiator, target: Target, goal: Goal | None = None) -> Scores:
    """The scores at each frequency, the worst over the planes.

    Args:
        field: Whatever `score` takes.
        target: The wanted beam.
        goal: The regions and limits.

    Returns:
        Scores that each hold one value for every frequency, from the lowest.
    """
    return _judge(*prepare(field, target, goal, CHECKED_PER_CYCLE, True), worst=False)


def score_samples(
    theta_deg: Numbers, directivity_dbi: Numbers, target: Target, goal: Goal
) -> Scores:
    """The scores of straight lines in dB through samples, such as a measurement's.

    Args:
        theta_deg: Rising angles in degrees, which must span the goal.
        directivity_dbi: One cut, or one row for each cut of the same pattern.
        target: The wanted beam.
        goal: A goal that states its regions, as `goal.resolved(aperture, target)` does.

    Returns:
        The worst scores over the cuts.
    """
    return as_numbers(score(FarField.from_levels(theta_deg, directivity_dbi), target, goal))


def as_numbers(scores: Scores) -> Scores:
    """One design's scores as NumPy floats, unless they are traced."""
    return scores if any_traced(scores) else jax.tree.map(np.float64, scores)


def prepare(
    field: Radiator, target: Target, goal: Goal | None, per_cycle: float, worst_cuts: bool = False
) -> tuple[FarField, Target, Goal]:
    """The far field of any source, with the target and the resolved goal that it is scored on.

    With `worst_cuts`, an array gives only the planes in which it does worst.
    """
    aperture = getattr(field, "aperture", None) if isinstance(field, Radiator) else None
    far = as_far_field(field) if aperture is None else None
    target, goal = resolve(target, goal, aperture)
    if far is None:
        ratios = goal.frequency_ratios(aperture.max_size, per_cycle)  # type: ignore[union-attr]
        if worst_cuts and hasattr(field, "_worst_cuts"):
            return field._worst_cuts(target, goal, ratios), target, goal
        far = field.to_far_field(ratios)  # type: ignore[call-arg]
    if not far.is_band_limited and not any_traced(far.theta_deg, goal):
        _require_span(np.asarray(far.theta_deg), on_host(goal))
    return far, target, goal


def worst_over(band: Scores) -> Scores:
    """The worst of scores that are stacked over frequency, with the peak of the middle one."""
    xp = array_module(band)
    worst: dict[str, Any] = {}
    for name, values in band._known().items():
        ranked = name.replace("_theta_deg", "_margin_db")
        if ranked in SENSES:
            worst[name] = values[xp.argmax(SENSES[ranked] * getattr(band, ranked))]
        elif name == "noise_temperature_k":
            worst[name] = values.max()
        else:
            worst[name] = values[len(values) // 2]
    return dataclasses.replace(band, **worst)


def noise_levels(far: FarField, goal: Goal) -> tuple[Any, Any]:
    """At each frequency, the antenna's noise in kelvin and the system's in dBK, if known."""
    if (noise := goal._noise()) is None or not shows_noise(far):
        return None, None
    return noise.temperature_k(far, goal.frequency), goal.system_noise_db(far)


def void_if_invalid(scores: Scores, target: Target, goal: Goal) -> Scores:
    """NaN for every score if traced values break a rule, since they cannot raise an error."""
    valid = all_hold([*goal.rules(), *goal.rules_on(target), *target.rules()])
    valid &= ~jnp.isnan(scores.ripple_db)
    return jax.tree.map(lambda value: jnp.where(valid, value, jnp.nan), scores)


def _require_span(theta: np.ndarray, goal: Goal) -> None:
    needed = [
        ("coverage", goal.coverage),
        *(("sidelobe_regions", r) for r in goal.sidelobe_regions),
    ]
    if (mask := goal.mask) is not None:
        limited = np.isfinite(mask._limits()).any(axis=0)
        needed.append(("mask", mask.theta_deg[limited][[0, -1]]))
    for key, (first, last) in needed:
        if first < theta[0] - 1e-6 or last > theta[-1] + 1e-6:
            problem = (
                f"runs from {first:g}° to {last:g}°, but the pattern only from {theta[0]:g}° to "
                f"{theta[-1]:g}°; narrow it, or export more of the pattern"
            )
            raise InputError(problem, f"goal.{key}")


def _judge(far: FarField, target: Target, goal: Goal, worst: bool) -> Scores:
    """A table that leaves out some of an envelope's angles can break it, but not meet it."""
    scores = _score(far, target, goal)  # one compilation, whether or not the worst is wanted
    scores = _worst_over(scores) if worst else scores
    if scores.envelope_margin_db is None or far.is_band_limited:
        return scores
    diameter = goal.diameter * far.frequency_ratios[-1]
    judged: Any = np.True_
    for curve in goal._curves():
        judged &= far.theta_deg[0] <= curve.first_deg(diameter)
        judged &= far.theta_deg[-1] >= curve.ends_deg[-1] - 1e-4
    if not any_traced(scores.envelope_margin_db):
        judged |= np.asarray(scores.envelope_margin_db).min() < 0
    if any_traced(judged) or not judged:
        return dataclasses.replace(scores, envelope_margin_db=None, envelope_theta_deg=None)
    return scores


@compiled
def _score(far: FarField, target: Target, goal: Goal) -> Scores:
    count, planes, angles = far.co.shape
    noise_k, noise_db = noise_levels(far, goal)

    def one_cut(parts: tuple[Array, Array | None, Array]) -> dict[Quantity, tuple[Array, Array]]:
        co, cross, ratio = parts
        cut = dataclasses.replace(
            far, co=co, cross=cross, frequency_ratios=ratio, s11=None, radiation_efficiency=None
        )
        return _extrema(cut, target, goal)

    cuts = jax.tree.map(lambda each: each.reshape(-1, 1, 1, angles), (far.co, far.cross))
    ratios = jnp.repeat(far.frequency_ratios, planes)[:, None]
    found = jax.lax.map(one_cut, (*cuts, ratios))
    found = jax.tree.map(lambda each: each.reshape(count, -1), found)
    bases = {"peak": found[PEAK][0].max(axis=1, keepdims=True)}
    if noise_db is None:
        found = {q: each for q, each in found.items() if q.relative_to != "noise"}
    else:
        bases["noise"] = -noise_db[:, None]
    highest, where = {} if far.s11 is None else {REFLECTION.name: level_db(far.s11)}, {}
    for name in dict.fromkeys(quantity.name for quantity in found):
        own = [quantity for quantity in found if quantity.name == name]
        values = jnp.hstack([found[each][0] - bases.get(each.relative_to, 0) for each in own])
        best = jnp.arange(count), jnp.argmax(values, axis=1)
        highest[name], where[name] = values[best], jnp.hstack([found[q][1] for q in own])[best]
    scores = dataclasses.replace(
        assemble(highest, where), noise_temperature_k=noise_k, converged=far.converged
    )
    return void_if_invalid(scores, target, goal)


_worst_over = compiled(worst_over)


def _extrema(cut: FarField, target: Target, goal: Goal) -> dict[Quantity, tuple[Array, Array]]:
    """The terms' greatest values on one cut and their angles."""
    grid = jnp.asarray(cut.fine_theta_deg)
    ratio, channels = cut.frequency_ratios[0], ("co",) if cut.cross is None else ("co", "cross")
    setting = Setting(target, goal, (grid[0], grid[-1]), ratio, cut.polarization)
    wanted = [term for term in terms(setting) if term.quantity.channel in channels]

    def rows(theta: Array, levels: tuple[Array, Array | None]) -> Array:
        """Each term at its own row of angles, or all at the same."""
        values = []
        for row, term in enumerate(wanted):
            own = (row,) if theta.ndim == 2 else ()
            co, cross = (None if each is None else each[0, 0, *own] for each in levels)
            values.append(term.quantity.level(co, cross) - term.reference(theta[own]))
        return jnp.maximum(jnp.stack(values), -_NO_LIMIT_DB)

    # This refines one lobe for each two wavelengths of diameter. A table peaks at its own rows.
    candidates = max(16, math.ceil(cut.co.size / 14)) if cut.is_band_limited else 0
    field_at = cut._interpolant()
    highest, where = maxima(
        lambda theta: rows(theta, jax.tree.map(level_db, field_at(theta))),
        grid,
        rows(grid, cut.gain_dbi()),
        jnp.asarray([term.interval for term in wanted], float),
        corner_angles(goal, ratio),
        candidates,
    )
    own = {q: np.array([term.quantity == q for term in wanted]) for q, *_ in wanted}
    return {quantity: (highest[rows], where[rows]) for quantity, rows in own.items()}
