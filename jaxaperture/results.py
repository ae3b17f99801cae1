"""What a run finds, as plain data. The workflow fills it in, and the report shows it."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from jaxaperture import ApertureField, Pattern, Scores, fullwave, io, optimize, reflectors
    from jaxaperture.spec import Inputs, Spec


class ApertureResult(NamedTuple):
    """An aperture field, with its pattern and scores by the aperture method."""

    field: ApertureField
    pattern: Pattern
    scores: Scores


class MethodResult(NamedTuple):
    """What one full-wave method finds for the metal."""

    solution: fullwave.Solution
    """At the design frequency."""
    scores: Scores
    """The worst over the band."""
    checks: dict[str, float]
    """The power balance and the like, under their keys in `summary.json`."""


class ScoredFile(NamedTuple):
    """A pattern file beside a goal."""

    label: str
    path: Path
    samples: io.PatternSamples
    scores: Scores | None
    """None where the file does not span the goal's regions."""
    notes: list[str]
    """What limits the meaning of the scores."""


@dataclasses.dataclass(repr=False)
class RunData:
    """Each stage's results. Those of a section that the spec lacks are None or empty."""

    spec: Spec
    inputs: Inputs
    """The spec's aperture, target, taper and goal."""
    start: ApertureResult
    """The field that the spec gives or synthesises."""
    final: ApertureResult
    """The optimised field, or else the same."""
    optimization: optimize.Result | None = None
    trade_off: Sequence[optimize.Result] = ()
    tolerance: optimize.ToleranceStudy | None = None
    overlays: Sequence[ScoredFile] = ()
    antenna: reflectors.Antenna | None = None
    """The reflectors that rays shape for the final field."""
    inspection: reflectors.Inspection | None = None
    mirrored: bool = False
    """Whether the antenna builds the field upside down."""
    feed: dict[str, float | str] = dataclasses.field(default_factory=dict)
    """The kind and sizes of the antenna's feed."""
    analysis: dict[str, MethodResult] = dataclasses.field(default_factory=dict)
    """By method: "physical_optics" and "moments"."""
    notes: Sequence[str] = ()
    """What was assumed or fitted in reading the spec and its files, and likely slips in them."""
