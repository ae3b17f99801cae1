"""Measured or simulated patterns against a spec's goal: `check`, and a run's overlays."""

import dataclasses
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal

import jax
import numpy as np

from jaxaperture.goals import BeamFigures, Scores, beam_figures, score, stray_lobe
from jaxaperture.io import PatternSamples, read_pattern
from jaxaperture.io.notes import collected, warn
from jaxaperture.io.results import staged, write_summary
from jaxaperture.io.tables.columns import check_choice
from jaxaperture.patterns import FarField
from jaxaperture.report import Section, write_report
from jaxaperture.report.scores import describe_stray_lobe
from jaxaperture.report.sections.pattern_files import check_sections
from jaxaperture.results import ScoredFile
from jaxaperture.spec import Inputs, Spec, load
from jaxaperture.validation import InputError
from jaxaperture.workflow.output.summary import provenance

Component = Literal["total", "linear", "circular"]


@dataclasses.dataclass(frozen=True)
class CheckResults:
    """A pattern file's scores against a spec."""

    spec: Spec = dataclasses.field(repr=False)
    inputs: Inputs = dataclasses.field(repr=False)
    """The spec's aperture, target, taper and goal."""
    file: ScoredFile = dataclasses.field(repr=False)
    """What was read, with notes on what limits the meaning of its scores."""
    scores: Scores
    """The worst over the file's cuts."""
    figures: BeamFigures

    @property
    def goal_met(self) -> bool:
        """Whether the command line would exit with status 0."""
        return bool(self.inputs.goal.is_met(self.scores))

    def summary(self) -> dict[str, Any]:
        """The contents of `summary.json`, but for the list of files."""
        far = self.file.far_field
        return {
            "goal_met": self.goal_met,
            "edge_phase_deg": None,  # A far field does not tell it.
            **self.scores.as_dict(),
            "missed": self.inputs.goal.missed(self.scores),
            "pattern": {
                **self.figures.as_dict(),
                "polarization": None if far.cross is None else far.polarization,
                "not_judged": self.inputs.goal.not_judged(self.scores),
                "file": self.file.path.absolute(),
                "frequency_hz": self.file.samples.frequency,
                "phi_deg": [cut.phi_deg for cut in self.file.samples.cuts],
                "notes": self.file.notes,
            },
            "spec": self.spec.resolved(self.inputs),
            **provenance(),
        }

    def save(self, folder: str | Path) -> None:
        """Write `report.html` and `summary.json`.

        Args:
            folder: It is made if need be. Earlier results stay whole if the writing fails.
        """
        with staged(
            Path(folder).expanduser(), [*self.spec.files, self.file.path], command="check"
        ) as stage:
            self._write(stage)

    def _write(self, stage: Path) -> list[Section]:
        sections = check_sections(self.file, self.spec, self.inputs, self.figures)
        write_report(stage, f"{self.file.label} against {self.spec.name}", sections)
        write_summary(stage, "check", self.summary())
        return sections


def check(
    spec: str | Path | Mapping[str, Any],
    pattern: str | Path,
    *,
    polarization: Component | None = None,
    **options: Any,
) -> CheckResults:
    """Score a measured or simulated pattern against a spec, as `jaxaperture check` does.

    Args:
        spec: A TOML file, the name of a bundled spec, or the same tables as a dict.
        pattern: A file that `io.read_pattern` reads.
        polarization: "linear" or "circular" to score the co-polar part, or "total" for all the
            power. The default is that of the spec's analysis, and otherwise "total".
        **options: Those of `io.read_pattern`. `frequency`, in hertz, defaults to the spec's.

    Returns:
        The scores, with a method that saves the report.
    """
    check_choice("polarization", polarization, Component)
    with collected() as notes:
        stated, path = load(spec), Path(pattern)
        inputs = stated.design()
        defaults = {"frequency": stated.frequency, "aperture_kind": inputs.aperture.kind}
        samples = read_pattern(path, **{**defaults, **options})
        far = _far_field(samples, stated, inputs, polarization)
    for note in notes:
        warn(note)
    aperture, target, _, goal = inputs[:4]
    scores, caveats = jax.device_get(score(far, target, goal)), [*notes, *_caveats(samples, inputs)]
    if (lobe := stray_lobe(far, target, goal)) is not None:
        caveats.append(describe_stray_lobe(lobe))
    file = ScoredFile(path.name, path, samples, far, scores, caveats)
    return CheckResults(stated, inputs, file, scores, beam_figures(far, target, aperture))


def score_overlays(spec: Spec, inputs: Inputs) -> list[ScoredFile]:
    """An overlay has no say in a run's status, so one that cannot be scored is only drawn."""
    files = []
    for overlay in spec.overlay or ():
        samples = overlay.read(spec.frequency, inputs.aperture.kind)
        label, far = overlay.label or overlay.file.name, _far_field(samples, spec, inputs)
        scores, notes = None, _caveats(samples, inputs)
        try:
            scores = jax.device_get(score(far, inputs.target, inputs.goal))
        except InputError as error:
            notes.append(f"{label} is drawn but not scored: {error.key} {error.problem}.")
        files.append(ScoredFile(label, overlay.file, samples, far, scores, notes))
    return files


def _far_field(
    samples: PatternSamples, spec: Spec, inputs: Inputs, part: Component | None = None
) -> FarField:
    """The part of the file's power that a run of the spec would score."""
    if part is None and inputs.goal.axial_ratio_db is not None:
        part = "circular"
    elif part is None and (spec.methods or inputs.goal.cross_polar_db is not None):
        part = spec.analysis.polarization
    far = samples.to_far_field(polarization=None if part == "total" else part)
    ratio = samples.frequency / spec.frequency if samples.frequency and spec.frequency else 1.0
    return dataclasses.replace(far, frequency_ratios=np.array([ratio]))


def _caveats(pattern: PatternSamples, inputs: Inputs) -> list[str]:
    """What limits the meaning of the file's scores."""
    sentences = list(pattern.notes)
    first, last = inputs.goal.coverage
    step = max(
        np.diff(theta)[(theta[1:] > first) & (theta[:-1] < last)].max(initial=0)
        for theta in (cut.theta_deg for cut in pattern.cuts)
    )
    lobe = math.degrees(1 / inputs.aperture.size)
    if step > lobe / 2:
        sentences.append(
            f"The samples are up to {step:.3g}° apart, and this aperture's lobes can be "
            f"{lobe:.2g}° wide, so the true extremes may lie between them."
        )
    if inputs.goal.bandwidth:
        sentences.append("The goal has a bandwidth, but the file is scored at one frequency.")
    return sentences
