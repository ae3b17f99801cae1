"""The [reflector] and [feed] sections."""

from typing import TYPE_CHECKING, Literal, NamedTuple

from jaxaperture import io
from jaxaperture.io.columns import AngleUnit, Scale
from jaxaperture.spec.base import Count, File, Frequency, Length, Number, Section, under
from jaxaperture.validation import InputError

if TYPE_CHECKING:
    from jaxaperture.aperture.fields import ApertureField
    from jaxaperture.geometry.apertures import Aperture
    from jaxaperture.reflectors import Antenna, Feed
    from jaxaperture.reflectors.geometry import Kind

_GEOMETRY_KEYS = ("sub_diameter", "edge_angle", "feed_height")
_FILE_OPTIONS = ("angle_unit", "scale", "cut_set")


class BuiltFeed(NamedTuple):
    feed: "Feed"
    edge_angle: float
    phase_center: float = 0.0
    """The z, in a file's coordinates, that was moved to the origin."""


class ReflectorSection(Section):
    kind: Literal["ADC", "ADE", "OADC", "OADE"]
    sub_diameter: Length | None = None
    edge_angle: Number | None = None
    feed_height: Length | None = None
    ray_order: Literal["diverging", "crossing"] | None = None
    balance: Literal["field", "flux"] = "field"
    hub: Literal["open", "closed"] = "open"
    chord_error: Length | None = None

    def check(self, aperture: "Aperture", feed: "FeedSection | None", hertz: float | None) -> None:
        """Refuse what can be refused before the aperture field is known."""
        from jaxaperture.reflectors import geometry, layout

        with under("reflector"):
            geometry.check_aperture(self.kind, aperture)
            layout.check_ray_order(self.kind, self.ray_order)
            # Any valid number serves for a key that the search will fill in.
            keys = dict.fromkeys(_GEOMETRY_KEYS, 1.0) | self.stated(*_GEOMETRY_KEYS)
            geometry.Geometry(self.kind, **keys)
        with under("feed"):
            built = (feed or FeedSection()).build(self.kind, self.edge_angle, hertz)
        geometry.check_feed(self.kind, built.feed)

    def build(
        self, field: "ApertureField", feed: "FeedSection | None", hertz: float | None
    ) -> tuple["Antenna", float]:
        """The shaped antenna, and the z in the feed's own coordinates that is now the origin."""
        from jaxaperture.reflectors import design

        feed = feed or FeedSection()
        with under("feed"):
            built = feed.build(self.kind, self.edge_angle, hertz)
        # A feed with no size of its own is chosen together with the layout.
        given = None if feed.model_fields_set <= {"kind"} and not feed.is_horn else built.feed
        options = self.stated("sub_diameter", "feed_height", "ray_order", "balance", "hub")
        with under("reflector"):
            antenna = design(field, self.kind, given, edge_angle=built.edge_angle, **options)
        return antenna, built.phase_center


class FeedSection(Section):
    kind: Literal["cosine", "coaxial", "table"] | None = None
    edge_taper_db: Number | None = None
    inner_radius: Length | None = None
    outer_radius: Length | None = None
    file: File | None = None
    phase_center: Length | None = None
    frequency: Frequency | None = None
    cut_set: Count | None = None
    angle_unit: AngleUnit | None = None
    scale: Scale | None = None

    @property
    def is_horn(self) -> bool:
        """Whether the feed is metal with a port, and not only a pattern."""
        return self.kind == "horn"

    def build(self, antenna: "Kind", edge_angle: float | None, hertz: float | None) -> BuiltFeed:
        """The feed for this kind of antenna, with its edge angle chosen if none is given."""
        from jaxaperture.reflectors import CoaxialFeed, CosineFeed, geometry, layout

        usual = "coaxial" if geometry.is_omnidirectional(antenna) else "cosine"
        kind = self.kind or ("table" if self.file else usual)
        if kind == "table":
            return self._from_table(edge_angle, hertz)
        angle = edge_angle or layout.EDGE_ANGLE[antenna]
        if kind == "cosine":
            self.check_keys("a cosine feed", [], ["edge_taper_db"])
            return BuiltFeed(CosineFeed(angle, **self.stated("edge_taper_db")), angle)
        if self.model_fields_set <= {"kind"}:
            return BuiltFeed(layout.default_feed("OADC", angle), angle)
        self.check_keys("a coaxial feed", ["inner_radius", "outer_radius"])
        feed = CoaxialFeed(**self.stated("inner_radius", "outer_radius"))
        return BuiltFeed(feed, edge_angle or layout.default_edge_angle(feed))

    def _from_table(self, edge_angle: float | None, design_frequency: float | None) -> BuiltFeed:
        """The file's horn, moved so that its phase centre is at the origin."""
        from jaxaperture.reflectors import layout

        self.check_keys("a table feed", ["file"], ["phase_center", "frequency", *_FILE_OPTIONS])
        with under("feed.file"):
            frequency = self.frequency or design_frequency
            feed = io.read_feed(str(self.file), frequency=frequency, **self.stated(*_FILE_OPTIONS))
        last = float(feed.theta_deg[-1])
        angle = edge_angle or min(layout.default_edge_angle(feed), last)
        if angle > last:
            problem = f"must be within the feed's file, which ends at {last:g}°, but is {angle:g}"
            raise InputError(problem, "reflector.edge_angle")
        centre = feed.phase_center(angle) if self.phase_center is None else self.phase_center
        return BuiltFeed(feed.moved(-centre), angle, centre)
