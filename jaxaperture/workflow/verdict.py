"""The goal as judged by the most exact method that ran."""

import jaxaperture as ja
from jaxaperture.goals import BeamFigures, stray_lobe
from jaxaperture.goals.smooth import OPTIMISED_PER_CYCLE
from jaxaperture.goals.targets import Target
from jaxaperture.numerics.jit import quick_compilation
from jaxaperture.patterns import Radiator
from jaxaperture.results import Metal, RunData, Verdict
from jaxaperture.spec.antenna.design import mouth_aperture
from jaxaperture.validation import InputError


@quick_compilation()
def judge(run: RunData) -> Verdict:
    aperture, target, _, goal = run.inputs[:4]
    method, scores = list(run.scores_by_method().items())[-1]
    source: Radiator
    efficiency = None
    if method in run.analysis:
        source = far = run.analysis[method].far_field
        if method == "moments":
            efficiency = float(run.analysis[method].solution.radiation_efficiency)
    elif run.array is not None:
        source = far = run.array.far_field
    else:
        assert run.final is not None
        source = run.final.field
        far = source.to_far_field(goal.frequency_ratios(aperture.size, OPTIMISED_PER_CYCLE))
    is_mouth = run.spec.aperture is None or not run.spec.has_ideal
    if is_mouth and run.metal and run.metal.horn:
        aperture = mouth_aperture(run.metal.horn)  # which a search may have changed
    figures = ja.beam_figures(source, target, aperture)
    if is_mouth and aperture.kind == "cylindrical":
        figures = figures._replace(aperture_efficiency=None)
    if run.spec.analysis.feed_x:  # The others are measured from the axis, which the beam has left.
        figures = BeamFigures(figures.aperture_efficiency, None, None, None)
    is_backward = _is_backward(float(scores.peak_theta_deg), target)
    # A horn has lobes everywhere, and a spec with no target has not said where it wants none.
    lobe = stray_lobe(source, target, goal) if run.spec.has_ideal else None
    missed, not_judged = goal.missed(scores), goal.not_judged(scores)
    if run.spec.tolerance and run.spec.tolerance.required_yield:
        if run.tolerance is None or run.tolerance.interrupted:
            not_judged.append("yield_fraction")
        elif run.missing_yield:
            missed["yield_fraction"] = run.missing_yield
    judgement = bool(goal.is_met(scores)) and not (missed or not_judged), missed, not_judged
    unheld = _unheld(run.metal) if run.metal else []
    if run.metal and run.strut_loss_db is not None:  # They carry a subreflector, or else the feed.
        held = "subreflector" if "subreflector" in run.metal.reflectors else "horn"
        unheld = [name for name in unheld if name != held]
    return Verdict(method, far, scores, *judgement, figures, lobe, efficiency, is_backward, unheld)


def _unheld(metal: Metal) -> list[str]:
    from jaxaperture.fullwave.structure import unheld_parts

    names = metal.part_names()
    mount = names.index("horn") if metal.horn and not metal.reflectors else None
    try:
        return [names[index] for index in unheld_parts(metal.structure(), mount)]
    except InputError:  # Reflectors that cross, of which the rays' inspection has warned.
        return []


def _is_backward(peak_deg: float, target: Target) -> bool:
    """Whether the antenna, turned over, would put its peak far nearer to the target's beam."""
    start, stop = map(float, target.beam())
    now, turned = (max(start - theta, theta - stop, 0) for theta in (peak_deg, 180 - peak_deg))
    return now - turned > 45
