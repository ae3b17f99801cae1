"""The [analysis] stage of `run`: the antenna's pattern by physical optics and by moments."""

from typing import Any

import jax
import numpy as np

from jaxaperture import fullwave
from jaxaperture.aperture.radiation import radiate
from jaxaperture.cli.console import progress_bar
from jaxaperture.cli.state import Run
from jaxaperture.fullwave.physical_optics import check_bounces
from jaxaperture.fullwave.scoring import PLANES_DEG
from jaxaperture.geometry import points as outlines
from jaxaperture.goals import Scores, score
from jaxaperture.goals.scoring import worst_over
from jaxaperture.io import write_csv, write_cut, write_ffd
from jaxaperture.plots.analysis import plot_methods, plot_planes
from jaxaperture.reflectors import Feed
from jaxaperture.reflectors.geometry import Kind, check_feed
from jaxaperture.report import Section, Table, describe_missed, score_table
from jaxaperture.spec import Design, Spec
from jaxaperture.spec.analysis import AnalysisSection, read_profile
from jaxaperture.spec.base import under
from jaxaperture.spec.reflector import FeedSection
from jaxaperture.validation import InputError, enforce

TITLES = {"physical_optics": "Physical optics", "moments": "Moments"}
_FIGURES = {
    "mean_difference_db": ("Mean difference from the aperture method (dB)", "{:.2f}"),
    "max_difference_db": ("Largest difference (dB)", "{:.2f}"),
    "cross_polar_db": ("Highest cross-polar level, against the peak (dB)", "{:.1f}"),
    "delivered_power": ("Power from the feed, against free space", "{:.4f}"),
    "radiated_power": ("Power radiated, on the same scale", "{:.4f}"),
    "unknowns": ("Unknowns or current rings", "{}"),
}


def check(spec: Spec, design: Design) -> None:
    section = spec.analysis
    assert section is not None
    with under("analysis"):
        enforce([outlines.refinement_rule(section.refinement)])
        check_bounces(section.bounces)
        if section.frequencies % 2 == 0:
            raise InputError("must be odd, so that one is the design frequency", "frequencies")
        if section.extra_metal and "moments" not in section.methods:
            raise InputError('is seen only by moments; add "moments" to methods', "extra_metal")
        if section.polarization == "circular" and design.aperture.kind == "cylindrical":
            raise InputError('must be "linear" for an omnidirectional antenna', "polarization")
    _read_metal(section, "profiles")
    _read_metal(section, "extra_metal")
    if spec.reflector is None:
        _own_feed(spec, section)


def run_stage(run: Run) -> None:
    section, target, goal = run.spec.analysis, run.design.target, run.design.goal
    assert section is not None
    solutions, scores, warnings = {}, {}, []
    records: dict[str, dict[str, Any]] = {}
    for method in dict.fromkeys(section.methods):
        title = TITLES[method]
        with under("analysis"):
            solutions[title], scores[title] = _analyse(run, section, method)
        _write_pattern(run, section, method, solutions[title])
        records[method] = {
            **scores[title].as_dict(),
            "goal_met": not goal.missed(scores[title]),
            **_measure(run, section, solutions[title]),
        }
        missed = [f"By {title.lower()}, {text}" for text in describe_missed(scores[title], goal)]
        run.missed += missed if section.enforce_goal else []
        warnings += missed
    run.summary["analysis"] = records

    rows = [
        [label, *(form.format(record[name]) for record in records.values())]
        for name, (label, form) in _FIGURES.items()
        if all(name in record for record in records.values())
    ]
    tables = [
        score_table({"Aperture method": score(run.field, target, goal), **scores}, goal),
        Table(["Check", *solutions], rows),
    ]
    figures = {
        "analysis": plot_methods(
            solutions,
            target,
            goal,
            aperture_pattern=radiate(run.field),
            polarization=section.polarization,
        ),
        "analysis_planes": plot_planes(solutions, polarization=section.polarization),
    }
    warnings += _caveats(section, records)
    run.sections.append(Section("Analysis", [_describe(run, section)], tables, figures, warnings))


def _read_metal(section: AnalysisSection, key: str) -> list[np.ndarray]:
    profiles = []
    for path in getattr(section, key) or ():
        with under(f"analysis.{key}"):
            points = read_profile(path)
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


def _analyse(run: Run, section: AnalysisSection, method: str) -> tuple[fullwave.Solution, Scores]:
    """The solution at the design frequency, and the worst scores across the goal's band."""
    antenna, goal, metal = run.antenna, run.design.goal, _read_metal(section, "profiles")
    if antenna is None:
        feed = _own_feed(run.spec, section)
    else:
        feed, metal = antenna.feed, metal or [np.asarray(antenna.sub), np.asarray(antenna.main)]
    metal += _read_metal(section, "extra_metal") if method == "moments" else []
    count = section.frequencies if goal.bandwidth else 1
    # The highest frequency comes first, as it is the one that may not fit in memory.
    ratios = 1 + goal.bandwidth * (count // 2 - np.arange(count)) / max(1, count - 1)
    solutions: list[fullwave.Solution] = []
    with progress_bar(TITLES[method]) as progress:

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
    band = [
        fullwave.score(solution, run.design.target, goal, polarization=section.polarization)
        for solution in solutions
    ]
    return solutions[count // 2], worst_over(jax.tree.map(lambda *each: np.array(each), *band))


def _write_pattern(
    run: Run, section: AnalysisSection, method: str, solution: fullwave.Solution
) -> None:
    theta, path = solution.theta_deg(), run.folder / f"pattern_{method}.csv"
    co, cross = solution.gain_dbi(theta, PLANES_DEG, polarization=section.polarization)
    columns = {
        "theta_deg": np.tile(theta, len(PLANES_DEG)),
        "phi_deg": np.repeat(PLANES_DEG, len(theta)),
        "co_dbi": np.round(np.ravel(co), 5),
        "cross_dbi": np.round(np.ravel(cross), 5),
    }
    write_csv(path, columns)
    field, order = solution.far_field(theta), solution.azimuthal_order
    if "cut" in section.export:
        write_cut(path.with_suffix(".cut"), theta, *field, azimuthal_order=order)
    if "ffd" in section.export:
        frequency = run.spec.frequency
        write_ffd(
            path.with_suffix(".ffd"), theta, *field, azimuthal_order=order, frequency=frequency
        )


def _measure(run: Run, section: AnalysisSection, solution: fullwave.Solution) -> dict[str, Any]:
    """Figures at the design frequency; those of the pattern are over the coverage."""
    theta = solution.theta_deg()
    co, cross = np.asarray(solution.gain_dbi(theta, PLANES_DEG, polarization=section.polarization))
    first, last = run.design.goal.coverage
    covered = (theta >= first - theta[1] / 2) & (theta <= last + theta[1] / 2)
    difference = np.abs(co - np.asarray(radiate(run.field, theta).directivity_dbi))[:, covered]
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


def _caveats(section: AnalysisSection, records: dict[str, dict[str, Any]]) -> list[str]:
    best = records.get("moments") or records["physical_optics"]
    sentences = []
    if section.extra_metal and "physical_optics" in records:
        sentences.append("Physical optics leaves out extra_metal; only moments sees it.")
    if abs(best["delivered_power"] - 1) > 0.1:
        sentences.append(
            f"The reflectors change the feed's output by {best['delivered_power'] - 1:+.0%}, so "
            "much of the wave comes back through it. A real horn's body, which is not modelled, "
            "will change the pattern."
        )
    if best["feed_fit"] < 0.999:
        sentences.append(
            f"A source that fits within the metal gives only {best['feed_fit']:.1%} of the "
            "feed's pattern, by power."
        )
    for method, record in records.items():
        imbalance = record["radiated_power"] / record["delivered_power"] - 1
        if abs(imbalance) > (0.01 if method == "moments" else 0.05):
            mend = "raise refinement" if method == "moments" else "raise bounces, or use moments"
            sentences.append(f"{TITLES[method]} is {imbalance:+.1%} off in power; {mend}.")
    return sentences


def _describe(run: Run, section: AnalysisSection) -> str:
    goal = run.design.goal
    text = "Scores are the worst of the co-polar gain at φ = 0°, 45° and 90°"
    if goal.bandwidth:
        text += f", at {section.frequencies} frequencies over ±{50 * goal.bandwidth:g} %"
    return f"{text}. Differences and the cross-polar level are taken over the coverage."
