"""The [reflector] section."""

from typing import TYPE_CHECKING, Literal, cast

from jaxaperture.geometry.apertures import CircularAperture
from jaxaperture.spec.antenna.feed import FeedSection
from jaxaperture.spec.antenna.fittings import (
    RadomeSection,
    ShroudSection,
    StrutsSection,
    stock_material,
)
from jaxaperture.spec.base import Angle, Length, Number, Section, under
from jaxaperture.validation import InputError

if TYPE_CHECKING:
    from jaxaperture.aperture.fields import ApertureField
    from jaxaperture.geometry.apertures import Aperture
    from jaxaperture.geometry.blueprint import Blueprint
    from jaxaperture.reflectors import Antenna, Assembly
    from jaxaperture.reflectors.geometry import Kind

_GEOMETRY_KEYS = ("sub_diameter", "edge_angle", "feed_height")
_DISH_KEYS = ("f_over_d", "feed_height", "shroud", "radome", "chord_error")
_PARABOLOID_KEYS = {
    "paraboloid": (*_DISH_KEYS, "struts"),
    "splash_plate": (*_DISH_KEYS, "sub_diameter", "support_material"),
}
_GUIDE_KEYS = ("port_radius", "guide_length", "wall_thickness")


class ReflectorSection(Section):
    """Dual reflectors, shaped by rays to make the aperture field; or a paraboloid with its feed."""

    kind: Literal[
        "ADC", "ADE", "ADG", "ADH", "OADC", "OADE", "OADG", "OADH", "paraboloid", "splash_plate"
    ]
    f_over_d: Number | None = None
    """Focal length over diameter, of `paraboloid` and `splash_plate`: 0.35."""
    sub_diameter: Length | None = None
    """Of the subreflector. Left out, it is searched for; a splash plate's is 3 wavelengths."""
    edge_angle: Angle | None = None
    """At which the feed sees the subreflector's edge. Left out: 30 for a cosine feed, 58 for the
    default coaxial one (30 in OADH, which then spills 25 %), a horn's own, or else the feed's
    −20 dB point or first deep dip, up to 70."""
    feed_height: Length | None = None
    """Above the main reflector's rim; negative inside a dish. Left out, it is searched for."""
    ray_order: Literal["diverging", "crossing"] | None = None
    """Of rays from a cylinder. Left out, the more level ray is tried on top first."""
    balance: Literal["field", "flux"] = "field"
    """Match the feed's power to the taper, or to the taper times the cosine of the ray's tilt."""
    hub: Literal["open", "closed"] = "open"
    """An open hub leaks backward. A closed one levels out over 2 wavelengths, and runs on to the
    axis or the horn; a horn ahead of it stands on a tube."""
    support: Literal["none", "inner_conductor", "tube", "cone"] = "none"
    """`inner_conductor` runs a coaxial horn's rod on to the subreflector. A dielectric `tube`
    stands on the main reflector, and a `cone` on the horn of a dish. Rays see none of them."""
    support_material: str | None = None
    """A stock material, for a splash plate's plug too. Left out, PTFE."""
    support_thickness: Length | None = None
    """Left out, 0.04 wavelengths; if omnidirectional, half a wavelength in the material."""
    shroud: ShroudSection | None = None
    radome: RadomeSection | None = None
    struts: StrutsSection | None = None
    chord_error: Length | None = None
    """As in `[cad]`."""

    @property
    def is_shaped(self) -> bool:
        """Whether rays shape the reflectors for an aperture field."""
        return self.kind not in _PARABOLOID_KEYS

    def check(self, aperture: "Aperture", feed: FeedSection | None, hertz: float | None) -> None:
        """Refuse what can be refused before the aperture field is known, or anything is solved."""
        from jaxaperture.reflectors import geometry, layout, strut_loss_db

        with under("reflector"):
            self._check_fittings()
            if self.struts:
                with under("reflector.struts"):
                    strut_loss_db(aperture, self.struts.count, self.struts.width)
            if not self.is_shaped:
                self.check_keys(f'kind = "{self.kind}"', [], _PARABOLOID_KEYS[self.kind])
                if not isinstance(aperture, CircularAperture):
                    raise InputError(f"{self.kind} needs a circular aperture", "kind")
                return
            kind = cast("Kind", self.kind)
            self.refuse('is for kind = "paraboloid" or "splash_plate"', "f_over_d")
            geometry.check_aperture(kind, aperture)
            layout.check_ray_order(kind, self.ray_order)
            if geometry.is_omnidirectional(kind):
                self.refuse(
                    'is for dishes; support = "tube" is this kind\'s radome', "shroud", "radome"
                )
            # Any valid number serves for a key that the search will fill in.
            keys = dict.fromkeys(_GEOMETRY_KEYS, 1.0) | self.stated(*_GEOMETRY_KEYS)
            geometry.Geometry(kind, *keys.values())
        with under("feed"):
            source = (feed or FeedSection()).unsolved(kind, self.edge_angle, hertz)
        geometry.check_feed(kind, source)
        with under("reflector"):
            geometry.check_feed(kind, source, self._rod)

    def build(
        self, field: "ApertureField", feed: FeedSection | None, hertz: float | None
    ) -> tuple["Antenna", float]:
        """The shaped antenna, and the z in the feed's own coordinates that is now the origin."""
        from jaxaperture.reflectors import design

        feed = feed or FeedSection()
        with under("feed"):
            built = feed.build(cast("Kind", self.kind), self.edge_angle, hertz)
        # A feed with no size of its own is chosen together with the layout.
        given = None if feed.model_fields_set <= {"kind"} and not feed.is_horn else built.feed
        options = self.stated("sub_diameter", "feed_height", "ray_order", "balance", "hub")
        with under("reflector"):
            antenna = design(
                field, self.kind, given, edge_angle=built.edge_angle, support=self._rod, **options
            )
        return antenna, built.phase_center

    def blueprint(
        self, diameter: float, feed: FeedSection, hertz: float | None
    ) -> tuple["Blueprint[Assembly]", float]:
        """A paraboloid with its feed, and the z of the phase centre in any pattern file."""
        from jaxaperture.antennas import paraboloid, prime_focus, splash_plate

        if self.kind == "splash_plate":
            with under("feed"):
                if not feed.is_horn:
                    raise InputError('must be "horn" for a splash plate; leave it out', "kind")
                feed.check_keys("a splash plate's guide", [], _GUIDE_KEYS)
            options = self.stated("f_over_d", "sub_diameter", "feed_height")
            if self.support_material is not None:
                options["material"] = self.support_material
            try:
                return splash_plate(diameter, **options, **feed.stated(*_GUIDE_KEYS)), 0.0
            except InputError as error:
                raise _keyed(error) from None
        with under("reflector"):
            f_over_d = prime_focus.F_OVER_D if self.f_over_d is None else self.f_over_d
            angle = prime_focus.lit_angle(f_over_d)
        feed = feed.with_defaults("choke", prime_focus.EDGE_TAPER_DB)
        with under("feed"):
            built = None if feed.is_horn else feed.build("ADC", angle, hertz)
            source = built.feed if built else feed.blueprint(angle, hertz)
        try:
            found = paraboloid(diameter, f_over_d, source, feed_height=self.feed_height)
        except InputError as error:
            raise _keyed(error) from None
        return found, built.phase_center if built else 0.0

    def fitted(self, parts: "Assembly") -> "Assembly":
        """The parts with the support, the shroud and the radome that the section asks for."""
        if self.support in ("tube", "cone"):
            material = self.support_material or "PTFE"
            with under("reflector"):
                parts = parts.with_support(self.support, material, self.support_thickness)
        if self.shroud is not None:
            with under("reflector.shroud"):
                parts = parts.with_shroud(**self.shroud.model_dump())
        if self.radome is not None:
            with under("reflector.radome"):
                parts = parts.with_radome(self.radome.build_material(), self.radome.thickness)
        return parts

    @property
    def _rod(self) -> Literal["none", "inner_conductor"]:
        return "inner_conductor" if self.support == "inner_conductor" else "none"

    def _check_fittings(self) -> None:
        if self.is_shaped and self.support not in ("tube", "cone"):
            self.refuse('needs support = "tube" or "cone"', "support_material", "support_thickness")
        if self.support_material is not None:
            stock_material(self.support_material, "support_material")
        if self.shroud is not None and self.shroud.lining is not None:
            stock_material(self.shroud.lining, "reflector.shroud.lining")
        if self.radome is not None:
            with under("reflector.radome"):
                self.radome.build_material()


def _keyed(error: InputError) -> InputError:
    """A paraboloid takes its arguments from three sections."""
    key = error.key or ""
    owner = "feed" if key in (*_GUIDE_KEYS, "port") else "reflector"
    whole = {"diameter": "aperture.diameter", "feed": "feed", "": owner}.get(key, f"{owner}.{key}")
    return type(error)(error.problem, whole)
