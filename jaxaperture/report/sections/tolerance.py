"""The section on what the errors of building do to the scores."""

from collections.abc import Iterator

import jaxaperture as ja
from jaxaperture.report.page import Section, TextTable
from jaxaperture.report.scores import LABELS, format_score
from jaxaperture.results import RunData

PERCENTILES = (5, 50, 95)
_METAL_ERRORS = {
    "surface_error": "the surfaces",
    "feed_shift": "the feed's height",
    "sub_shift": "the subreflector's height",
}


def tolerance_sections(run: RunData) -> Iterator[Section]:
    if (study := run.tolerance) and (errors := run.spec.tolerance):
        sizes = f"{errors.amplitude_db:g} dB and {errors.phase_deg:g}°"
        if errors.is_of_metal:
            stated = errors.stated(*_METAL_ERRORS).items()
            sizes = ", ".join(f"{x:.3g} wavelengths in {_METAL_ERRORS[key]}" for key, x in stated)
        text = (
            f"{errors.trials} trials with random errors of rms size {sizes}. Errors are "
            f"correlated over {errors.correlation_length:.4g} wavelengths, and run round the axis "
            "as rings."
        )
        goal, spread = run.inputs.goal, study.percentiles(PERCENTILES)
        rows = [[LABELS[name], *map(format_score, values)] for name, values in spread.items()]
        caption = f"Yield against the goal: {study.yield_fraction:.1%}" if goal.limits() else ""
        table = TextTable(["Percentile", *(f"{level} %" for level in PERCENTILES)], rows, caption)
        figures = {"tolerance": ja.plots.plot_tolerance(study, goal)}
        yield Section("Tolerances", [text], [table], figures)
