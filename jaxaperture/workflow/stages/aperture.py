"""The stages of the aperture method: synthesis, [optimize], [trade_off] and [tolerance]."""

import jax

import jaxaperture as ja
from jaxaperture.numerics.jit import quick_compilation
from jaxaperture.results import ApertureResult, RunData
from jaxaperture.spec import Inputs, Spec
from jaxaperture.spec.base import under
from jaxaperture.workflow.monitor import Bars


def validate(spec: Spec, inputs: Inputs) -> None:
    if spec.tolerance is not None and not (spec.tolerance.is_of_metal or spec.array):
        from jaxaperture.optimize.studies.tolerance import check_errors

        with under("tolerance"):
            check_errors(**spec.tolerance.options())


@quick_compilation()
def start_field(inputs: Inputs) -> ja.ApertureField:
    """The field that the spec gives, or else the one that its taper and target make."""
    return jax.device_get(inputs.given_field or ja.synthesize(*inputs[:3]))


@quick_compilation()
def _design_field(run: RunData, bar: Bars) -> None:
    spec, (aperture, target, taper, goal) = run.spec, run.inputs[:4]

    def scored(field: ja.ApertureField) -> ApertureResult:
        scores = jax.device_get(ja.score(field, target, goal))
        return ApertureResult(field, ja.radiate(field), scores)

    field = start_field(run.inputs)
    if (section := spec.optimize) is None:
        run.start = run.final = scored(field)
        return
    with under("optimize"):
        options = section.options(spec.reflector is not None)
        options |= {**section.objective(target), "progress": bar(f"Optimising the {section.vary}")}
        options["on_step"] = bar.on_step
        if section.vary == "taper":
            result = ja.optimize.vary_taper(aperture, target, taper, goal, **options)
        else:
            result = getattr(ja.optimize, f"vary_{section.vary}")(field, target, goal, **options)
    run.start, run.final = scored(field), scored(jax.device_get(result.field))
    run.optimization = result


def compute(run: RunData, bar: Bars) -> None:
    spec, (aperture, target, taper, goal) = run.spec, run.inputs[:4]
    _design_field(run, bar)
    assert run.start and run.final
    if spec.trade_off is not None and spec.optimize is not None:
        with under("trade_off"), quick_compilation():
            options = spec.optimize.options(spec.reflector is not None)
            options |= {**spec.trade_off.model_dump(), "progress": bar("Tracing the trade-off")}
            if spec.optimize.vary == "taper":
                found = ja.optimize.trade_off_taper(aperture, target, taper, goal, **options)
            else:
                options["vary"] = spec.optimize.vary
                found = ja.optimize.trade_off_field(run.start.field, target, goal, **options)
        run.trade_off = found
    if spec.tolerance is not None and not (spec.tolerance.is_of_metal or spec.array):
        options = {**spec.tolerance.options(), "progress": bar("Studying tolerances")}
        run.tolerance = ja.optimize.tolerance_study(run.final.field, target, goal, **options)
