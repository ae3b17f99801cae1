"""The words that headings use, and what a heading says of its column's quantity and unit."""

import re
import unicodedata
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from jaxaperture.io.text import excerpt, parse_number
from jaxaperture.io.units import HERTZ


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


THETA = _words("theta θ teta")
PHI = _words("phi φ")
ANGLE = _words("angle angles angulo angolo winkel")
PHASE = _words("phase fase phs pha psi ψ ang cang arg")
FREQUENCY = _words("freq frequency") | set(HERTZ)
DEGREES = _words("deg degs degree degrees graus grados degres gradi")
RADIANS = _words("rad rads radian radians")
ANGLE_UNITS = {
    **dict.fromkeys(DEGREES, 1.0),
    **dict.fromkeys(RADIANS, 180 / np.pi),
    **dict.fromkeys(_words("mrad milliradian milliradians"), 0.18 / np.pi),
    **dict.fromkeys(_words("mdeg millidegree millidegrees"), 1e-3),
    **dict.fromkeys(_words("arcmin arcminute arcminutes"), 1 / 60),
    **dict.fromkeys(_words("arcsec arcsecond arcseconds"), 1 / 3600),
    **dict.fromkeys(_words("gon gradian gradians"), 0.9),
}
"""The size of each, in degrees."""

DBI = _words("dbi dbic dbil")
DBD = _words("dbd")
DIPOLE_DBI = 2.15
"""The directivity of a half-wave dipole, which 0 dBd stands for."""
ABSOLUTE_DB = _words("dbm dbw dbv dbmv dbuv dbμv")
DECIBELS = DBI | DBD | ABSOLUTE_DB | _words("db dbc dbr decibel decibels")
VOLTS = {"v": 1.0, "volt": 1.0, "volts": 1.0, "kv": 1e3, "mv": 1e-3, "uv": 1e-6, "μv": 1e-6}
WATTS = _words("w mw watt watts")
LINEAR = _words("linear lin")
REALIZED = _words("realized realised rlzd grlz")
GAIN = _words("gain directivity dir grlz")
AMPLITUDE = _words("amplitude amp ampl magnitude mag field")
ATTENUATION = _words(
    "attenuation atten att attn loss down below suppression rejection rolloff dampfung "
    "daempfung atenuacao atenuacion attenuazione"
)
NORMALIZED = ATTENUATION | _words("normalize normalized normalised norm relative rel dbc dbr")
LEVEL = DECIBELS | GAIN | WATTS | AMPLITUDE | ATTENUATION | {*VOLTS, "level", "power", "linear"}
REAL, IMAGINARY = _words("re real"), _words("im imag imaginary")
NO_AXIS = LEVEL | PHASE | REAL | IMAGINARY | {"abs"}
"""With these, a heading such as "Abs(Theta)" names a component, and not a coordinate."""
LOWER = _words("lower low lo min minimum floor inferior")
UPPER = _words("upper high hi max maximum ceiling superior")
DERIVED = _words("ratio ideal ar xpd xpi discrimination isolation error uncertainty std sigma")
"""Columns in dB that are not a pattern's level."""

_COMPONENTS = {
    "cross": _words(
        "cross cx xp cxp xpl xpol xpolar cxpol crosspol crosspolar contrapolar orthogonal vh hv"
    ),
    "co": _words("co copol copolar vv hh"),
    "theta": _words("theta etheta θ eθ eth"),
    "phi": _words("phi ephi φ eφ eph"),
    "left": _words("lhcp lhc lcp left elhcp"),
    "right": _words("rhcp rhc rcp right erhcp"),
    "x": _words("ludwigx ex horiz horizontal hpol"),
    "y": _words("ludwigy ey verti vert vertical vpol ypol"),
}
_PLANES = {"eplane": 0.0, "dplane": 45.0, "hplane": 90.0}
_HARMLESS = _words(
    "abs part total tot measured meas simulated sim "
    "calculated computed pattern antenna far farfield pol polar polarization polarisation "
    "component plane cut limit mask envelope spec target shape taper value of the in at to from "
    "off axis boresight peak hand handed circular ludwig isotropic ganho ganancia gewinn pegel "
    "nivel niveau eirp"
)
_VOCABULARY = frozenset().union(
    *(THETA, PHI, ANGLE, PHASE, FREQUENCY, ANGLE_UNITS, LEVEL, LINEAR, NORMALIZED, LOWER, UPPER),
    *(*_COMPONENTS.values(), _PLANES, _HARMLESS, REAL, IMAGINARY, REALIZED),
)

AGAINST_DIPOLE = re.compile(r"\b(to|over|re|ref|wrt|reference(?= ?[:=]))\b[^,;]{0,20}?dipole", re.I)
# "Gain x10" and "Angle (0.1 deg)" give a multiple of a unit.
_FACTOR = re.compile(
    r"(?<![a-z])[x×*/] ?10+(?![\w.]| ?[kmg]hz)|\b10+ ?[x×](?![a-z])|[(\[] ?0[.,]0*1 ?(db|deg|°)",
    re.I,
)
_REWRITES = {
    r"[°º˚]": " deg ",
    r"%": " percent ",
    r"\bd b": "db",
    r"db ?\(([idm])\)|db[ _-]([id])\b": r" db\1\2 ",
    r"(?<![a-z])(p|principal)[ _.-]pol[a-z]*": " copol ",
    r"(?<![a-z])([xyhv]|co)[ _.-]*pol[a-z]*": r" \1pol ",
    r"(?<![a-z])[dge](co|cx|xp|cross)(?![a-z])": r" \1 ",
    r"(?<![a-z])([edh])[ _-]*(?:plane|cut|ebene)|plan[eo _-][ _-]*([edh])(?![a-z])": r" \1\2plane ",
    r"(?<![a-z])xo?z(?![a-z])": " eplane ",
    r"(?<![a-z])yo?z(?![a-z])": " hplane ",
    r"roll[ _-]off|(?<=[(\[])[-−](?=db)": " rolloff ",
    AGAINST_DIPOLE.pattern: " dbd ",
    r"(?<![a-z])(rho|r|z)([cm]m)(?![a-z])": r"\1 \2",
    r"diagonal": " dplane ",
    r"l3([xy])": r" ludwig\1 ",
    r"arc[ _-]+(min|sec)": r"arc\1",
}
_CAMEL_CASE = re.compile(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})")
_RUN_TOGETHER = re.compile(r"(?<!a)gain|total|theta|phi|[lr]hcp|normali[sz]ed?", re.I)
_NUMBER = r"([-+−]?[\d.,]*\d(?:e[-+]?\d+)?)"
_FIXED_VALUE = re.compile(rf"([^\W_]+)\s*=\s*'?\s*{_NUMBER}\s*([a-z]*)", re.I)
_PLANE_ANGLE = re.compile(
    rf"(?:(?<![a-z])phi|φ|cut|plane)[ _]?{_NUMBER}|{_NUMBER}[ _]?(?:°|deg(?:rees?)?(?![a-z]))", re.I
)
_RANGE = re.compile(r"\d+°?\s*(-|to|\.\.+)\s*[-+]?\d+")
_STATED_FREQUENCY = re.compile(rf"{_NUMBER}[ _]?([kmgt]?hz)", re.I)


def spellings(text: str) -> list[list[set[str]]]:
    """Each word of a text in lower case: whole, and split up in the ways that it may be meant."""
    # HFSS appends a trace's fixed values, such as Phi='0deg', to its name.
    text = re.sub(r"[^\W_]+\s*=\s*('[^']*'|\"?[-+−.\d]\S*)", " ", text)
    for pattern, replacement in _REWRITES.items():
        text = re.sub(pattern, replacement, text, flags=re.I)
    text = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return [
        [
            set(parts.casefold().split())
            for parts in (word, _CAMEL_CASE.sub(" ", word), _RUN_TOGETHER.sub(r" \g<0> ", word))
        ]
        for word in re.findall(r"[^\W\d_]+", text)
    ]


def words_of(text: str) -> set[str]:
    """A text's words in lower case: "dB(GainTotal) []" gives db, gain, total and more."""
    return {word for ways in spellings(text) for way in ways for word in way}


@dataclass(frozen=True)
class Column:
    """One column of a table."""

    place: int
    """Counted from 0."""
    heading: str
    """Empty without a header."""
    implied: frozenset[str] = frozenset()
    """Words that the heading lacks, and that a title, a comment or another heading implies."""

    @cached_property
    def words(self) -> set[str]:
        return words_of(self._name) | self.implied

    @cached_property
    def unknown_words(self) -> list[str]:
        """Those of the heading that have no meaning here. Single letters are symbols."""
        return [
            min(ways[0])
            for ways in spellings(self._name)
            if not any(all(len(w) == 1 or w in _VOCABULARY for w in way) for way in ways)
        ]

    @cached_property
    def unknown_unit(self) -> str | None:
        """An unknown word that stands where units do, or that begins as decibels do."""
        last = re.search(r"(\[[^]]*\]|\s\([^)]*\)|[/%]\s*\w*)\s*$", self._name)
        bracketed = words_of(last[0]) if last else set()
        found = (w for w in self.unknown_words if w in bracketed or w.startswith("db"))
        return next(found, None)

    @property
    def has_factor(self) -> bool:
        """Whether the numbers count tenths of a unit, or some other multiple."""
        return bool(_FACTOR.search(self.heading))

    @cached_property
    def component(self) -> str | None:
        """The polarisation that the column holds, if it holds only one."""
        return next((name for name, words in _COMPONENTS.items() if self.words & words), None)

    @cached_property
    def fixed(self) -> dict[str, float]:
        """The `theta` and `phi` in degrees, and `freq` in hertz, that the heading fixes."""
        planes = [angle for plane, angle in _PLANES.items() if plane in self.words]
        values = {"phi": planes[0]} if planes else {}
        others = re.sub(r"(theta|θ)\s*=\s*\S+", " ", self.heading, flags=re.I)
        if found := _PLANE_ANGLE.search(_RANGE.sub(" ", _FACTOR.sub(" ", others))):
            values["phi"] = parse_number(found[1] or found[2]) or 0.0
        if found := _STATED_FREQUENCY.search(self.heading):
            values["freq"] = (parse_number(found[1]) or 0.0) * HERTZ[found[2].lower()]
        aliases = {"f": "freq", "frequency": "freq", "φ": "phi", "θ": "theta"}
        for name, number, unit in _FIXED_VALUE.findall(self.heading):
            if (value := parse_number(number)) is not None:
                size = (HERTZ | ANGLE_UNITS).get(unit.lower(), 1.0)
                values[aliases.get(name.casefold(), name.casefold())] = value * size
        return values

    @property
    def _name(self) -> str:
        """The heading without the plane and the frequency that it may fix."""
        text = re.sub(r"[^\W_]+\s*=\s*('[^']*'|[-+−.\d][^\s)\]]*( ?deg\w*)?)", " ", self.heading)
        return _STATED_FREQUENCY.sub(" ", _PLANE_ANGLE.sub(" ", _RANGE.sub(" ", text)))

    def __str__(self) -> str:
        return excerpt(self.heading) if self.heading else f"column {self.place + 1}"
