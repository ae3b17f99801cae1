"""Measured or simulated patterns against a spec's goal: `check`, and a run's overlays."""

import dataclasses
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from jaxaperture.goals import Scores, score_samples
from jaxaperture.io import PatternSamples, read_pattern
from jaxaperture.io.notes import collected, warn
from jaxaperture.io.results import staged, write_summary
from jaxaperture.report import Section, write_report
from jaxaperture.report.pattern_files import check_sections, on_one_grid
from jaxaperture.results import ScoredFile
from jaxaperture.spec import Inputs, Spec, load
from jaxaperture.validation import InputError
from jaxaperture.workflow.summary import provenance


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

    @property
    def goal_met(self) -> bool:
        """Whether the command line would exit with status 0."""
        return not self.inputs.goal.missed(self.scores)

    def summary(self) -> dict[str, Any]:
        """The contents of `summary.json`, but for the list of files."""
        return {
            "goal_met": self.goal_met,
            "edge_phase_deg": None,  # A far field does not tell it.
            **self.scores.as_dict(),
            "missed": self.inputs.goal.missed(self.scores),
            "pattern": {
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
        sections = check_sections(self.file, self.inputs)
        write_report(stage, f"{self.file.label} against {self.spec.name}", sections)
        write_summary(stage, "check", self.summary())
        return sections


def check(
    spec: str | Path | Mapping[str, Any], pattern: str | Path, **options: Any
) -> CheckResults:
    """Score a measured or simulated pattern against a spec, as `jaxaperture check` does.

    Args:
        spec: A TOML file, the name of a bundled spec, or the same tables as a dict.
        pattern: A file that `io.read_pattern` reads.
        **options: Those of `io.read_pattern`. `frequency`, in hertz, defaults to the spec's.

    Returns:
        The scores, with a method that saves the report.
    """
    with collected() as notes:
        stated, path = load(spec), Path(pattern)
        inputs = stated.design()
        samples = read_pattern(path, **{"frequency": stated.frequency, **options})
    for note in notes:
        warn(note)
    caveats = [*notes, *_caveats(samples, inputs)]
    file = ScoredFile(path.name, path, samples, _score(samples, inputs), caveats)
    assert file.scores is not None
    return CheckResults(stated, inputs, file, file.scores)


def score_overlays(spec: Spec, inputs: Inputs) -> list[ScoredFile]:
    """An overlay has no say in a run's status, so one that cannot be scored is only drawn."""
    files = []
    for overlay in spec.overlay or ():
        samples, label = overlay.read(spec.frequency), overlay.label or overlay.file.name
        scores, notes = None, _caveats(samples, inputs)
        try:
            scores = _score(samples, inputs)
        except InputError as error:
            notes.append(f"{label} is drawn but not scored: {error.key} {error.problem}.")
        files.append(ScoredFile(label, overlay.file, samples, scores, notes))
    return files


def _score(pattern: PatternSamples, inputs: Inputs) -> Scores:
    """The worst scores over all the file's cuts."""
    theta, dbi = on_one_grid(pattern)
    # Where a cut stops short it takes another's values, which changes no extreme.
    dbi = np.where(np.isnan(dbi), np.nanmax(dbi, axis=0, keepdims=True), dbi)
    return score_samples(theta, dbi, inputs.target, inputs.goal)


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
