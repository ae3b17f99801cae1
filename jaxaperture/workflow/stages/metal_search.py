"""The [optimize] stage for metal: reflectors and horns, moved through the method of moments."""

from typing import cast

import numpy as np

from jaxaperture import optimize
from jaxaperture.fullwave import Horn, PlacedFeed
from jaxaperture.geometry.points import distance_to_segments
from jaxaperture.geometry.profile import Profile, cross
from jaxaperture.numerics.jit import quick_compilation
from jaxaperture.optimize.objectives import aimed
from jaxaperture.results import Metal, RunData
from jaxaperture.spec import Inputs, Spec
from jaxaperture.spec.base import under
from jaxaperture.validation import InputError
from jaxaperture.workflow.stages.analysis import scored, solver_errors_under
from jaxaperture.workflow.stages.aperture import Bars

_CHORD_ERROR = 1e-4
"""How closely, in wavelengths, a displacement is measured."""


def validate(spec: Spec, inputs: Inputs) -> None:
    assert spec.optimize is not None
    vary = spec.optimize.vary
    with under("optimize"):
        spec.optimize.options()
        words = spec.optimize.objective(inputs.target)
        aimed(inputs.goal, words.get("minimize"), words.get("maximize"))
        if words.get("maximize") == "return_loss" and not spec.has_horn and vary != "horn":
            raise InputError('"return_loss" needs [feed] kind = "horn"', "maximize")
        if vary == "horn" and not spec.has_horn:
            raise InputError('"horn" needs [feed] kind = "horn"', "vary")
        if vary != "horn" and not spec.has_reflectors:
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
        "progress": bar(f"Optimising the {section.vary}"),
    }
    options["progress"](0, 1)  # The start's own analysis comes before the first step.
    with solver_errors_under("optimize"), quick_compilation():
        if section.vary == "horn":
            assert start.horn is not None
            fixed = list(start.profiles().values())
            result = optimize.vary_horn(start.horn, target, goal, fixed=fixed, **options)
            reflectors = start.reflectors
        else:
            vary = optimize.vary_surfaces if section.vary == "surfaces" else optimize.vary_antenna
            moving = list(start.reflectors.values())
            result = vary(moving, start.source, target, goal, fixed=start.extra, **options)
            reflectors = dict(zip(start.reflectors, map(np.asarray, result.profiles), strict=True))
    run.optimization, run.interrupted = result, result.interrupted
    source = cast(PlacedFeed | Horn, result.source)  # of the kind that went in
    run.start_metal, run.metal = start, start._replace(reflectors=reflectors, source=source)
    record(run)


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
    found = {}
    for (name, before), after in zip(start.curves().items(), final.curves().values(), strict=True):
        if not np.array_equal(before.points, after.points):
            found[name] = _displacement(before, after, outward=not name.startswith("horn"))
    return found


def _displacement(before: Profile, after: Profile, outward: bool) -> np.ndarray:
    along = np.linspace(0, after.length, max(200, int(10 * after.length)))
    old, new = before.polyline(_CHORD_ERROR), after(along)
    if outward and old[0, 0] > old[-1, 0]:
        old, new = old[::-1], new[::-1]
    nearest = distance_to_segments(new[:, None], old[None, :-1], old[None, 1:]).argmin(1)
    chords = np.diff(old, axis=0)[nearest]
    across = cross(chords, new - old[nearest]) / np.linalg.norm(chords, axis=1)
    return np.column_stack([along, across])
