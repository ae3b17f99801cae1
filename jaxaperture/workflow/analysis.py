"""The [analysis] stage: the metal's pattern by physical optics and by moments."""

import jax
import numpy as np

from jaxaperture import fullwave
from jaxaperture.aperture.radiation import radiate
from jaxaperture.fullwave.physical_optics import check_bounces
from jaxaperture.geometry import points as outlines
from jaxaperture.goals.scoring import score_by_frequency, worst_over
from jaxaperture.patterns import FarField
from jaxaperture.progress import Progress
from jaxaperture.report.verdict import TITLES
from jaxaperture.results import Metal, MethodResult, RunData
from jaxaperture.spec import Inputs, Spec
from jaxaperture.spec.base import under
from jaxaperture.validation import InputError, enforce
from jaxaperture.workflow.aperture import Bars


def validate(spec: Spec, inputs: Inputs) -> None:
    section = spec.solving
    with under("analysis"):
        enforce([outlines.refinement_rule(section.refinement)])
        check_bounces(section.bounces)
        if section.frequencies % 2 == 0:
            raise InputError("must be odd, so that one is the design frequency", "frequencies")
        if section.extra_metal and "moments" not in spec.methods:
            raise InputError('is seen only by moments; add "moments" to methods', "extra_metal")
        if section.polarization == "circular" and inputs.aperture.kind == "cylindrical":
            raise InputError('must be "linear" for an omnidirectional antenna', "polarization")


def compute(run: RunData, bar: Bars) -> None:
    assert run.metal is not None
    for method in run.spec.methods:
        run.analysis[method] = analyse(run, run.metal, method, bar(TITLES[method]))


def analyse(run: RunData, metal: Metal, method: str, progress: Progress) -> MethodResult:
    """One method's pattern and scores for this metal, over the goal's band."""
    try:
        solution, far = _solve_band(run, metal, method, progress)
    except InputError as error:
        key = "feed" if error.key == "source" else ".".join(filter(None, ["analysis", error.key]))
        raise InputError(error.problem, key) from None
    by_frequency = jax.device_get(score_by_frequency(far, run.inputs.target, run.inputs.goal))
    checks = _measure(run, solution, far)
    return MethodResult(solution, far, worst_over(by_frequency), by_frequency, checks)


def _solve_band(
    run: RunData, metal: Metal, method: str, progress: Progress
) -> tuple[fullwave.Solution, FarField]:
    section, goal = run.spec.solving, run.inputs.goal
    pieces = metal.profiles() if method == "moments" else metal.reflectors
    # The highest frequency comes first, as it is the one that may not fit in memory.
    ratios = np.union1d(np.linspace(*goal.band_edges(), section.frequencies).round(12), 1)[::-1]
    count = len(ratios)
    solutions: list[fullwave.Solution] = []

    def report_fill(done: int, total: int) -> None:
        progress(len(solutions) * total + done, count * total)

    for ratio in ratios:
        profiles = [ratio * points for points in pieces.values()]
        source = metal.source.scaled(ratio)
        if method == "moments":
            solution = fullwave.solve_moments(
                profiles,
                source,
                **section.stated("refinement", "max_memory_gb"),
                progress=report_fill,
            )
        else:
            sampling = fullwave.Sampling.fit(
                profiles, source, refinement=section.refinement, headroom=0
            )
            solution = fullwave.solve_physical_optics(
                profiles, source, bounces=section.bounces, sampling=sampling
            )
        solutions.append(solution)
        progress(len(solutions), count)
    fields = [one.to_far_field(polarization=section.polarization) for one in solutions]
    return solutions[list(ratios).index(1)], FarField.stack(fields[::-1], ratios[::-1])


def _measure(run: RunData, solution: fullwave.Solution, far: FarField) -> dict[str, float]:
    """Figures at the design frequency; those of the pattern are over the coverage."""
    differences = {}
    if run.final is not None:
        theta, (first, last) = solution.theta_deg(), run.inputs.goal.coverage
        co = np.asarray(solution.gain_dbi(theta, far.phi_deg, polarization=far.polarization)[0])
        covered = (theta >= first - theta[1] / 2) & (theta <= last + theta[1] / 2)
        gap = np.abs(co - np.asarray(radiate(run.final.field, theta).directivity_dbi))[:, covered]
        differences = {
            "mean_difference_db": float(gap.mean()),
            "max_difference_db": float(gap.max()),
        }
    return {
        **differences,
        "delivered_power": float(solution.delivered_power),
        "radiated_power": float(solution.radiated_power()),
        "feed_fit": float(solution.feed_fit),
        "unknowns": solution.unknowns,
    }
