"""A whole spec, and the design that it describes."""

from pathlib import Path
from typing import Any, NamedTuple

from pydantic import PrivateAttr

from jaxaperture.aperture.fields import ApertureField
from jaxaperture.aperture.synthesis import design_rules
from jaxaperture.aperture.tapers import Taper
from jaxaperture.geometry.apertures import Aperture
from jaxaperture.goals import Goal
from jaxaperture.goals.targets import Target
from jaxaperture.io.surfaces import CHORD_ERROR
from jaxaperture.spec.analysis import AnalysisSection, Method
from jaxaperture.spec.base import SPEED_OF_LIGHT, Frequency, Section, under
from jaxaperture.spec.cad import CadSection
from jaxaperture.spec.design import (
    ApertureSection,
    GoalSection,
    TaperSection,
    TargetSection,
    default_taper,
)
from jaxaperture.spec.optimize import OptimizeSection, ToleranceSection, TradeOffSection
from jaxaperture.spec.overlay import OverlaySection
from jaxaperture.spec.reflector import FeedSection, ReflectorSection
from jaxaperture.spec.sweep import SweepSection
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
    frequency: Frequency | None = None
    aperture: ApertureSection
    target: TargetSection
    taper: TaperSection | None = None
    goal: GoalSection | None = None
    optimize: OptimizeSection | None = None
    trade_off: TradeOffSection | None = None
    tolerance: ToleranceSection | None = None
    sweep: SweepSection | None = None
    reflector: ReflectorSection | None = None
    feed: FeedSection | None = None
    analysis: AnalysisSection | None = None
    cad: CadSection | None = None
    overlay: list[OverlaySection] | None = None
    _name: str = PrivateAttr("")
    _files: list[Path] = PrivateAttr(default_factory=list)

    @property
    def name(self) -> str:
        """The file's stem, or the bundled spec's name."""
        return self._name

    @property
    def files(self) -> list[Path]:
        """Every file that the spec names."""
        return self._files

    @property
    def wavelength_m(self) -> float | None:
        return None if self.frequency is None else SPEED_OF_LIGHT / self.frequency

    @property
    def wavelength_mm(self) -> float | None:
        return None if self.frequency is None else 1e3 * SPEED_OF_LIGHT / self.frequency

    @property
    def solving(self) -> AnalysisSection:
        """[analysis], or its defaults."""
        return self.analysis or AnalysisSection()

    @property
    def methods(self) -> list[Method]:
        """The full-wave methods that analyse the metal."""
        return list(dict.fromkeys(self.analysis.methods)) if self.analysis else []

    @property
    def is_judged_by_verdict(self) -> bool:
        """Whether the verdict alone sets the exit status and the top of the summary."""
        return False

    @property
    def chord_error(self) -> float:
        """How far the chords of a CAD file may stray from the metal, in wavelengths."""
        stated = (each.chord_error for each in (self.cad, self.reflector) if each)
        return next((error for error in stated if error is not None), CHORD_ERROR)

    def design(self) -> Inputs:
        """The library's objects, checked against one another."""
        with under("aperture"):
            aperture = self.aperture.build()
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
            goal = Goal() if self.goal is None else self.goal.build(self.frequency)
            try:
                aperture.scaled(goal.band_edges()[1])
            except InputError as error:
                raise InputError(f"at the top of the band, {error}", "bandwidth") from None
            return Inputs(aperture, target, taper, goal.resolved(aperture, target), goal, field)

    def resolved(self, design: Inputs) -> dict[str, Any]:
        """The spec as it was understood: lengths in wavelengths, and defaults filled in."""
        stated = self.model_dump(mode="json", exclude_none=True)
        if self.frequency is not None:
            stated["frequency"] = f"{self.frequency / 1e9:.12g} GHz"
        stated["aperture"] |= parameters(design.aperture)
        stated["taper"] = {"kind": "GA3", **stated.get("taper", {}), **parameters(design.taper)}
        regions = {
            "coverage": design.goal.coverage,
            "sidelobe_regions": design.goal.sidelobe_regions,
        }
        return {**stated, "goal": {**stated.get("goal", {}), **regions}}


def parameters(part: Aperture | Taper) -> dict[str, float]:
    """The single numbers that describe an aperture or a taper, under their spec keys."""
    return {k: v for k, v in vars(part).items() if isinstance(v, float) and k != "max_size"}
