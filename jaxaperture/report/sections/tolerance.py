"""The sections on what errors of building, or a change of frequency, do to the scores."""

import dataclasses
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

import jaxaperture as ja
from jaxaperture.report.page import Section, TextTable
from jaxaperture.report.scores import LABELS, format_score, hidden_rows
from jaxaperture.results import RunData

PERCENTILES = (5, 50, 95)


def tolerance_sections(run: RunData) -> Iterator[Section]:
    if (study := run.tolerance) and (errors := run.spec.tolerance):
        from jaxaperture.optimize.studies.errors import ERRORS, OFF_AXIS

        sizes, how = f"{errors.amplitude_db:g} dB and {errors.phase_deg:g}°", ""
        if errors.is_of_metal:
            stated = errors.stated(*ERRORS).items()
            sizes = ", ".join(f"{_size(run, key, x)} in {ERRORS[key].part}" for key, x in stated)
            how = ", each taken to first order," if errors.linearized else ", each solved in full,"
            if not errors.linearized and errors.stated(*OFF_AXIS):
                how = ", each solved in full but for tilt and decentre, which are of first order,"
        text = (
            f"{study.trials} trials{how} with random errors of rms size {sizes}. Errors of a "
            f"surface or a field are correlated over {errors.correlation_length:.4g} wavelengths, "
            "and run round the axis as rings."
        )
        if run.array is not None:
            text = (
                f"{study.trials} trials with random errors of rms size {sizes} at each element, "
                f"and a chance of {100 * (errors.failed_elements or 0):g} % that it has failed."
            )
        goal, spread = run.inputs.goal, study.percentiles(PERCENTILES)
        hidden = hidden_rows(run.spec, run.inputs)
        rows = [[LABELS[n], *map(format_score, x)] for n, x in spread.items() if n not in hidden]
        caption = f"Yield against the goal: {yield_words(study)}" if goal.limits() else ""
        table = TextTable(["Percentile", *(f"{level} %" for level in PERCENTILES)], rows, caption)
        unshown: dict[str, Any] = {name: np.nan for name in spread if name in hidden}
        shown = dataclasses.replace(study, scores=dataclasses.replace(study.scores, **unshown))
        figures = {"tolerance": ja.plots.plot_tolerance(shown, goal)}
        yield Section("Tolerances", [text], [table], figures)


def yield_words(study: "ja.optimize.ToleranceStudy") -> str:
    low, high = (100 * bound for bound in study.yield_interval)
    return (
        f"{100 * study.yield_fraction:.3g} % "
        f"({math.floor(low)} to {math.ceil(high)} %, with 95 % confidence)"
    )


def yield_misses(run: RunData) -> list[str]:
    """A sentence if a stated yield is missed, or was not judged."""
    if "yield_fraction" in run.verdict.not_judged:
        return ["The yield is not judged, as its study did not finish."]
    if not (run.missing_yield and run.tolerance):
        return []
    found = 100 * run.tolerance.yield_fraction
    return [
        f"The yield is {found:.3g} %, under its limit of {found + 100 * run.missing_yield:.3g} %."
    ]


def fragility_sections(run: RunData) -> Iterator[Section]:
    if run.metal is None or run.interrupted or run.spec.analysis.fragility is False:
        return
    if (found := run.fragility) is None:
        remedy = "set analysis.fragility = true" if run.analysis else "add an [analysis] section"
        yield Section("Fragility", [f"It was not measured. To have it, {remedy}."])
        return
    from jaxaperture.optimize.studies.errors import ERRORS

    columns = {"Uses up the margin": found.margin_sizes, "Costs 0.5 dB": found.half_db_sizes}
    columns = {title: sizes for title, sizes in columns.items() if sizes}
    rows = [
        [ERRORS[key].part.capitalize(), *(_size(run, key, x[key]) for x in columns.values())]
        for key in found.half_db_sizes
    ]
    watched = ", ".join(found.watched)
    text = (
        "Each size is that of one error alone, rms, at which one antenna in ten misses the goal, "
        f"or is 0.5 dB worse in {watched}. They are estimates, to first order and at the tightest "
        "frequencies; [tolerance] gives the yield under all the errors together."
    )
    if not rows:
        yield Section(
            "Fragility", [band_words(run), "Errors are not sized for a feed off the axis."]
        )
        return
    table = TextTable(["Error of", *columns], rows, band_words(run))
    yield Section("Fragility", [text], [table])


def band_words(run: RunData) -> str:
    """Over which frequencies the goal holds, if it has limits."""
    found, hertz = run.fragility, run.spec.frequency
    if found is None or not run.inputs.goal.limits():
        return ""
    if found.band is None:
        return "The goal is not met at the middle frequency, so it has no margin."
    scale, unit = (1.0, "f₀") if hertz is None else (hertz / 1e9, "GHz")
    low, high = found.band
    is_open = math.isclose(low, found.searched[0]) or math.isclose(high, found.searched[1])
    return (
        f"The goal holds {'at least ' * is_open}from {scale * low:.5g} to {scale * high:.5g} "
        f"{unit}, a band of {200 * (high - low) / (high + low):.2g} %."
    )


def _size(run: RunData, key: str, size: float) -> str:
    from jaxaperture.optimize.studies.errors import ERRORS

    kind, wavelength_mm = ERRORS[key], run.spec.wavelength_mm
    if math.isinf(size):
        return f"over {_size(run, key, kind.first_order)}"
    if kind.unit != "wavelength":
        return f"{_rounded(size)}°" if kind.unit else f"{_rounded(100 * size)} %"
    if wavelength_mm is None:
        return f"{_rounded(size)} λ"
    length = size * wavelength_mm
    return f"{_rounded(length)} mm" if length >= 0.1 else f"{_rounded(1000 * length)} µm"


def _rounded(value: float) -> str:
    return f"{float(f'{value:.2g}'):g}"
