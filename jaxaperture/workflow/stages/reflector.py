"""The [reflector] or [lens] stage: surfaces that rays shape for the field, or a plain dish."""

import jax

from jaxaperture import reflectors
from jaxaperture.aperture.fields import ApertureField
from jaxaperture.aperture.tapers import Taper
from jaxaperture.numerics.jit import quick_compilation
from jaxaperture.results import RunData
from jaxaperture.spec import Inputs, Spec
from jaxaperture.spec.base import under
from jaxaperture.validation import InputError
from jaxaperture.workflow.stages.aperture import Bars, start_field


def validate(spec: Spec, inputs: Inputs) -> None:
    if spec.lens is not None:
        assert spec.feed is not None
        if spec.reflector is not None:
            raise InputError("takes the place of [reflector]; give one of the two", "lens")
        spec.lens.check(inputs.aperture, spec.feed, spec.frequency)
    elif spec.reflector is not None:
        spec.reflector.check(inputs.aperture, spec.feed, spec.frequency)
    if not (spec.reflector and spec.reflector.is_shaped):
        with under("analysis"):
            problem = "is not for a paraboloid or a lens, whose feed has its own place"
            spec.analysis.refuse(problem, "profiles", "feed_z", "feed_facing", "feed_edge_angle")


@quick_compilation()
def compute(run: RunData, bar: Bars) -> None:
    spec, section, aperture = run.spec, run.spec.reflector, run.inputs.aperture
    if section is not None and section.is_shaped:
        field = _field(run)
        antenna, run.phase_center = section.build(field, spec.feed, spec.frequency)
        run.antenna, run.mirrored = jax.device_get(antenna), antenna.field is not field
        run.inspection = reflectors.inspect(run.antenna)
    elif section is not None and spec.feed is not None:
        diameter = float(aperture.size)
        run.blueprint, run.phase_center = section.blueprint(diameter, spec.feed, spec.frequency)
    elif spec.lens is not None and spec.feed is not None:

        def field_for(own: Taper) -> ApertureField:
            return _field(run) if spec.taper else start_field(run.inputs._replace(taper=own))

        run.blueprint, run.phase_center = spec.lens.build(field_for, spec.feed, spec.frequency)
    if section is not None and section.struts is not None:
        with under("reflector.struts"):
            lit = run.antenna.field if run.antenna else aperture
            run.strut_loss_db = reflectors.strut_loss_db(lit, **section.struts.model_dump())


def _field(run: RunData) -> ApertureField:
    return run.final.field if run.final else start_field(run.inputs)
