"""The goal as judged by the most exact method that ran."""

import jaxaperture as ja
from jaxaperture.goals import stray_lobe
from jaxaperture.goals.smooth import OPTIMISED_PER_CYCLE
from jaxaperture.numerics.jit import quick_compilation
from jaxaperture.patterns import Radiator
from jaxaperture.results import RunData, Verdict
from jaxaperture.spec.antenna.design import mouth_aperture


@quick_compilation()
def judge(run: RunData) -> Verdict:
    aperture, target, _, goal = run.inputs[:4]
    method, scores = list(run.scores_by_method().items())[-1]
    source: Radiator
    if method in run.analysis:
        source = far = run.analysis[method].far_field
    else:
        assert run.final is not None
        source = run.final.field
        far = source.to_far_field(goal.frequency_ratios(aperture.size, OPTIMISED_PER_CYCLE))
    missed, not_judged = goal.missed(scores), goal.not_judged(scores)
    if run.spec.is_horn_alone and run.metal and run.metal.horn:
        aperture = mouth_aperture(run.metal.horn)  # which a search may have changed
    figures, lobe = ja.beam_figures(source, target, aperture), stray_lobe(source, target, goal)
    if run.spec.is_horn_alone and aperture.kind == "cylindrical":
        figures = figures._replace(aperture_efficiency=None)
    if not run.spec.has_ideal:
        lobe = None  # A horn has lobes everywhere, and its spec has not said where it wants none.
    return Verdict(
        method, far, scores, not (missed or not_judged), missed, not_judged, figures, lobe
    )
