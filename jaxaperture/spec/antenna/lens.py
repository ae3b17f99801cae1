"""The [lens] section."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Literal

from jaxaperture.spec.antenna.feed import FeedSection
from jaxaperture.spec.antenna.fittings import stock_material
from jaxaperture.spec.antenna.materials import MaterialKeys
from jaxaperture.spec.base import Angle, Length, under

if TYPE_CHECKING:
    from jaxaperture.aperture.fields import ApertureField
    from jaxaperture.aperture.tapers import Taper
    from jaxaperture.geometry.apertures import Aperture
    from jaxaperture.geometry.blueprint import Blueprint
    from jaxaperture.reflectors import Assembly

_SUPPORT_KEYS = ("support_material", "support_thickness")


class LensSection(MaterialKeys):
    """A lens shaped by rays, in place of `[reflector]`. With no `[taper]`, about the feed's."""

    edge_angle: Angle | None = None
    """At which the feed sees the rim. Left out, 35 or a given horn's own."""
    thickness: Length | None = None
    """At the rim. Left out, the least of a few that works."""
    support: Literal["cone", "none"] = "cone"
    """From the horn, of `support_material` (Rohacell 31) and `support_thickness` (0.12)."""
    support_material: str | None = None
    support_thickness: Length | None = None

    def check(self, aperture: "Aperture", feed: FeedSection, hertz: float | None) -> None:
        """Refuse what can be refused before the aperture field is known."""
        from jaxaperture.antennas import lenses
        from jaxaperture.reflectors.geometry import check_feed

        lenses.check_aperture(aperture)
        with under("lens"):
            self.build_material()
            if self.support == "none" or not feed.is_horn:
                self.refuse("needs a cone that stands on a horn", *_SUPPORT_KEYS)
            if self.support_material is not None:
                stock_material(self.support_material, "support_material")
        with under("feed"):
            source = self._feed(feed).unsolved("ADC", self._angle(feed), hertz)
        check_feed("ADC", source, antenna="a lens")

    def build(
        self,
        field_for: Callable[["Taper"], "ApertureField"],
        feed: FeedSection,
        hertz: float | None,
    ) -> tuple["Blueprint[Assembly]", float]:
        """The lens, and the z in the feed's own coordinates that is now the origin.

        `field_for` is given the feed's own taper.
        """
        from jaxaperture.antennas import lens, lens_taper

        with under("feed"):
            built = self._feed(feed).build("ADC", self._angle(feed), hertz)
        options = self.stated("thickness", "support", *_SUPPORT_KEYS)
        with under("lens"):
            material = self.build_material()
            field = field_for(lens_taper(built.feed, built.edge_angle))
            found = lens(field, built.feed, material, edge_angle=built.edge_angle, **options)
        return found, built.phase_center

    def _angle(self, feed: FeedSection) -> float | None:
        from jaxaperture.antennas.lenses import EDGE_ANGLE

        has_own = feed.stated("file", "mouth_radius", "edge_angle")
        return EDGE_ANGLE if self.edge_angle is None and not has_own else self.edge_angle

    @staticmethod
    def _feed(feed: FeedSection) -> FeedSection:
        from jaxaperture.antennas.lenses import EDGE_TAPER_DB

        # A lens needs the same beam in every plane, which a plain cone does not have.
        return feed.with_defaults("corrugated", EDGE_TAPER_DB)
