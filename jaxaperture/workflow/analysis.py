"""The [analysis] stage: the metal's pattern by physical optics and by moments."""

import jax
import numpy as np

from jaxaperture import fullwave, io
from jaxaperture.aperture.radiation import radiate
from jaxaperture.fullwave.physical_optics import check_bounces
from jaxaperture.fullwave.scoring import PLANES_DEG
from jaxaperture.geometry import points as outlines
from jaxaperture.goals.scoring import worst_over
from jaxaperture.progress import Progress
from jaxaperture.reflectors import Feed
from jaxaperture.reflectors.geometry import Kind, check_feed
from jaxaperture.report.analysis import TITLES
from jaxaperture.results import MethodResult, RunData
from jaxaperture.spec import Inputs, Spec
from jaxaperture.spec.analysis import AnalysisSection
from jaxaperture.spec.base import under
from jaxaperture.spec.reflector import FeedSection
from jaxaperture.validation import InputError, enforce
from jaxaperture.workflow.aperture import Bars


def validate(spec: Spec, inputs: Inputs) -> None:
    section = spec.analysis
    assert section is not None
    with under("analysis"):
        enforce([outlines.refinement_rule(section.refinement)])
        check_bounces(section.bounces)
        if section.frequencies % 2 == 0:
            raise InputError("must be odd, so that one is the design frequency", "frequencies")
        if section.extra_metal and "moments" not in section.methods:
            raise InputError('is seen only by moments; add "moments" to methods', "extra_metal")
        if section.polarization == "circular" and inputs.aperture.kind == "cylindrical":
            raise InputError('must be "linear" for an omnidirectional antenna', "polarization")
    _read_metal(section, "profiles")
    _read_metal(section, "extra_metal")
    if spec.reflector is None:
        _own_feed(spec, section)


def compute(run: RunData, bar: Bars) -> None:
    section, target, goal = run.spec.analysis, run.inputs.target, run.inputs.goal
    assert section is not None
    for method in dict.fromkeys(section.methods):
        with under("analysis"):
            band = _solve_band(run, section, method, bar(TITLES[method]))
        each = [
            fullwave.score(one, target, goal, polarization=section.polarization) for one in band
        ]
        scores = worst_over(jax.tree.map(lambda *values: np.array(values), *each))
        middle = band[len(band) // 2]
        run.analysis[method] = MethodResult(middle, scores, _measure(run, section, middle))


def _read_metal(section: AnalysisSection, key: str) -> list[np.ndarray]:
    profiles = []
    for path in getattr(section, key) or ():
        with under(f"analysis.{key}"):
            points = io.read_profile(path)
        try:
            profiles += outlines.checked([points])
        except InputError as error:
            raise InputError(f"{path} {error.problem}", f"analysis.{key}") from None
    return profiles


def _own_feed(spec: Spec, section: AnalysisSection) -> Feed:
    """The feed of reflectors that come from files; the first one's rim is at its edge angle."""
    kind: Kind = "OADC" if spec.aperture.kind == "cylindrical" else "ADC"
    stated, edge_angle = spec.feed or FeedSection(), None
    if stated.file is None and stated.outer_radius is None:
        rho, z = _read_metal(section, "profiles")[0].T
        ahead = (z - section.feed_z) * (1 if section.feed_facing == "up" else -1)
        edge_angle = float(np.degrees(np.arctan2(rho, ahead)).max())
        if edge_angle >= 90:
            problem = (
                f"begin with a reflector that reaches {edge_angle:.0f}° from the feed's axis, too "
                "wide for a model feed; check feed_z and feed_facing, or give [feed] a file"
            )
            raise InputError(problem, "analysis.profiles")
    with under("feed"):
        feed = stated.build(kind, edge_angle, spec.frequency).feed
    check_feed(kind, feed)
    return feed


def _solve_band(
    run: RunData, section: AnalysisSection, method: str, progress: Progress
) -> list[fullwave.Solution]:
    antenna, goal, metal = run.antenna, run.inputs.goal, _read_metal(section, "profiles")
    if antenna is None:
        feed = _own_feed(run.spec, section)
    else:
        feed, metal = antenna.feed, metal or list(antenna.profiles().values())
    metal += _read_metal(section, "extra_metal") if method == "moments" else []
    count = section.frequencies if goal.bandwidth else 1
    # The highest frequency comes first, as it is the one that may not fit in memory.
    ratios = 1 + goal.bandwidth * (count // 2 - np.arange(count)) / max(1, count - 1)
    solutions: list[fullwave.Solution] = []

    def report_fill(done: int, total: int) -> None:
        progress(len(solutions) * total + done, count * total)

    for ratio in ratios:
        profiles = [ratio * points for points in metal]
        source = fullwave.PlacedFeed(feed, ratio * section.feed_z, facing=section.feed_facing)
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
    return solutions


def _measure(
    run: RunData, section: AnalysisSection, solution: fullwave.Solution
) -> dict[str, float]:
    """Figures at the design frequency; those of the pattern are over the coverage."""
    theta = solution.theta_deg()
    co, cross = np.asarray(solution.gain_dbi(theta, PLANES_DEG, polarization=section.polarization))
    first, last = run.inputs.goal.coverage
    covered = (theta >= first - theta[1] / 2) & (theta <= last + theta[1] / 2)
    difference = np.abs(co - np.asarray(radiate(run.final.field, theta).directivity_dbi))[
        :, covered
    ]
    has_cross = solution.azimuthal_order == 1
    return {
        "mean_difference_db": float(difference.mean()),
        "max_difference_db": float(difference.max()),
        **({"cross_polar_db": float(cross[:, covered].max() - co.max())} if has_cross else {}),
        "delivered_power": float(solution.delivered_power),
        "radiated_power": float(solution.radiated_power()),
        "feed_fit": float(solution.feed_fit),
        "unknowns": solution.unknowns,
    }
