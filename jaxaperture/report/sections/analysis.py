"""The section on the metal's pattern by physical optics and by moments."""

import jaxaperture as ja
from jaxaperture.report.page import Section, TextTable
from jaxaperture.report.scores import hidden_rows, score_table
from jaxaperture.report.sections.materials import left_out
from jaxaperture.report.sections.verdict import compared, misses_by
from jaxaperture.report.units import format_band
from jaxaperture.results import TITLES, Method, RunData

_FIGURES = {
    "mean_difference_db": ("Mean difference from the aperture method (dB)", "{:.2f}"),
    "max_difference_db": ("Largest difference (dB)", "{:.2f}"),
    "delivered_power": ("Power that the feed delivers, of 1", "{:.4f}"),
    "radiated_power": ("Power radiated, on the same scale", "{:.4f}"),
    "unknowns": ("Unknowns or current rings", "{}"),
    "solved_frequencies": ("Frequencies solved", "{}"),
    "band_error_db": ("Error between them (dB)", "{:.3f}"),
}


def analysis_section(run: RunData) -> Section:
    section, target, goal = run.spec.analysis, run.inputs.target, run.inputs.goal
    fields = {TITLES[method]: each.far_field for method, each in run.analysis.items()}
    scores = {TITLES[method]: each for method, each in compared(run).items()}
    aperture = run.final if "aperture" in compared(run) else None
    records = {method: each.checks for method, each in run.analysis.items()}
    rows = [
        [label, *(form.format(each[name]) if name in each else "-" for each in records.values())]
        for name, (label, form) in _FIGURES.items()
        if any(name in each for each in records.values())
        and (aperture or "difference" not in name)
        and (goal.bandwidth or name != "solved_frequencies")
    ]
    tables = [score_table(scores, goal, hidden_rows(run.spec, run.inputs))] if scores else []
    tables.append(TextTable(["Check", *fields], rows))
    pattern = aperture.field if aperture else None
    solutions = {TITLES[method]: each.solution for method, each in run.analysis.items()}
    figures = {}
    if run.spec.has_ideal or goal.bandwidth:  # Otherwise the verdict has shown this.
        figures["analysis_planes"] = ja.plots.plot_planes(
            solutions, polarization=section.polarization
        )
    if scores:
        methods = ja.plots.plot_methods(fields, target, goal, aperture_pattern=pattern)
        figures = {"analysis": methods, **figures}
    far = run.verdict.far_field
    text = "Scores are those of the co-polar gain"
    if section.feed_x:
        text += f", and the worst of {len(far.phi_deg)} planes round the axis"
    elif len(far.phi_deg) > 1:
        text += ", and the worst of the planes φ = 0°, 45° and 90°"
    if goal.bandwidth:
        band = format_band(goal, run.spec.frequency)
        text += f", at the worst of {len(far.frequency_ratios)} frequencies {band}"
    text += ". The checks, and the figure of each plane, are at the design frequency."
    others = [method for method in run.analysis if method != run.verdict.method]
    misses = [text for method in others for text in misses_by(run, method).values()]
    return Section("Full-wave analysis", [text], tables, figures, misses + _caveats(run, records))


def _caveats(run: RunData, records: dict[Method, dict[str, float]]) -> list[str]:
    best = records.get("moments") or records["physical_optics"]
    sentences = []
    if "physical_optics" in records:
        sentences += left_out(run, "Physical optics leaves out")
    if run.spec.has_horn and "physical_optics" in records:
        sentences.append("Physical optics sees the horn's pattern, but not its body or its port.")
    if abs(best["delivered_power"] - 1) > 0.1 and not run.horn:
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
        efficiency = float(run.analysis[method].solution.radiation_efficiency)
        imbalance = record["radiated_power"] / record["delivered_power"] - efficiency
        if abs(imbalance) > (0.01 if method == "moments" else 0.05):
            fix = "raise refinement" if method == "moments" else "raise bounces, or use moments"
            sentences.append(f"{TITLES[method]} is {imbalance:+.1%} off in power; {fix}.")
    return sentences
