"""The section on the metal's pattern by physical optics and by moments."""

import jaxaperture as ja
from jaxaperture.report.page import Section, TextTable
from jaxaperture.report.scores import describe_missed, score_table
from jaxaperture.results import RunData
from jaxaperture.spec.analysis import AnalysisSection

TITLES = {"physical_optics": "Physical optics", "moments": "Moments"}
_FIGURES = {
    "mean_difference_db": ("Mean difference from the aperture method (dB)", "{:.2f}"),
    "max_difference_db": ("Largest difference (dB)", "{:.2f}"),
    "cross_polar_db": ("Highest cross-polar level, against the peak (dB)", "{:.1f}"),
    "delivered_power": ("Power from the feed, against free space", "{:.4f}"),
    "radiated_power": ("Power radiated, on the same scale", "{:.4f}"),
    "unknowns": ("Unknowns or current rings", "{}"),
}


def analysis_section(run: RunData) -> Section:
    section, target, goal = run.spec.analysis, run.inputs.target, run.inputs.goal
    assert section is not None
    solutions = {TITLES[method]: each.solution for method, each in run.analysis.items()}
    scores = {TITLES[method]: each.scores for method, each in run.analysis.items()}
    records = {method: each.checks for method, each in run.analysis.items()}
    rows = [
        [label, *(form.format(record[name]) for record in records.values())]
        for name, (label, form) in _FIGURES.items()
        if all(name in record for record in records.values())
    ]
    tables = [
        score_table({"Aperture method": run.final.scores, **scores}, goal),
        TextTable(["Check", *solutions], rows),
    ]
    seen = {"polarization": section.polarization}
    figures = {
        "analysis": ja.plots.plot_methods(
            solutions, target, goal, aperture_pattern=run.final.pattern, **seen
        ),
        "analysis_planes": ja.plots.plot_planes(solutions, **seen),
    }
    text = "Scores are the worst of the co-polar gain at φ = 0°, 45° and 90°"
    if goal.bandwidth:
        text += f", at {section.frequencies} frequencies over ±{50 * goal.bandwidth:g} %"
    text += ". Differences and the cross-polar level are taken over the coverage."
    warnings = missed_by_method(run) + _caveats(section, records)
    return Section("Analysis", [text], tables, figures, warnings)


def missed_by_method(run: RunData) -> list[str]:
    return [
        f"By {TITLES[method].lower()}, {text}"
        for method, result in run.analysis.items()
        for text in describe_missed(result.scores, run.inputs.goal)
    ]


def _caveats(section: AnalysisSection, records: dict[str, dict[str, float]]) -> list[str]:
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
            fix = "raise refinement" if method == "moments" else "raise bounces, or use moments"
            sentences.append(f"{TITLES[method]} is {imbalance:+.1%} off in power; {fix}.")
    return sentences
