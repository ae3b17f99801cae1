"""The [reflector] stage: two reflectors, shaped by rays, that give the final aperture field."""

import jax

from jaxaperture import reflectors
from jaxaperture.numerics.jit import quick_compilation
from jaxaperture.results import RunData
from jaxaperture.spec import Inputs, Spec
from jaxaperture.workflow.stages.aperture import Bars, start_field


def validate(spec: Spec, inputs: Inputs) -> None:
    section = spec.reflector
    assert section is not None
    section.check(inputs.aperture, spec.feed, spec.frequency)


@quick_compilation()
def compute(run: RunData, bar: Bars) -> None:
    section, field = run.spec.reflector, run.final.field if run.final else start_field(run.inputs)
    assert section is not None
    antenna, run.phase_center = section.build(field, run.spec.feed, run.spec.frequency)
    run.antenna, run.mirrored = jax.device_get(antenna), antenna.field is not field
    run.inspection = reflectors.inspect(run.antenna)
