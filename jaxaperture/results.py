"""What a run finds, as plain data. The workflow fills it in, and the report shows it."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, cast

import numpy as np

from jaxaperture.feeds.horns import Horn
from jaxaperture.geometry.profile import Profile

if TYPE_CHECKING:
    from jaxaperture import (
        ApertureField,
        FarField,
        Pattern,
        Scores,
        arrays,
        fullwave,
        io,
        optimize,
        reflectors,
    )
    from jaxaperture.fullwave.resonances import Resonance
    from jaxaperture.fullwave.structure import Structure
    from jaxaperture.geometry.blueprint import Blueprint
    from jaxaperture.geometry.dielectric import Dielectric
    from jaxaperture.geometry.materials import Conductor
    from jaxaperture.goals import BeamFigures, Lobe
    from jaxaperture.optimize.studies.fragility import Fragility
    from jaxaperture.spec import Inputs, Spec

Method = Literal["aperture", "array", "physical_optics", "moments"]
METHODS: dict[Method, str] = {
    "aperture": "the aperture method",
    "array": "the sum over the array's elements",
    "physical_optics": "physical optics",
    "moments": "moments",
}
"""Each method's name in a sentence, from the least exact to the most."""
TITLES = {
    "aperture": "Aperture method",
    "array": "Array",
    "physical_optics": "Physical optics",
    "moments": "Moments",
}
SCALAR_METHODS = ("aperture", "array")
"""Those that know no polarisation."""


class ApertureResult(NamedTuple):
    """An aperture field, with its pattern and scores by the aperture method."""

    field: ApertureField
    pattern: Pattern
    scores: Scores


class ArrayResult(NamedTuple):
    """An array, with its pattern and scores."""

    elements: arrays.ElementArray
    far_field: FarField
    """Over the band, in even planes and in those where each score is worst."""
    scores: Scores
    """The worst over every plane and the band."""


class Metal(NamedTuple):
    """An antenna's parts, as the solvers take them. Profiles are (ρ, z) points in wavelengths."""

    reflectors: dict[str, np.ndarray]
    """By the name of each one's file, in the order that the wave meets them."""
    source: fullwave.PlacedFeed | Horn
    extra: Sequence[np.ndarray] = ()
    """Such as a shroud or a mast, which only moments sees."""
    dielectrics: Mapping[str, Dielectric] = {}
    """By name, which is that of each one's file too."""
    conductor: Conductor | None = None
    """None for perfect metal."""
    extra_names: Sequence[str] = ()
    """The names of the first pieces of `extra`. The others are numbered."""

    @property
    def horn(self) -> Horn | None:
        """The source, if it is metal with a port."""
        return self.source if isinstance(self.source, Horn) else None

    @property
    def feed(self) -> fullwave.PlacedFeed | None:
        """The source, if it is only a pattern."""
        return None if isinstance(self.source, Horn) else self.source

    def profiles(self) -> dict[str, np.ndarray]:
        """The metal beside the source, by the name of its file."""
        names = [*self.extra_names, *(f"extra_metal_{n + 1}" for n in range(len(self.extra)))]
        return {**self.reflectors, **dict(zip(names, self.extra, strict=False))}

    def curves(self) -> dict[str, Profile]:
        """Every piece of metal, a horn's too, to draw or export."""
        curves = {name: Profile(points) for name, points in self.profiles().items()}
        return curves | (self.horn.profiles() if self.horn else {})

    def parts(self) -> dict[str, Profile]:
        """The metal's curves, and then each dielectric's closed outline."""
        return self.curves() | {name: one.profile() for name, one in self.dielectrics.items()}

    def part_names(self) -> list[str]:
        """In the solver's order, as in `Solution.absorbed_power`. A horn is one part."""
        return [*self.profiles(), *(["horn"] if self.horn else []), *self.dielectrics]

    def structure(self) -> Structure:
        """All the parts as one pytree, in the order of `part_names`."""
        from jaxaperture.fullwave.structure import Structure

        return Structure.checked(list(self.profiles().values()), self.source, **self.materials())

    def with_names(self, text: str) -> str:
        """A solver's message, with each profile's name in place of its number."""
        for index, name in enumerate(self.profiles()):
            text = text.replace(f"profiles[{index}]", name)
        return text

    def materials(self) -> dict[str, Any]:
        """The keyword arguments `dielectrics` and `conductor` of a solver, if there are any."""
        given = {"dielectrics": list(self.dielectrics.values()), "conductor": self.conductor}
        return {key: value for key, value in given.items() if value}


class MethodResult(NamedTuple):
    """What one full-wave method finds for the metal."""

    solution: fullwave.Solution
    """At the design frequency."""
    far_field: FarField
    """Over the band."""
    scores: Scores
    """The worst over the band."""
    by_frequency: Scores
    """With one entry for each of `far_field.frequency_ratios`."""
    checks: dict[str, float]
    """The power balance and the like, under their keys in `summary.json`."""
    resonances: Sequence[Resonance] = ()
    """The narrow ones within the band."""
    resonant_solution: fullwave.Solution | None = None
    """At the lowest of them."""


class Verdict(NamedTuple):
    """The goal, as judged by the most exact method that ran."""

    method: Method
    far_field: FarField
    scores: Scores
    goal_met: bool
    """Whether every limit was judged, and holds."""
    missed: dict[str, float]
    """The amount in dB, for each limit that does not hold; for "yield_fraction", a fraction."""
    not_judged: list[str]
    """The limits on what the method does not model."""
    figures: BeamFigures
    stray_lobe: Lobe | None
    """A strong lobe outside every region of the goal."""
    radiation_efficiency: float | None = None
    """At the design frequency, from 0 to 1. None by a method that knows no loss."""
    is_backward: bool = False
    """Whether the peak lies on the far side of the antenna from the target."""
    unheld_parts: Sequence[str] = ()
    """Those that no chain of contacts joins to the widest metal, or to a horn with no reflector."""


class ScoredFile(NamedTuple):
    """A pattern file beside a goal."""

    label: str
    path: Path
    samples: io.PatternSamples
    far_field: FarField
    scores: Scores | None
    """None where the file does not span the goal's regions."""
    notes: list[str]
    """What limits the meaning of the scores."""


class StoredRun(NamedTuple):
    """An output folder, read back. A table that it lacks is empty."""

    folder: Path
    verdict: dict[str, Any]
    """As in `summary.json`: the method, the scores and `goal_met` at the least."""
    spec: dict[str, Any]
    """As it was understood."""
    pattern: dict[str, np.ndarray]
    """The columns of the verdict's pattern file."""
    band: dict[str, np.ndarray]
    """Those of its scores across the band."""
    parts: dict[str, np.ndarray]
    """Each part's (ρ, z) points, in wavelengths."""


@dataclasses.dataclass(repr=False)
class RunData:
    """Each stage's results. Those of a stage that the spec does not ask for are None or empty."""

    spec: Spec
    inputs: Inputs
    """The spec's aperture, target, taper and goal."""
    start: ApertureResult | None = None
    """The field that the spec gives or synthesises."""
    final: ApertureResult | None = None
    """The optimised field, or else the same."""
    optimization: optimize.Result | None = None
    """The search over tapers, fields, elements or metal."""
    trade_off: Sequence[optimize.Result] = ()
    tolerance: optimize.ToleranceStudy | None = None
    overlays: Sequence[ScoredFile] = ()
    antenna: reflectors.Antenna | None = None
    """The reflectors that rays shape for the final field."""
    inspection: reflectors.Inspection | None = None
    mirrored: bool = False
    """Whether the antenna builds the field upside down."""
    phase_center: float = 0.0
    """The z of the feed's phase centre in its file's coordinates, in wavelengths."""
    metal: Metal | None = None
    """The final metal: shaped by rays, read from files, or optimised."""
    start_metal: Metal | None = None
    """What a search of the metal began from."""
    displacements: dict[str, np.ndarray] = dataclasses.field(default_factory=dict)
    """For each part that it moved, rows of length along the part and distance, in wavelengths."""
    interrupted: bool = False
    """Whether Ctrl-C ended the run early. A search has then given its best so far, scored."""
    horn: fullwave.HornFigures | None = None
    """The match, gain and phase centre at each frequency, where a horn was solved by moments."""
    analysis: dict[Method, MethodResult] = dataclasses.field(default_factory=dict)
    """By method: "physical_optics" and "moments"."""
    verdict: Verdict = dataclasses.field(init=False)
    fragility: Fragility | None = dataclasses.field(init=False, default=None)
    """The band over which the goal holds, and the errors that would use up its margin."""
    notes: Sequence[str] = ()
    """What was assumed or fitted in reading the spec and its files, and likely slips in them."""
    array: ArrayResult | None = None
    blueprint: Blueprint[reflectors.Assembly] | None = None
    """A paraboloid, splash plate or lens, by its named sizes before any search."""
    strut_loss_db: float | None = None
    """An estimate, which no score includes."""

    @property
    def metal_search(self) -> optimize.MetalResult | None:
        """`optimization`, if it moved the metal."""
        return cast("optimize.MetalResult", self.optimization) if self.start_metal else None

    @property
    def start_far_field(self) -> FarField | None:
        """The pattern over the band before a search of the metal."""
        return self.metal_search.start_band.far_field if self.metal_search else None

    @property
    def objective(self) -> str:
        """The name of the score that [optimize] improves."""
        from jaxaperture.optimize.objectives import with_objective

        assert self.spec.optimize is not None
        words = self.spec.optimize.objective(self.inputs.target)
        return with_objective(self.inputs.goal, words.get("minimize"), words.get("maximize"))[1]

    def scores_by_method(self) -> dict[Method, Scores]:
        """The final design's scores by each method that ran, from the least exact."""
        found = {"aperture": self.final, "array": self.array, **self.analysis}
        return {name: result.scores for name in METHODS if (result := found.get(name))}

    def missed_by_method(self) -> dict[Method, dict[str, float]]:
        """The missed limits that make the exit status 1, with each amount in dB.

        The aperture method has a say unless the metal owes nothing to it, and an analysis has one
        if the spec asks, or if it finds the beam reversed. The verdict settles any limit that the
        aperture method cannot judge.
        """
        spec, goal, verdict = self.spec, self.inputs.goal, self.verdict
        if spec.is_judged_by_verdict or self.final is None:
            return {verdict.method: verdict.missed}
        missed = {name: goal.missed(scores) for name, scores in self.scores_by_method().items()}
        if spec.analysis.profiles:
            del missed["aperture"]
        if self.analysis and not (spec.analysis.enforce_goal or verdict.is_backward):
            left = goal.not_judged(self.final.scores)
            missed = {name: missed[name] for name in missed.keys() - self.analysis.keys()}
            missed[verdict.method] = {k: x for k, x in verdict.missed.items() if k in left}
        return missed

    @property
    def goal_met(self) -> bool:
        """Whether the command line would exit with status 0. See `verdict` too."""
        is_judged = not (self.verdict.not_judged or self.methods_not_run())
        return is_judged and not (any(self.missed_by_method().values()) or self.missing_yield)

    @property
    def missing_yield(self) -> float:
        """How far the yield is below a stated one; 0 if it is not, or has not been found."""
        wanted, study = self.spec.tolerance and self.spec.tolerance.required_yield, self.tolerance
        return max(wanted - study.yield_fraction, 0.0) if wanted and study else 0.0

    def methods_not_run(self) -> list[Method]:
        """Those that an interruption cut off, and that are more exact than the verdict's."""
        order = list(METHODS)
        return [x for x in self.spec.methods if order.index(x) > order.index(self.verdict.method)]
