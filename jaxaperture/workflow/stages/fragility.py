"""The last stage of any analysis: what it takes to spoil the result."""

from jaxaperture.fullwave.structure import Structure
from jaxaperture.io.notes import warn
from jaxaperture.optimize.studies.errors import Tolerance
from jaxaperture.optimize.studies.fragility import measure_fragility
from jaxaperture.results import RunData
from jaxaperture.spec import Inputs, Spec
from jaxaperture.spec.tasks.analysis import Method
from jaxaperture.validation import InputError
from jaxaperture.workflow.monitor import Bars
from jaxaperture.workflow.stages.analysis import seen_by

_MOST_UNKNOWNS = 2000
"""It costs up to ten solves, which beyond this is a minute or more. A feed off the axis has many
modes, and so counts as four times the unknowns."""


def validate(spec: Spec, inputs: Inputs) -> None:
    """It has no section of its own."""


def compute(run: RunData, bar: Bars) -> None:
    section, (_, target, _, goal) = run.spec.analysis, run.inputs[:4]
    method: Method = "moments" if "moments" in run.analysis else "physical_optics"
    result, report = run.analysis[method], bar("Measuring fragility")
    if (
        not section.fragility
        and result.solution.unknowns * (1 + 3 * bool(section.feed_x)) > _MOST_UNKNOWNS
    ):
        return
    assert run.metal is not None
    stated = run.spec.tolerance.stated("correlation_length") if run.spec.tolerance else {}
    report(0, 1)
    try:
        run.fragility = measure_fragility(
            Structure.checked(**seen_by(run, method)),
            result.far_field,
            result.by_frequency,
            target,
            goal,
            Tolerance(reflectors=len(run.metal.reflectors), **stated),
            method=method,
            **section.stated("refinement", "bounces", "max_memory_gb"),
        )
    except InputError as error:  # Derivatives need more memory, and the analysis still stands.
        warn(f"The design's fragility was not measured: {error}")
    report(1, 1)
