"""[goal]: the limits that the antenna must meet, and where."""

from typing import Annotated, Any

from pydantic import BeforeValidator, PlainSerializer, Strict

from jaxaperture import io
from jaxaperture.goals import Goal, Mask
from jaxaperture.goals.masks import EnvelopeName
from jaxaperture.io.tables.beams import Side
from jaxaperture.io.tables.columns import AngleUnit, Scale
from jaxaperture.spec.base import (
    Angle,
    Decibels,
    File,
    Frequency,
    Number,
    Section,
    under,
)
from jaxaperture.validation import InputError

_Limits = list[Annotated[float, Strict()]]
"""In dBi, with nan where there is no limit."""


class MaskSection(Section):
    file: File | None = None
    angle_unit: AngleUnit | None = None
    scale: Scale | None = None
    peak_dbi: Decibels | None = None
    side: Side | None = None
    theta_deg: list[Angle] | None = None
    lower_dbi: _Limits | None = None
    upper_dbi: _Limits | None = None

    def build(self) -> Mask:
        """The mask that the file holds, or that the lists give."""
        limits, reading = ("lower_dbi", "upper_dbi"), ("angle_unit", "scale", "peak_dbi", "side")
        with under("goal.mask"):
            if self.file is not None:
                self.check_keys("a mask from a file", ["file"], reading)
                return io.read_mask(self.file, **self.stated(*reading))
            self.check_keys("a mask without a file", ["theta_deg"], limits)
        with under("goal"):
            return Mask(self.theta_deg or [], **self.stated(*limits))


def _file_alone(value: Any) -> Any:
    return {"file": value} if isinstance(value, str) else value


_Gigahertz = Annotated[Frequency, PlainSerializer(lambda hertz: f"{hertz / 1e9:.12g} GHz")]


class GoalSection(Section):
    coverage: list[Angle] | None = None
    sidelobe_regions: list[list[Angle]] | None = None
    ripple_db: Decibels | None = None
    sidelobe_db: Decibels | None = None
    gain_margin_db: Decibels | None = None
    mask: Annotated[MaskSection | None, BeforeValidator(_file_alone)] = None
    bandwidth: Number = 0.0
    band: list[_Gigahertz] | None = None
    gain_dbi: Decibels | None = None
    envelope: EnvelopeName | None = None
    cross_polar_db: Decibels | None = None
    axial_ratio_db: Decibels | None = None
    return_loss_db: Decibels | None = None

    def build(self, frequency: float | None = None) -> Goal:
        """The goal, for a design frequency in hertz that by default is the centre of `band`."""
        stated = self.model_dump(exclude={"mask", "band"})
        if self.band is not None:
            stated["bandwidth"], stated["band_center"] = self._as_ratios(self.band, frequency)
        return Goal(**stated, mask=None if self.mask is None else self.mask.build())

    def _as_ratios(self, band: list[float], frequency: float | None) -> tuple[float, float | None]:
        """The band's width and centre over the design frequency, with None for a centre of 1."""
        if self.bandwidth:
            raise InputError("says the same as bandwidth; give one of the two", "band")
        if len(band) != 2 or band[0] >= band[1]:
            raise InputError('must be two rising frequencies, as ["14 GHz", "14.5 GHz"]', "band")
        low, high = band
        frequency = frequency or (low + high) / 2
        if not low * (1 - 1e-9) <= frequency <= high * (1 + 1e-9):
            problem = f"must hold the frequency, {frequency / 1e9:g} GHz; or leave that out"
            raise InputError(problem, "band")
        if high - low > frequency:
            raise InputError(f"must be at most {frequency / 1e9:g} GHz wide", "band")
        center = (low + high) / 2 / frequency
        return (high - low) / frequency, None if abs(center - 1) < 1e-9 else center
