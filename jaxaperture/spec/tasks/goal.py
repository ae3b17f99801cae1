"""[goal] and [noise]: the limits that the antenna must meet, and where."""

from typing import Annotated, Any

from pydantic import BeforeValidator, PlainSerializer, Strict

from jaxaperture import io
from jaxaperture.goals import Goal, Mask, Noise
from jaxaperture.goals.envelopes import EnvelopeName, needs_frequency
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
    """Your own limits on gain against angle."""

    file: File | None = None
    """Takes `angle_unit`, `scale`, `peak_dbi`, `side`."""
    angle_unit: AngleUnit | None = None
    scale: Scale | None = None
    peak_dbi: Decibels | None = None
    side: Side | None = None
    theta_deg: list[Angle] | None = None
    """In its place, with lists `lower_dbi`, `upper_dbi`, `cross_upper_dbi`; `nan` is no limit."""
    lower_dbi: _Limits | None = None
    upper_dbi: _Limits | None = None
    cross_upper_dbi: _Limits | None = None

    def build(self) -> Mask:
        """The mask that the file holds, or that the lists give."""
        limits = "lower_dbi", "upper_dbi", "cross_upper_dbi"
        reading = ("angle_unit", "scale", "peak_dbi", "side")
        with under("goal.mask"):
            if self.file is not None:
                self.check_keys("a mask from a file", ["file"], reading)
                return io.read_mask(self.file, **self.stated(*reading))
            self.check_keys("a mask without a file", ["theta_deg"], limits)
        with under("goal"):
            return Mask(self.theta_deg or [], **self.stated(*limits))


class NoiseSection(Section):
    """Adds the noise temperature and G/T to an analysis."""

    elevation: Angle = 90.0
    """Of the axis, over level ground."""
    receiver_k: Number = 0.0
    """The receiver's noise temperature."""
    ground_k: Number = 290.0
    """Also the antenna's own temperature."""
    sky_k: Number | None = None
    """A uniform sky. Left out, clear air above `altitude_km`."""
    altitude_km: Number = 0.4

    def build(self) -> Noise:
        if self.sky_k is not None and self.altitude_km != Noise().altitude_km:
            raise InputError("has no effect on a uniform sky; leave out one", "altitude_km")
        return Noise(**self.model_dump())


def _file_alone(value: Any) -> Any:
    return {"file": value} if isinstance(value, str) else value


_Gigahertz = Annotated[Frequency, PlainSerializer(lambda hertz: f"{hertz / 1e9:.12g} GHz")]
_Envelopes = Annotated[
    list[EnvelopeName],
    BeforeValidator(lambda names: [names] if isinstance(names, str) else names),
    PlainSerializer(lambda names: names[0] if len(names) == 1 else names),
]


class GoalSection(Section):
    """Where the pattern is judged, and its limits. Gain is co-polar."""

    coverage: list[Angle] | None = None
    """`[first, last]`, inside the target's beam."""
    sidelobe_regions: list[list[Angle]] | None = None
    """Such pairs, overlapping neither the coverage nor one another."""
    ripple_db: Decibels | None = None
    """At most: the spread of gain − ideal over the coverage."""
    sidelobe_db: Decibels | None = None
    """At most: the highest gain in the sidelobe regions, minus the *ideal's* peak."""
    gain_margin_db: Decibels | None = None
    """At least: the minimum of gain − ideal over the coverage."""
    mask: Annotated[MaskSection | None, BeforeValidator(_file_alone)] = None
    """A file's name, or the table below."""
    bandwidth: Number = 0.0
    """As a fraction of `frequency`, so 0.1 is ±5 %; at most 1."""
    band: list[_Gigahertz] | None = None
    """In its place, the two edges, as `["14 GHz", "14.5 GHz"]`. They must hold `frequency`."""
    gain_dbi: Decibels | None = None
    """At least: the lowest gain over the coverage; on the axis for a pencil beam."""
    envelope: _Envelopes | None = None
    """A regulator's upper limit outside the main beam; one, or a list."""
    cross_polar_db: Decibels | None = None
    """At most: the highest cross-polar gain over the coverage, minus the co-polar peak."""
    axial_ratio_db: Decibels | None = None
    """At most, over the coverage; 0 is perfectly circular."""
    return_loss_db: Decibels | None = None
    """At least: −20 log₁₀ |S11| at the horn's port."""
    g_over_t_db: Decibels | None = None
    """At least: that gain over the system's [noise], in dB/K."""

    def build(self, frequency: float | None = None, noise: Noise | None = None) -> Goal:
        """The goal, for a design frequency in hertz that by default is the centre of `band`."""
        stated = self.model_dump(exclude={"mask", "band"})
        if self.band is not None:
            stated["bandwidth"], stated["band_center"] = self._as_ratios(self.band, frequency)
        # A sweep's fingerprint includes the goal, so it holds a frequency only if it uses one.
        if noise or self.g_over_t_db is not None or any(map(needs_frequency, self.envelope or ())):
            stated["frequency"] = frequency or (self.band and sum(self.band) / 2)
        return Goal(**stated, noise=noise, mask=None if self.mask is None else self.mask.build())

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
