"""The [aperture], [target], [taper] and [goal] sections."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator

from jaxaperture import io, tapers
from jaxaperture.aperture.fields import ApertureField
from jaxaperture.geometry.apertures import Aperture, CircularAperture, CylindricalAperture
from jaxaperture.goals import Goal, Mask
from jaxaperture.goals.targets import CosecantSquared, FlatTop, Isoflux, Target
from jaxaperture.io.aperture_tables import has_phase
from jaxaperture.io.beams import Side
from jaxaperture.io.columns import AngleUnit, Scale
from jaxaperture.spec.base import File, Flag, Length, Number, Section, under

_GA3_KEYS = ("xi1", "xi2", "alpha1", "alpha2", "beta1", "beta2", "chi1", "chi2")
_TABLE_OPTIONS = ("angle_unit", "scale", "column")


class ApertureSection(Section):
    kind: Literal["circular", "cylindrical"]
    diameter: Length | None = None
    blockage: Number | None = None
    height: Length | None = None
    radius: Length | None = None

    def build(self) -> Aperture:
        if self.kind == "circular":
            self.check_keys("a circular aperture", ["diameter"], ["blockage"])
            return CircularAperture(**self.stated("diameter", "blockage"))
        self.check_keys("a cylindrical aperture", ["height", "radius"])
        return CylindricalAperture(**self.stated("height", "radius"))


class TargetSection(Section):
    kind: Literal["flat_top", "isoflux", "cosecant_squared", "table"]
    compensate: Flag = False
    half_angle: Number | None = None
    altitude_km: Number | None = None
    min_elevation: Number | None = None
    start: Number | None = None
    stop: Number | None = None
    file: File | None = None
    angle_unit: AngleUnit | None = None
    scale: Scale | None = None
    column: str | int | None = None
    side: Side | None = None

    def build(self) -> Target:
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
    kind: Literal["GA1", "GA2", "GA3", "GA4", "GA5", "GA6", "cosine", "table"] = "GA3"
    xi1: Number | None = None
    xi2: Number | None = None
    alpha1: Number | None = None
    alpha2: Number | None = None
    beta1: Number | None = None
    beta2: Number | None = None
    chi1: Number | None = None
    chi2: Number | None = None
    m: Number | None = None
    n: Number | None = None
    p: Number | None = None
    file: File | None = None
    keep_phase: Flag | None = None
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
        stock = vars(getattr(tapers, self.kind)())
        return tapers.Cosine(**{**stock, **self.stated("m", "n", "p")}), None

    def _from_table(self, aperture: Aperture) -> tuple[tapers.Taper, ApertureField | None]:
        self.check_keys("a table taper", ["file"], ["keep_phase", *_TABLE_OPTIONS])
        file = str(self.file)
        with under("taper.file"):
            taper = io.read_taper(file, **self.stated("scale", "column"))
            keeps_phase = has_phase(file) if self.keep_phase is None else self.keep_phase
            if not keeps_phase:
                return taper, None
            return taper, io.read_field(file, aperture, **self.stated(*_TABLE_OPTIONS))


def default_taper(aperture: Aperture) -> tapers.Taper:
    """For a spec with no [taper]: stock GA3, moved outward if the blockage would reach it."""
    stock, edge = tapers.GA3.stock(aperture), aperture.lower_edge
    if edge < stock.xi1 - 0.04:
        return stock
    return tapers.GA3(xi1=edge + (1 - edge) * stock.xi1, xi2=edge + (1 - edge) * stock.xi2)


class MaskFile(Section):
    file: File
    angle_unit: AngleUnit | None = None
    scale: Scale | None = None
    peak_dbi: Number | None = None
    side: Side | None = None

    def build(self) -> Mask:
        with under("goal.mask"):
            return io.read_mask(self.file, **self.stated("angle_unit", "scale", "peak_dbi", "side"))


def _file_alone(value: Any) -> Any:
    return {"file": value} if isinstance(value, str) else value


class GoalSection(Section):
    coverage: list[Number] | None = None
    sidelobe_regions: list[list[Number]] | None = None
    ripple_db: Number | None = None
    sidelobe_db: Number | None = None
    gain_margin_db: Number | None = None
    mask: Annotated[MaskFile | None, BeforeValidator(_file_alone)] = None
    bandwidth: Number = 0.0

    def build(self) -> Goal:
        stated = self.model_dump(exclude={"mask"})
        return Goal(**stated, mask=None if self.mask is None else self.mask.build())
