"""The [[overlay]] stage of `run`: pattern files beside the design, without a say in its status."""

from typing import Any

import numpy as np

from jaxaperture.aperture.radiation import radiate
from jaxaperture.cli import sampled
from jaxaperture.cli.state import Run
from jaxaperture.plots import plot_pattern
from jaxaperture.report import Section, score_table
from jaxaperture.spec import Design, Spec
from jaxaperture.validation import InputError


def check(spec: Spec, design: Design) -> None:
    for overlay in spec.overlay or ():
        overlay.read(spec.frequency)


def run_stage(run: Run) -> None:
    target, goal = run.design.target, run.design.goal
    model = radiate(run.field)
    designed = np.asarray(model.theta_deg), np.asarray(model.directivity_dbi)
    run.summary["overlays"] = []
    for number, overlay in enumerate(run.spec.overlay or (), start=1):
        pattern, label = overlay.read(run.spec.frequency), overlay.label or overlay.file.name
        warnings = sampled.caveats(pattern, run.design)
        record: dict[str, Any] = {"label": label, "file": overlay.file}
        try:
            scores = sampled.score_file(pattern, run.design)
        except InputError as error:
            tables = []
            warnings.append(f"{label} is drawn but not scored: {error.key} {error.problem}.")
        else:
            tables = [score_table({label: scores}, goal)]
            record |= scores.as_dict()
        run.summary["overlays"].append({**record, "notes": warnings})

        curves = {"Aperture method": designed, **sampled.curves(pattern, label)}
        figures = {f"overlay_{number}": plot_pattern(curves, target, goal)}
        text = sampled.describe(pattern, overlay.file)
        run.sections.append(Section(f"Overlay: {label}", [text], tables, figures, warnings))
