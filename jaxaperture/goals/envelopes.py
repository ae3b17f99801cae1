"""The limits that regulators set on the gain outside a main beam. The manual gives the sources."""

import dataclasses
import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Literal, NamedTuple

from jaxaperture.numerics.jit import array_module
from jaxaperture.validation import InputError, Real

Band = tuple[float, float]
"""The lowest and the highest frequency, in GHz."""
_ROUNDING = 1e-6
"""A relative slack, so that an angle or a frequency on an edge counts however it was rounded."""


class Segment(NamedTuple):
    """From `first` to `last` degrees, the limit is level + slope·(θ − first) − fall·log10 θ."""

    first: float
    last: float
    level: Real
    fall: float = 0.0
    slope: float = 0.0


@dataclasses.dataclass(frozen=True)
class Curve:
    """An upper limit on one polarisation. Diameters are in wavelengths."""

    segments: Callable[[Real], Sequence[Segment]]
    """From the diameter. Where they overlap, the stricter holds."""
    first_deg: Callable[[Real], Real]
    """Where it begins, from the diameter."""
    channel: Literal["co", "cross"] = "co"
    relative_to: Literal["", "peak"] = ""
    """Levels are in dBi, or in dB against the co-polar peak."""

    def limit_db(self, theta_deg: Real, diameter: Real) -> Real:
        """The limit at each angle, or +inf where there is none."""
        xp = array_module(theta_deg, diameter)
        log_theta, limit = xp.log10(xp.maximum(theta_deg, _ROUNDING)), xp.inf
        for first, last, level, fall, slope in self.segments(diameter):
            here = level + slope * (theta_deg - first) - fall * log_theta
            inside = (theta_deg >= first) & (theta_deg <= last)
            limit = xp.minimum(limit, xp.where(inside, here, xp.inf))
        return xp.where(theta_deg >= self.start_deg(diameter), limit, xp.inf)

    def start_deg(self, diameter: Real) -> Real:
        """Just short of `first_deg`."""
        return self.first_deg(diameter) * (1 - _ROUNDING)

    @property
    def ends_deg(self) -> list[float]:
        """Where each segment ends, whatever the diameter."""
        return sorted({segment.last for segment in self.segments(1.0)})


def _curve(first: float | Callable[[Real], Real], *segments: Segment, **kind: str) -> Curve:
    first_deg = first if callable(first) else lambda diameter: first + 0 * diameter
    return Curve(lambda _: segments, first_deg, **kind)  # type: ignore[arg-type]


def _s580_first_deg(diameter: Real) -> Real:
    return array_module(diameter).maximum(1, 100 / diameter)


def _s465_first_deg(diameter: Real) -> Real:
    xp = array_module(diameter)
    return xp.where(diameter >= 50, _s580_first_deg(diameter), xp.maximum(2, 114 * diameter**-1.09))


def _far_out(first: float, last: float = 48, floor: float = -10) -> tuple[Segment, Segment]:
    return Segment(first, last, 32, 25), Segment(last, 180, floor)


def _f699(last: float, floor: float) -> Curve:
    def segments(diameter: Real) -> list[Segment]:
        xp = array_module(diameter)
        rise = 10 * xp.log10(xp.maximum(100 / diameter, 1))
        first_sidelobe = Segment(0, last, 2 + 15 * xp.log10(diameter))
        return [first_sidelobe, Segment(0, last, 32 + rise, 25), Segment(last, 180, floor + rise)]

    def first_deg(diameter: Real) -> Real:
        """Where its main lobe, of 7.7 + 20 log d dBi, has fallen to the first sidelobe."""
        xp = array_module(diameter)
        return 20 / diameter * xp.sqrt(5.7 + 5 * xp.log10(xp.maximum(diameter, 1)))

    return Curve(segments, first_deg)


def _polyline(corners: str, channel: str) -> Curve:
    """From "degrees:dBi" corners. It is level after the last."""
    points = [tuple(map(float, corner.split(":"))) for corner in corners.split()]
    pairs = itertools.pairwise([*points, (180.0, points[-1][1])])
    segments = [
        Segment(a, b, low, 0, (high - low) / (b - a)) for (a, low), (b, high) in pairs if a < b
    ]
    return _curve(points[0][0], *segments, channel=channel)


def _etsi(*co_then_cross: str) -> list[Curve]:
    *co, cross = co_then_cross
    return [*(_polyline(each, "co") for each in co), _polyline(cross, "cross")]


def _suppression(*under_peak_db: int) -> list[Curve]:
    """The rule names no polarisation, so it holds for both."""
    spans = itertools.pairwise((5, 10, 15, 20, 30, 100, 140, 180))
    segments = [Segment(*span, -level) for span, level in zip(spans, under_peak_db, strict=True)]
    return [_curve(5, *segments, channel=each, relative_to="peak") for each in ("co", "cross")]


_ANY = (0.0, math.inf)
_NEAR_IN = Segment(0, 7, 29, 25), Segment(7, 9.2, 8)
_CLASS_4 = "5:18 10:9 20:-4 40:-13 80:-25 100:-30"
_CLASS_4_CROSS = "13:-7 20:-15 30:-20 65:-22 95:-31"
_FCC_6_GHZ = (5.925, 6.425), (6.525, 7.125)
# fmt: off
ENVELOPES: dict[str, dict[Band, list[Curve]]] = {
    "ITU-R S.580": {_ANY: [
        _curve(_s580_first_deg, Segment(0, 20, 29, 25), Segment(20, 26.3, -3.5), *_far_out(26.3))
    ]},
    "ITU-R S.465": {_ANY: [_curve(_s465_first_deg, *_far_out(0))]},
    "FCC 25.209": {_ANY: [_curve(1.5, *_NEAR_IN, *_far_out(9.2))]},
    "FCC 25.209(a)(1)": {_ANY: [_curve(1.5, *_NEAR_IN, *_far_out(9.2))]},
    "FCC 25.209(a)(2)": {_ANY: [_curve(1.5, *_NEAR_IN, *_far_out(9.2, 19.1, 0))]},
    "FCC 25.209(a)(3)": {_ANY: [_curve(2, *_NEAR_IN, *_far_out(9.2, 19.1, 0))]},
    "FCC 25.209(b)(1)": {_ANY: [_curve(1.8, Segment(0, 7, 19, 25), channel="cross")]},
    "FCC 25.209(b)(3)": {_ANY: [_curve(2, Segment(0, 7, 19, 25), channel="cross")]},
    "ITU-R F.699": {(1, 70): [_f699(48, -10)], (70, 86): [_f699(120, -20)]},
    "ETSI class 2": {
        (3, 14): _etsi("5:26 10:20 20:12 50:5 65:2 80:2 105:-20",
                       "5:10 10:5 15:5 30:-3 70:-3 100:-20"),
        (14, 20): _etsi("5:25 15:13 20:10 70:0 80:-8 100:-18 160:-20",
                        "5:10 7:7 15:2 20:2 25:-1 45:-1 70:-10 90:-20"),
        (20, 24): _etsi("5:20 10:12 20:10 50:2 70:0 100:-20", "5:-5 20:-5 35:-7 100:-25"),
        (24, 30): _etsi("5:23 12:13 30:4 70:-1 100:-18", "5:2 15:2 25:-4 80:-20"),
        (30, 47): _etsi("5:25 10:17 15:13 25:8 30:4 70:-4 90:-17",
                        "5:5 15:5 20:0 25:-4 55:-6 75:-18"),
        (71, 86): _etsi("5:25 15:10 20:7 40:2 70:-2 88.75:-7 100:-7 100:-10",
                        "5:5 15:5 20:0 60:-8 100:-10"),
    },
    "ETSI class 3": {
        (3, 14): _etsi("5:20 20:8 70:-5 100:-25",
                       "5:5 10:0 13:-5 20:-5 40:-6 50:-10 75:-15 95:-25"),
        (14, 20): _etsi("5:18 10:9 25:2 60:-4 95:-27", "5:5 10:1 30:-13 50:-15 85:-25 95:-31"),
        (20, 24): _etsi("5:20 10:12 20:7 40:3 50:0 100:-23", "5:-5 10:-5 15:-8 35:-8 100:-30"),
        (24, 30): _etsi("5:20 20:5 55:0 100:-23 180:-25", "5:-3 20:-3 80:-25"),
        # Class 3B has a curve for each polarisation, and a round antenna may be turned to either.
        (30, 47): _etsi("5:20 10:11 15:6 20:0 50:-1 70:-4 90:-17",
                        "5:16 10:9 15:5 20:0 40:-7 50:-8 65:-10 75:-10 90:-17",
                        "5:-2 8:-5 12:-10 20:-10 30:-12 50:-15 70:-17"),
        (71, 86): _etsi("5:16 10:9 20:1 50:-1 70:-4 90:-17", "5:3 15:3 20:-2 60:-10 90:-17"),
    },
    "ETSI class 4": {
        (3, 14): _etsi("5:16 10:5 20:-7 50:-18 70:-20 85:-24 105:-30",
                       "5:5 10:0 13:-5 20:-15 30:-20 40:-24 45:-24 70:-25 85:-25 105:-33"),
        (14, 20): _etsi(_CLASS_4, f"5:-3 {_CLASS_4_CROSS}"),
        (20, 24): _etsi(_CLASS_4, f"5:-5 {_CLASS_4_CROSS}"),
        (24, 30): _etsi(_CLASS_4, f"5:-3 {_CLASS_4_CROSS}"),
        (30, 47): _etsi("5:12 10:5 20:-4 40:-13 90:-24", "5:-4 10:-10 30:-20 70:-22 100:-27"),
        (71, 86): _etsi("5:12 10:5 20:-4 90:-21", "5:0 15:0 20:-4 90:-21"),
    },
    "FCC 101.115 A": {
        **dict.fromkeys([*_FCC_6_GHZ, (10.7, 11.7), (17.7, 19.7)],
                        _suppression(25, 29, 33, 36, 42, 55, 55)),
        (21.2, 23.6): _suppression(18, 26, 26, 33, 33, 55, 55),
    },
    "FCC 101.115 B": {
        **dict.fromkeys(_FCC_6_GHZ, _suppression(21, 25, 29, 32, 35, 39, 45)),
        (10.7, 11.7): _suppression(17, 24, 28, 32, 35, 40, 45),
        (17.7, 19.7): _suppression(20, 24, 28, 32, 35, 36, 36),
        (21.2, 23.6): _suppression(17, 24, 24, 29, 29, 40, 50),
    },
}
# fmt: on
if TYPE_CHECKING:
    EnvelopeName = str
else:
    EnvelopeName = Literal[tuple(ENVELOPES)]

_KU, _KA = [(11.7, 12.2), (14.0, 14.5)], [(24.75, 25.25), (27.5, 30.0)]
"""The bands for which 47 CFR 25.209 has paragraphs of their own."""
_LEAST_FOR_LINKS = 14.0
"""The diameter in wavelengths at which even an evenly lit disc has its first null at 5°."""


def needs_frequency(name: str) -> bool:
    return _ANY not in ENVELOPES[name]


def curves(name: str, band: Band | None) -> list[Curve]:
    """An envelope's curves for a band. On the edge between two ranges, the upper one holds."""
    if not needs_frequency(name):
        return ENVELOPES[name][_ANY]
    if band is None:
        raise InputError(f'"{name}" depends on the frequency; give one', "envelope")
    for scope, found in reversed(ENVELOPES[name].items()):
        if scope[0] * (1 - _ROUNDING) <= band[0] and band[1] <= scope[1] * (1 + _ROUNDING):
            return found
    known = ", ".join(map(_span, ENVELOPES[name]))
    problem = f'"{name}" is known for one of {known} GHz at a time, but not for {_span(band)} GHz'
    raise InputError(f"{problem}; write its curve as a mask", "envelope")


def scope_notes(name: str, band: Band | None, diameter: float | None) -> Iterator[str]:
    """Why an envelope that can be applied may not be the right one.

    `diameter` is in wavelengths at the band's lowest frequency.
    """
    size = math.inf if diameter is None else diameter * (1 + _ROUNDING)
    if name == "ITU-R S.580" and size < 50:
        yield f'"{name}" is for 50 wavelengths or more, not {size:.3g}; "ITU-R S.465" covers less.'
    if needs_frequency(name) and size < _LEAST_FOR_LINKS:
        yield f'"{name}" is for narrow beams, and that of {size:.3g} wavelengths reaches past 5°.'
    if band is None:
        return

    def overlaps(ranges: list[Band]) -> bool:
        low, high = band[0] * (1 + _ROUNDING), band[1] * (1 - _ROUNDING)
        is_spot = band[0] == band[1]  # A band that only touches a range is not in it.
        return any(a <= band[0] <= b if is_spot else a < high and low < b for a, b in ranges)

    if name == "ITU-R S.465" and not overlaps([(2, 31)]):
        yield f'"{name}" is for 2 to 31 GHz, not {_span(band)} GHz.'
    if name.startswith("FCC 25.209"):
        stated = name.removeprefix("FCC 25.209") or "(a)(1)"
        co = "(a)(2)" if overlaps(_KU) else "(a)(3)" if overlaps(_KA) else "(a)(1)"
        cross = "(b)(3)" if overlaps(_KA) else "(b)(1)"
        if stated not in (co, cross):
            yield (
                f'"{name}" applies paragraph {stated}, which is not for {_span(band)} GHz. There '
                f'the rule has "FCC 25.209{co}", and "FCC 25.209{cross}" for the cross-polar gain.'
            )


def _span(band: Band) -> str:
    return " to ".join(dict.fromkeys(f"{edge:g}" for edge in band))
