"""A whole spec, and the design that it describes."""

import dataclasses
from pathlib import Path
from typing import Any, NamedTuple, Self

from pydantic import Field, PrivateAttr, model_validator

from jaxaperture.aperture.fields import ApertureField
from jaxaperture.aperture.synthesis import design_rules
from jaxaperture.aperture.tapers import GA1, Taper
from jaxaperture.feeds.horn_goal import horn_goal
from jaxaperture.feeds.horns import Horn
from jaxaperture.geometry.apertures import Aperture
from jaxaperture.goals import Goal
from jaxaperture.goals.targets import Target
from jaxaperture.io.cad.exports import chord_error_within
from jaxaperture.io.notes import warn
from jaxaperture.spec.antenna.array import ArraySection
from jaxaperture.spec.antenna.design import (
    ApertureSection,
    TaperSection,
    TargetSection,
    default_taper,
    mouth_aperture,
)
from jaxaperture.spec.antenna.feed import FeedSection
from jaxaperture.spec.antenna.lens import LensSection
from jaxaperture.spec.antenna.materials import DielectricSection, MetalSection
from jaxaperture.spec.antenna.reflector import ReflectorSection
from jaxaperture.spec.base import SPEED_OF_LIGHT, Frequency, Section, under
from jaxaperture.spec.tasks.analysis import AnalysisSection, Method
from jaxaperture.spec.tasks.cad import CadSection
from jaxaperture.spec.tasks.goal import GoalSection, NoiseSection
from jaxaperture.spec.tasks.optimize import OptimizeSection, TradeOffSection
from jaxaperture.spec.tasks.overlay import OverlaySection
from jaxaperture.spec.tasks.sweep import SweepSection
from jaxaperture.spec.tasks.tolerance import ToleranceSection
from jaxaperture.validation import InputError, enforce


class Inputs(NamedTuple):
    """The library's objects that a spec describes."""

    aperture: Aperture
    target: Target
    taper: Taper
    goal: Goal
    """With its regions filled in for this aperture and target."""
    stated_goal: Goal
    """As the spec gives it, so that default regions can follow a swept size or beam."""
    given_field: ApertureField | None
    """The field of a table that holds the phase too, which needs no synthesis."""


class Spec(Section):
    """`[aperture]` and `[target]` are required, except for a horn alone."""

    frequency: Frequency | None = None
    """Such as `"30 GHz"`, from Hz to THz. Left out, the centre of any `band`."""
    aperture: ApertureSection | None = None
    target: TargetSection | None = None
    taper: TaperSection | None = None
    goal: GoalSection | None = None
    noise: NoiseSection | None = None
    optimize: OptimizeSection | None = None
    trade_off: TradeOffSection | None = None
    tolerance: ToleranceSection | None = None
    sweep: SweepSection | None = None
    reflector: ReflectorSection | None = None
    lens: LensSection | None = None
    array: ArraySection | None = None
    feed: FeedSection | None = None
    metal: MetalSection | None = None
    dielectric: list[DielectricSection] | None = None
    analysis: AnalysisSection = Field(default_factory=AnalysisSection)
    cad: CadSection | None = None
    overlay: list[OverlaySection] | None = None
    _name: str = PrivateAttr("")
    _files: list[Path] = PrivateAttr(default_factory=list)

    @model_validator(mode="before")
    @classmethod
    def _imply_horn_and_target(cls, given: Any) -> Any:
        """A paraboloid or a lens has a real horn, and the first a pencil beam, unless stated."""
        if not isinstance(given, dict):
            return given
        reflector, feed = given.get("reflector"), given.get("feed") or {}
        kind = str(reflector.get("kind")).lower() if isinstance(reflector, dict) else ""
        is_paraboloid = kind.startswith(("paraboloid", "splash"))
        if (is_paraboloid or given.get("lens") is not None) and isinstance(feed, dict):
            given = {**given, "feed": feed if "file" in feed else {"kind": "horn", **feed}}
        return {"target": {"kind": "pencil"}, **given} if is_paraboloid else given

    @model_validator(mode="after")
    def _require_a_design(self) -> Self:
        # A horn's mouth can stand for the aperture, and its natural beam for the target.
        needs_both = self.has_aperture_field or self.reflector or self.lens
        for key in ("aperture", "target") if needs_both else ():
            if getattr(self, key) is None:
                raise InputError("is missing", key)
        return self

    @property
    def name(self) -> str:
        """The file's stem, or the bundled spec's name."""
        return self._name

    @property
    def files(self) -> list[Path]:
        """Every file that the spec names."""
        return self._files

    @property
    def wavelength_mm(self) -> float | None:
        return None if self.frequency is None else 1e3 * SPEED_OF_LIGHT / self.frequency

    @property
    def methods(self) -> list[Method]:
        """The full-wave methods that analyse the metal."""
        if self.array is not None:
            return []
        section = self.analysis
        is_stated = "methods" in section.model_fields_set
        if self.is_judged_by_verdict or (self.tolerance and self.tolerance.is_of_metal):
            return list(dict.fromkeys([*(section.methods if is_stated else []), "moments"]))
        if "analysis" not in self.model_fields_set:
            return []
        is_moments_alone = (self.has_horn or self.lens is not None) and not is_stated
        return ["moments"] if is_moments_alone else list(dict.fromkeys(section.methods))

    @property
    def has_horn(self) -> bool:
        return self.feed is not None and self.feed.is_horn

    @property
    def has_reflectors(self) -> bool:
        return self.reflector is not None or bool(self.analysis.profiles)

    @property
    def has_aperture_field(self) -> bool:
        """Whether a taper and a target describe the antenna, as they do not a horn by itself."""
        if self.reflector is not None:
            return self.reflector.is_shaped
        if self.lens is not None:
            return self.taper is not None  # Without one, it is known only once the feed is solved.
        return self.has_reflectors or self.array is not None or not self.has_horn

    @property
    def has_ideal(self) -> bool:
        """Whether the spec asks for a shape of beam, and not just for a horn's natural one."""
        return self.target is not None and bool(self.aperture or self.target.kind != "pencil")

    @property
    def varies_metal(self) -> bool:
        return self.optimize is not None and self.optimize.varies_metal

    @property
    def varies_elements(self) -> bool:
        return self.optimize is not None and self.optimize.vary == "elements"

    @property
    def uses_aperture_method(self) -> bool:
        """Whether the run scores an aperture field, as it does one that a phased array samples."""
        if self.array is None:
            return not self.is_judged_by_verdict
        return self.array.kind == "phased" and not self.varies_elements

    @property
    def is_judged_by_verdict(self) -> bool:
        """Whether the verdict alone sets the exit status and the top of the summary."""
        return self.varies_metal or self.array is not None or not self.has_aperture_field

    @property
    def chord_error(self) -> float:
        """How far the chords of a CAD file may stray from the metal, in wavelengths."""
        stated = (each.chord_error for each in (self.cad, self.reflector) if each)
        usual = chord_error_within(self.tolerance.surface_error if self.tolerance else None)
        return next((error for error in stated if error is not None), usual)

    def design(self) -> Inputs:
        """The library's objects, checked against one another."""
        inputs = self._inputs(self._stated_goal())
        for note in dataclasses.replace(inputs.goal, frequency=self.frequency).notes():
            warn(f"goal.envelope: {note}")
        return inputs

    def _stated_goal(self) -> Goal:
        section, is_swept = self.noise, self.sweep and self.sweep.method != "aperture"
        if section and not (self.methods or is_swept):
            warn("[noise] has no effect without [analysis]: the aperture method has no spillover.")
        aims = self.optimize and self.optimize.maximize, self.sweep and self.sweep.rank_by
        with under("noise"):
            noise = (section or NoiseSection()).build() if section or "g_over_t" in aims else None
        with under("goal"):
            return (self.goal or GoalSection()).build(self.frequency, noise)

    def _inputs(self, stated: Goal) -> Inputs:
        with under("aperture"):
            aperture = self.aperture.build() if self.aperture else mouth_aperture(self._horn())
        if self.target is None or not self.has_ideal:
            horn = self._horn()
            with under("goal"):
                target, goal = horn_goal(horn, stated, float(aperture.size))
            return Inputs(aperture, target, GA1(), goal, stated, None)
        with under("target"):
            target = self.target.build(aperture)
        with under("taper"):
            taper, field = (
                self.taper.build(aperture)
                if self.taper
                else (default_taper(aperture, target), None)
            )
        enforce(design_rules(aperture, target, taper))
        with under("goal"):
            try:
                aperture.scaled(stated.band_edges()[1])
            except InputError as error:
                raise InputError(f"at the top of the band, {error}", "bandwidth") from None
            return Inputs(aperture, target, taper, stated.resolved(aperture, target), stated, field)

    def _horn(self) -> Horn:
        assert self.feed is not None
        with under("feed"):
            return self.feed.horn(hertz=self.frequency)

    def resolved(self, design: Inputs) -> dict[str, Any]:
        """The spec as it was understood: lengths in wavelengths, and defaults filled in."""
        stated = self.model_dump(mode="json", exclude_none=True)
        if self.frequency is not None:
            stated["frequency"] = f"{self.frequency / 1e9:.12g} GHz"
        if self.aperture is not None:
            stated["aperture"] |= parameters(design.aperture)
        if self.has_aperture_field and (self.array is None or self.array.kind == "phased"):
            stated["taper"] = {"kind": "GA3", **stated.get("taper", {}), **parameters(design.taper)}
        if self.optimize is not None:
            stated["optimize"] |= self.optimize.objective(design.target)
        settings = stated.pop("analysis")
        if self.methods:
            stated["analysis"] = {**settings, "methods": self.methods}
        regions = {
            "coverage": design.goal.coverage,
            "sidelobe_regions": design.goal.sidelobe_regions,
        }
        return {**stated, "goal": {**stated.get("goal", {}), **regions}}


def parameters(part: Aperture | Taper) -> dict[str, float]:
    """The single numbers that describe an aperture or a taper, under their spec keys."""
    return {k: v for k, v in vars(part).items() if isinstance(v, float) and k != "max_size"}
