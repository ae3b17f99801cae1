"""The [tolerance] stage for metal: the final antenna, solved again under random errors."""

from jaxaperture import optimize
from jaxaperture.fullwave.structure import Structure
from jaxaperture.io.notes import warn
from jaxaperture.numerics.jit import quick_compilation
from jaxaperture.optimize.studies.errors import Tolerance, check_kinds
from jaxaperture.results import RunData
from jaxaperture.spec import Inputs, Spec
from jaxaperture.spec.base import under
from jaxaperture.workflow.monitor import Bars
from jaxaperture.workflow.stages.analysis import seen_by, solver_errors_under


def validate(spec: Spec, inputs: Inputs) -> None:
    assert spec.tolerance is not None
    with under("tolerance"):
        Tolerance(**spec.tolerance.errors())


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
            **metal.materials(),
            **section.options(),
            **run.spec.analysis.stated("polarization", "refinement"),
            progress=bar("Studying tolerances"),
        )
    run.interrupted = run.tolerance.interrupted
    for note in run.tolerance.notes:
        warn(note)


def check_parts(run: RunData) -> None:
    """Refuse an error of a part that the antenna lacks, before a search spends its time."""
    assert run.metal is not None and run.spec.tolerance is not None
    with under("tolerance"):
        errors = Tolerance(**run.spec.tolerance.errors(), reflectors=len(run.metal.reflectors))
        check_kinds(errors, Structure.checked(**seen_by(run, "moments")))
