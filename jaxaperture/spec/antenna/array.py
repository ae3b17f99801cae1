"""The [array] section."""

import math
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import Field

from jaxaperture import io
from jaxaperture.arrays.elements import require_beam
from jaxaperture.io.tables.columns import AngleUnit, Scale
from jaxaperture.spec.antenna.reflector import FeedSection
from jaxaperture.spec.base import Count, File, Length, Section, under
from jaxaperture.validation import InputError

if TYPE_CHECKING:
    from jaxaperture.arrays import Cell
    from jaxaperture.feeds.models import Feed

_EDGE_TAPER_DB = -12.0
"""Near the best balance of spillover and taper. A subreflector's −25 would waste the rim."""


class ArraySection(Section):
    """Elements that make the aperture field, in place of `[reflector]`."""

    kind: Literal["phased", "transmitarray", "reflectarray"]
    lattice: Literal["square", "triangular", "rings"] | None = None
    """Left out, `square` on a disc. A cylinder is a stack of `rings`."""
    spacing: Annotated[Length, Field(gt=0)] = 0.5
    """Between elements."""
    focal_length: Annotated[Length, Field(gt=0)] | None = None
    """To the `[feed]`, whose edge taper (−12) is at the rim. Left out, the diameter."""
    bits: Count | None = None
    """Of each phase. Left out, it is continuous."""
    cell: File | None = None
    """Phase and loss against size, and perhaps frequency. Takes `angle_unit`, `scale`."""
    angle_unit: AngleUnit | None = None
    scale: Scale | None = None
    element: File | None = None
    """An element's pattern. Left out, its gain is 4π·area·cos θ."""

    def options(self, hertz: float | None) -> dict[str, Any]:
        """The keyword arguments that every kind of `ElementArray` takes."""
        keys = ["lattice", "spacing", "bits", "cell", "element"]
        keys += ["focal_length"] * (self.kind != "phased") + ["angle_unit", "scale"] * bool(
            self.cell
        )
        self.check_keys("this array", [], keys)
        options = {**self.stated("lattice", "spacing", "bits"), "cell": self._cell(hertz)}
        if self.element is not None:
            with under("array.element"):
                options["element"] = io.read_feed(str(self.element), frequency=hertz)
        return options

    def feed(
        self, section: FeedSection | None, diameter: float, hertz: float | None
    ) -> tuple["Feed", float]:
        """The feed with its phase centre at the origin, and the focal length."""
        focal_length, section = self.focal_length or diameter, section or FeedSection()
        if section.kind in (None, "cosine", "horn") and not (
            section.file or section.edge_taper_db is not None
        ):
            section = section.model_copy(update={"edge_taper_db": _EDGE_TAPER_DB})
        rim = math.degrees(math.atan2(diameter / 2, focal_length))
        try:
            with under("feed"):
                feed = section.build("ADC", rim, hertz).feed
                require_beam(feed, "kind")
                return feed, focal_length
        except InputError as error:
            if error.key != "reflector.edge_angle":
                raise
            problem = f"puts the rim at {rim:.3g}° from the feed's axis, and that {error.problem}"
            raise InputError(problem, "array.focal_length") from None

    def _cell(self, hertz: float | None) -> "Cell | None":
        if (path := self.cell) is None:
            return None
        with under("array.cell"):
            return io.read_cell(path, frequency=hertz, **self.stated("angle_unit", "scale"))
