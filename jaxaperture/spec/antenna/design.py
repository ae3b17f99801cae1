"""The [aperture], [target] and [taper] sections."""

from typing import Literal

from jaxaperture import io, tapers
from jaxaperture.aperture.fields import ApertureField
from jaxaperture.feeds.horns import Horn
from jaxaperture.geometry.apertures import Aperture, CircularAperture, CylindricalAperture
from jaxaperture.goals.targets import CosecantSquared, FlatTop, Isoflux, Pencil, Target
from jaxaperture.io.tables.aperture import has_phase
from jaxaperture.io.tables.beams import Side
from jaxaperture.io.tables.columns import AngleUnit, Scale
from jaxaperture.spec.base import (
    Angle,
    File,
    Flag,
    Length,
    Number,
    Section,
    under,
)

_GA3_KEYS = ("xi1", "xi2", "alpha1", "alpha2", "beta1", "beta2", "chi1", "chi2")
_TABLE_OPTIONS = ("angle_unit", "scale", "column")


class ApertureSection(Section):
    """The opening that radiates: a disc, or the side of a cylinder for an omnidirectional beam."""

    kind: Literal["circular", "cylindrical"]
    diameter: Length | None = None
    """Of a disc; at most 2,400 wavelengths at the top of the band."""
    blockage: Number | None = None
    """The dark centre, as a fraction of the diameter; 0 if left out."""
    height: Length | None = None
    """Of a cylinder, which needs a `radius` too."""
    radius: Length | None = None

    def build(self) -> Aperture:
        """The aperture, with lengths in wavelengths."""
        if self.kind == "circular":
            self.check_keys("a circular aperture", ["diameter"], ["blockage"])
            return CircularAperture(**self.stated("diameter", "blockage"))
        self.check_keys("a cylindrical aperture", ["height", "radius"])
        return CylindricalAperture(**self.stated("height", "radius"))


def mouth_aperture(horn: Horn) -> Aperture:
    """What stands for the aperture of a horn alone. A coaxial one is omnidirectional."""
    radius = horn.mouth_radius
    if horn.port == "TEM":
        return CylindricalAperture(2 * radius, radius)
    return CircularAperture(2 * radius)


class TargetSection(Section):
    """The ideal beam. `cosecant_squared` needs a cylinder, `table` suits either, and the rest a
    disc.
    """

    kind: Literal["flat_top", "isoflux", "cosecant_squared", "table", "pencil"]
    compensate: Flag = False
    """Aim at the exact ideal, and allow for the element factor."""
    half_angle: Angle | None = None
    """Of a flat top."""
    altitude_km: Number | None = None
    """Of an isoflux beam's orbit; `min_elevation` is the least seen from the ground."""
    min_elevation: Angle | None = None
    start: Angle | None = None
    """With `stop`, a cosecant beam's edges, both on one side of 90°."""
    stop: Angle | None = None
    file: File | None = None
    """Level against angle, for the beam alone. Takes `angle_unit`, `scale`, `column`, `side`."""
    angle_unit: AngleUnit | None = None
    scale: Scale | None = None
    column: str | int | None = None
    side: Side | None = None

    def build(self, aperture: Aperture | None = None) -> Target:
        """The target; a pencil beam takes its size from the aperture."""
        if self.kind == "pencil":
            self.check_keys("the pencil target", [], [] if self.compensate else ["compensate"])
            return Pencil(None if aperture is None else aperture.size)
        if self.kind == "table":
            options = ["compensate", *_TABLE_OPTIONS, "side"]
            self.check_keys("a table target", ["file"], options)
            with under("target.file"):
                return io.read_target(str(self.file), **self.stated(*options))
        kind, keys = {
            "flat_top": (FlatTop, ["half_angle"]),
            "isoflux": (Isoflux, ["altitude_km", "min_elevation"]),
            "cosecant_squared": (CosecantSquared, ["start", "stop"]),
        }[self.kind]
        self.check_keys(f"the {self.kind} target", keys, ["compensate"])
        return kind(**self.stated(*keys), compensate=self.compensate)


class TaperSection(Section):
    """How power is spread over the aperture. Left out, it is the default GA3, moved outward for a
    blockage of 0.16 or more; a pencil beam's falls to −10 dB at the rim.
    """

    kind: Literal["GA1", "GA2", "GA3", "GA4", "GA5", "GA6", "cosine", "table"] = "GA3"
    xi1: Number | None = None
    """With `xi2`, `alpha1`, `alpha2`, `beta1`, `beta2`, `chi1` and `chi2`, the parameters of GA3.
    """
    xi2: Number | None = None
    alpha1: Number | None = None
    alpha2: Number | None = None
    beta1: Number | None = None
    beta2: Number | None = None
    chi1: Number | None = None
    chi2: Number | None = None
    m: Number | None = None
    """With `n` and `p` (1), the coefficients of `cosine` and the other GA tapers."""
    n: Number | None = None
    p: Number | None = None
    file: File | None = None
    """Amplitude against ξ. Takes `angle_unit`, `scale`, `column`."""
    keep_phase: Flag | None = None
    """Whether the file's phase replaces synthesis, as it does if there is one."""
    angle_unit: AngleUnit | None = None
    scale: Scale | None = None
    column: str | int | None = None

    def build(self, aperture: Aperture) -> tuple[tapers.Taper, ApertureField | None]:
        """The taper, and the whole field where a table gives the phase too."""
        if self.kind == "table":
            return self._from_table(aperture)
        if self.kind == "GA3":
            self.check_keys("the GA3 taper", [], _GA3_KEYS)
            return tapers.GA3.stock(aperture, **self.stated(*_GA3_KEYS)), None
        if self.kind == "cosine":
            self.check_keys("the cosine taper", ["m", "n"], ["p"])
            return tapers.Cosine(**self.stated("m", "n", "p")), None
        self.check_keys(f"the {self.kind} taper", [], ["m", "n", "p"])
        defaults = vars(getattr(tapers, self.kind)())
        return tapers.Cosine(**{**defaults, **self.stated("m", "n", "p")}), None

    def _from_table(self, aperture: Aperture) -> tuple[tapers.Taper, ApertureField | None]:
        self.check_keys("a table taper", ["file"], ["keep_phase", *_TABLE_OPTIONS])
        file = str(self.file)
        with under("taper.file"):
            taper = io.read_taper(file, **self.stated("scale", "column"))
            keeps_phase = has_phase(file) if self.keep_phase is None else self.keep_phase
            if not keeps_phase:
                return taper, None
            return taper, io.read_field(file, aperture, **self.stated(*_TABLE_OPTIONS))


def default_taper(aperture: Aperture, target: Target | None = None) -> tapers.Taper:
    """For a spec with no [taper]: the default GA3, moved outward if the blockage would reach it."""
    default, edge = tapers.GA3.stock(aperture), aperture.lower_edge
    if isinstance(target, Pencil):
        # A shaped beam's taper would waste half the area. This falls to the customary −10 dB.
        xi1, xi2 = edge + (1 - edge) * 0.1, edge + (1 - edge) * 0.3
        return tapers.GA3(xi1, xi2, alpha1=2, alpha2=2, beta1=2, beta2=2, chi1=1, chi2=0.175)
    if edge < default.xi1 - 0.04:  # room for the inner fall
        return default
    return tapers.GA3(xi1=edge + (1 - edge) * default.xi1, xi2=edge + (1 - edge) * default.xi2)
