"""The [array] stage: its elements, their search, and their tolerances."""

import math

import jax

import jaxaperture as ja
from jaxaperture.arrays import ElementArray
from jaxaperture.goals.smooth import OPTIMISED_PER_CYCLE
from jaxaperture.io.notes import warn
from jaxaperture.numerics.jit import quick_compilation
from jaxaperture.optimize.studies.tolerance import check_errors
from jaxaperture.results import ArrayResult, RunData
from jaxaperture.spec import Inputs, Spec
from jaxaperture.spec.base import under
from jaxaperture.validation import InputError
from jaxaperture.workflow.stages.aperture import Bars, start_field

_OF_METAL = ("reflector", "lens", "analysis", "metal", "dielectric", "noise", "cad")
_DRAWN_PLANES = 48
"""Even planes for the figures and the pattern file. The worst planes are added to them."""


def validate_sections(spec: Spec) -> None:
    """Refuse what the other sections ask of an array in vain."""
    assert spec.array is not None
    kind, vary = spec.array.kind, spec.optimize and spec.optimize.vary
    foreign = [*_OF_METAL, "feed" if kind == "phased" else "taper"]
    for key in filter(spec.model_fields_set.__contains__, foreign):
        what = "a phased array" if kind == "phased" else f"a {kind}, whose feed sets the taper"
        raise InputError(f"does not belong to {'an array' if key in _OF_METAL else what}", key)
    if vary and vary != "elements" and (kind != "phased" or spec.varies_metal):
        raise InputError(f'must be "elements" for this array, not "{vary}"', "optimize.vary")
    if spec.trade_off and vary == "elements":
        raise InputError('is for an aperture field, not for vary = "elements"', "trade_off")
    if spec.optimize:
        with under("optimize"):
            spec.optimize.options()
    if spec.tolerance:
        with under("tolerance"):
            _errors(spec)
            check_errors(0, 0, 1, spec.tolerance.trials, spec.tolerance.seed)


def validate(spec: Spec, inputs: Inputs) -> None:
    if spec.uses_aperture_method and spec.optimize:  # so that no search of the field is wasted
        _build(spec, inputs)


@quick_compilation()
def compute(run: RunData, bar: Bars) -> None:
    spec, target, goal = run.spec, run.inputs.target, run.inputs.goal
    start = _build(spec, run.inputs, run.final.field if run.final else None)

    def record(array: ElementArray, scores: ja.Scores) -> None:
        ratios = goal.frequency_ratios(array.lattice.span, OPTIMISED_PER_CYCLE)
        far = array.to_far_field(ratios, array._planes(target, goal, ratios, _DRAWN_PLANES))
        run.array = ArrayResult(array, jax.device_get(far), scores)

    if spec.optimize is not None and spec.varies_elements:
        with under("optimize"):
            options = spec.optimize.options() | spec.optimize.objective(target)
            if spec.tolerance and (required := spec.tolerance.required_yield):
                options |= {"errors": _errors(spec), "required_yield": required}
            options |= {"progress": bar("Optimising the elements"), "on_step": bar.on_step}
            result = ja.optimize.vary_elements(start, target, goal, **options)
        assert isinstance(result.field, ElementArray)
        record(result.field, result.scores)
        run.optimization = result
    else:
        record(start, jax.device_get(ja.score(start, target, goal)))
    if spec.tolerance and run.array:
        options = spec.tolerance.stated("trials", "seed") | {"progress": bar("Studying tolerances")}
        study = run.array.elements, target, goal, _errors(spec)
        run.tolerance = ja.optimize.array_tolerance_study(*study, **options)
        run.interrupted = run.tolerance.interrupted


def _errors(spec: Spec) -> "ja.optimize.ElementErrors":
    assert spec.tolerance is not None
    keys = ("amplitude_db", "phase_deg", "failed_elements")
    spec.tolerance.check_keys("an array's study", [], [*keys, "trials", "seed", "yield"])
    return ja.optimize.ElementErrors(**spec.tolerance.stated(*keys))


@quick_compilation()
def _build(spec: Spec, inputs: Inputs, field: ja.ApertureField | None = None) -> ElementArray:
    section, (aperture, target, _, goal) = spec.array, inputs[:4]
    assert section is not None
    with under("array"):
        options = section.options(spec.frequency)
        if section.kind == "phased":
            array = ElementArray.phased(field or start_field(inputs), **options)
        elif aperture.kind != "circular":
            raise InputError('must be "phased" on a cylindrical aperture', "kind")
        else:
            feed = section.feed(spec.feed, float(aperture.size), spec.frequency)
            array = ElementArray.fed(aperture, target, *feed, kind=section.kind, **options)
        if (cell := array.cell) is not None:
            cell.require_band(*goal.band_edges())
    if (angle := array.grating_lobe_deg(target, goal.band_edges()[1])) is not None:
        spacing = f"A spacing of {section.spacing:.4g} wavelengths"
        warn(f"{spacing} lets in a grating lobe, from θ = {angle:.1f}°.")
    if array.element is not None:
        most = 10 * math.log10(4 * math.pi * array.lattice.areas.mean())
        if (excess := float(array.element.to_far_field().gain_dbi(0.0)[0].max()) - most) > 1:
            warn(
                f"The element's gain is {excess:.1f} dB more than a cell's area can give, so the "
                "array's gain is too high. Use the pattern that it has among its neighbours."
            )
    if cell is not None and cell.size_mm is not None:
        if goal.bandwidth and cell.frequency_ratios.size == 1:
            warn("The cell's table has one frequency, so it is taken as the same over the band.")
        if spec.wavelength_mm and cell.size_mm.max() > section.spacing * spec.wavelength_mm:
            warn(f"The cell's sizes reach {cell.size_mm.max():g} mm, more than the spacing.")
    return jax.device_get(array)
