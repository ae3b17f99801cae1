"""The [reflector] and [feed] sections."""

from typing import TYPE_CHECKING, Literal, NamedTuple

from jaxaperture import io
from jaxaperture.io.columns import AngleUnit, Scale
from jaxaperture.spec.base import Count, File, Frequency, Length, Number, Section, under
from jaxaperture.validation import InputError

if TYPE_CHECKING:
    from jaxaperture.reflectors import Feed
    from jaxaperture.reflectors.geometry import Kind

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
    chord_error: Length | None = None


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
