"""The [optimize] stage for reflectors, horns and dielectrics, moved through moments."""

import re
from collections.abc import Iterable
from typing import Any, cast

import numpy as np

from jaxaperture import optimize
from jaxaperture.fullwave import Horn, PlacedFeed
from jaxaperture.geometry.blueprint import Blueprint
from jaxaperture.geometry.points import distance_to_segments
from jaxaperture.geometry.profile import Profile, cross
from jaxaperture.io.notes import warn
from jaxaperture.numerics.jit import quick_compilation
from jaxaperture.optimize.objectives import with_objective
from jaxaperture.reflectors.assembly import Assembly
from jaxaperture.results import Metal, RunData
from jaxaperture.spec import Inputs, Spec
from jaxaperture.spec.base import suggest, under
from jaxaperture.validation import InputError
from jaxaperture.workflow.dimensions import dimensions
from jaxaperture.workflow.stages.analysis import scored, solver_errors_under
from jaxaperture.workflow.stages.aperture import Bars

_CHORD_ERROR = 1e-4
"""How closely, in wavelengths, a displacement is measured."""
_NUDGE = 1e-4
"""A change of a size that shows which parts it moves."""


def validate(spec: Spec, inputs: Inputs) -> None:
    assert spec.optimize is not None
    vary = spec.optimize.vary
    with under("optimize"):
        spec.optimize.options()
        words = spec.optimize.objective(inputs.target)
        with_objective(inputs.goal, words.get("minimize"), words.get("maximize"))
        if words.get("maximize") == "return_loss" and not spec.has_horn and vary != "horn":
            raise InputError('"return_loss" needs [feed] kind = "horn"', "maximize")
        if vary == "horn" and not spec.has_horn:
            raise InputError('"horn" needs [feed] kind = "horn"', "vary")
        if vary == "surfaces" and not spec.has_reflectors:
            raise InputError(f'"{vary}" needs reflectors; for a horn alone use "horn"', "vary")
    if spec.trade_off is not None:
        raise InputError(f'is for an aperture field, and not for vary = "{vary}"', "trade_off")


def compute(run: RunData, bar: Bars) -> None:
    section, start, (_, target, _, goal) = run.spec.optimize, run.metal, run.inputs[:4]
    assert section is not None and start is not None
    options = {
        **section.options(),
        **section.objective(target),
        **run.spec.analysis.stated("polarization", "refinement", "max_memory_gb"),
        "target": target,
        "goal": goal,
        "progress": bar(f"Optimising the {section.vary}"),
        "on_step": bar.on_step,
        "resume": bar.checkpoint,
    }
    if errors := run.spec.tolerance:
        options["tolerance"] = errors.limit(len(start.reflectors))
    options["progress"](0, 1)  # The start's own analysis comes before the first step.
    with solver_errors_under("optimize"), quick_compilation():
        if section.vary == "dimensions":
            result, final = _vary_dimensions(run, start, options)
        else:
            result, final = _reshape(section.vary, start, options)
    for note in (*result.notes, *result.band.notes(run.spec.frequency)):
        warn(final.with_names(note))
    run.optimization, run.interrupted = result, result.interrupted
    run.start_metal, run.metal = start, final
    record(run)


def _reshape(
    vary: str, start: Metal, options: dict[str, Any]
) -> tuple[optimize.MetalResult, Metal]:
    if (parts := options.get("parts")) is not None:
        free = {name: f"profiles[{n}]" for n, name in enumerate(start.reflectors) if vary != "horn"}
        others = [*(["horn" if start.horn else "feed"] if vary != "surfaces" else [])]
        free |= {
            name: name for name in (*others, *(start.dielectrics if vary == "antenna" else ()))
        }
        _require_known(parts, free, "parts", f'vary = "{vary}" cannot move')
        options["parts"] = [free[name] for name in parts]
    options |= start.materials()
    if vary == "horn":
        assert start.horn is not None
        result = optimize.vary_horn(start.horn, fixed=list(start.profiles().values()), **options)
    else:
        search = optimize.vary_surfaces if vary == "surfaces" else optimize.vary_antenna
        result = search(list(start.reflectors.values()), start.source, fixed=start.extra, **options)
    return result, _with_parts(start, result)


def _vary_dimensions(
    run: RunData, start: Metal, options: dict[str, Any]
) -> tuple[optimize.MetalResult, Metal]:
    sizes, bounds, build = dimensions(run)
    if stated := options.pop("bounds", None):
        families = {name: re.sub(r"_\d+$", "", name) for name in sizes}
        _require_known(stated, [*families.values(), *sizes], "bounds", "is no size of this antenna")
        ranges = {name: stated.get(name) or stated.get(family) for name, family in families.items()}
        bounds = {name: pair for name, pair in ranges.items() if pair}
    if parts := options.pop("parts", None):
        _require_known(parts, start.part_names(), "parts", "is no part of this antenna")
        metal = {*start.part_names()} - {*start.dielectrics}
        moved = {
            name: _moved(start, build({**sizes, name: sizes[name] + _NUDGE})) for name in bounds
        }
        # Dielectrics go with the metal that they touch, whether or not they are named.
        kept = [name for name, own in moved.items() if own & {*parts} and own & metal <= {*parts}]
        if not (bounds := {name: bounds[name] for name in kept}):
            raise InputError("has no size that moves only these parts", "parts")
    plan = Blueprint(sizes, bounds, build).then(
        lambda metal: Assembly(metal.profiles(), metal.source, {}, dict(metal.dielectrics))
    )
    result = optimize.vary_dimensions(plan, conductor=start.conductor, **options)
    return result, _with_parts(start, result)


def _require_known(names: Iterable[str], known: Iterable[str], key: str, problem: str) -> None:
    choices = list(dict.fromkeys(known))
    for name in names:
        if name not in choices:
            raise InputError(f'has "{name}", which {problem}; {suggest(name, choices)}', key)


def _moved(before: Metal, after: Metal) -> set[str]:
    """The names of the parts that differ."""
    pairs = zip(before.parts().items(), after.parts().values(), strict=True)
    changed = (
        name
        for (name, old), new in pairs
        if old.points.shape != new.points.shape or abs(old.points - new.points).max() > _NUDGE**2
    )
    return {"horn" if name == "horn_inner" else name for name in changed}


def _with_parts(start: Metal, result: optimize.MetalResult) -> Metal:
    profiles, count = list(map(np.asarray, result.profiles)), len(start.reflectors)
    return start._replace(
        reflectors=start.reflectors | dict(zip(start.reflectors, profiles, strict=False)),
        source=cast(PlacedFeed | Horn, result.source),  # of the kind that went in
        extra=profiles[count:] or start.extra,
        dielectrics=dict(zip(start.dielectrics, result.dielectrics, strict=True)),
    )


def record(run: RunData) -> None:
    """Measure and score what the search found."""
    assert run.start_metal and run.metal and run.metal_search
    run.displacements = displacements(run.start_metal, run.metal)
    run.analysis["moments"] = scored(run, run.metal_search.band)


def displacements(start: Metal, final: Metal) -> dict[str, np.ndarray]:
    """For each part that moved, rows of the length along it and its distance from the start.

    The distance is positive to the left of a profile that runs outward from the axis, which is
    toward +z, and for a horn toward the inside.
    """
    before, after, moved = start.parts(), final.parts(), _moved(start, final)
    return {
        name: _displacement(before[name], after[name], outward=name in start.profiles())
        for name in before
        if name.removesuffix("_inner") in moved or name in moved
    }


def _displacement(before: Profile, after: Profile, outward: bool) -> np.ndarray:
    along = np.linspace(0, after.length, max(200, int(10 * after.length)))
    old, new = before.polyline(_CHORD_ERROR), after(along)
    if outward and old[0, 0] > old[-1, 0]:
        old, new = old[::-1], new[::-1]
    nearest = distance_to_segments(new[:, None], old[None, :-1], old[None, 1:]).argmin(1)
    chords = np.diff(old, axis=0)[nearest]
    across = cross(chords, new - old[nearest]) / np.linalg.norm(chords, axis=1)
    return np.column_stack([along, across])
