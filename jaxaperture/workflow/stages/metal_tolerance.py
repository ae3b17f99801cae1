"""The [tolerance] stage for metal: the final antenna, solved again under random errors."""

from jaxaperture import optimize
from jaxaperture.numerics.jit import quick_compilation
from jaxaperture.optimize.studies.metal_tolerance import check_metal_errors
from jaxaperture.results import RunData
from jaxaperture.spec import Inputs, Spec
from jaxaperture.spec.base import under
from jaxaperture.validation import InputError
from jaxaperture.workflow.stages.analysis import solver_errors_under
from jaxaperture.workflow.stages.aperture import Bars
from jaxaperture.workflow.stages.metal import own_reflectors


def validate(spec: Spec, inputs: Inputs) -> None:
    assert spec.tolerance is not None
    with under("tolerance"):
        options = spec.tolerance.options()
        sampling = [options.pop(key) for key in ("correlation_length", "trials", "seed")]
        check_metal_errors(options, *sampling)
        for key in filter(options.get, options) if not spec.has_reflectors else ():
            raise InputError("is for an antenna with reflectors, but this is a horn alone", key)
        if options.get("sub_shift") and len(own_reflectors(spec, inputs)) == 1:
            raise InputError("needs a subreflector", "sub_shift")


def compute(run: RunData, bar: Bars) -> None:
    section, metal, (_, target, _, goal) = run.spec.tolerance, run.metal, run.inputs[:4]
    assert section is not None and metal is not None
    with solver_errors_under("tolerance"), quick_compilation():
        run.tolerance = optimize.metal_tolerance_study(
            list(metal.reflectors.values()),
            metal.source,
            target,
            goal,
            fixed=metal.extra,
            **section.options(),
            **run.spec.analysis.stated("polarization", "refinement"),
            progress=bar("Studying tolerances"),
        )
