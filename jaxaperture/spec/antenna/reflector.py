"""The [reflector] and [feed] sections."""

from typing import TYPE_CHECKING, Literal, NamedTuple

from jaxaperture import io
from jaxaperture.io.tables.columns import AngleUnit, Scale
from jaxaperture.spec.base import (
    SPEED_OF_LIGHT,
    Angle,
    Count,
    Decibels,
    File,
    Frequency,
    Length,
    Section,
    under,
)
from jaxaperture.validation import InputError

if TYPE_CHECKING:
    from jaxaperture.aperture.fields import ApertureField
    from jaxaperture.feeds.horns import Horn
    from jaxaperture.geometry.apertures import Aperture
    from jaxaperture.reflectors import Antenna, Feed
    from jaxaperture.reflectors.geometry import Kind

_GEOMETRY_KEYS = ("sub_diameter", "edge_angle", "feed_height")
_FILE_OPTIONS = ("angle_unit", "scale", "cut_set")
_HORN_SIZES = (
    *("mouth_radius", "length", "port_radius", "guide_length", "wall_thickness"),
    *("inner_radius", "port_inner_radius", "pitch"),
)


class BuiltFeed(NamedTuple):
    feed: "Feed"
    edge_angle: float
    phase_center: float = 0.0
    """The z, in a file's coordinates, that was moved to the origin."""


class ReflectorSection(Section):
    """Reflectors shaped by rays to make the aperture field."""

    kind: Literal["ADC", "ADE", "OADC", "OADE"]
    sub_diameter: Length | None = None
    """Of the subreflector. Left out, it is searched for."""
    edge_angle: Angle | None = None
    """At which the feed sees the subreflector's edge. Left out: 30 for a cosine feed, 58 for the
    default coaxial one, a horn's own, or else the feed's −20 dB point or first deep dip, up to 70.
    """
    feed_height: Length | None = None
    """Above the main reflector's rim; negative inside a dish. Left out, it is searched for."""
    ray_order: Literal["diverging", "crossing"] | None = None
    """Of rays from a cylinder. Left out, the more level ray is tried on top first."""
    balance: Literal["field", "flux"] = "field"
    """Match the feed's power to the taper, or to the taper times the cosine of the ray's tilt."""
    hub: Literal["open", "closed"] = "open"
    """An open hub leaks backward. A closed one levels out over 2 wavelengths, and runs on to the
    axis or the horn; a horn ahead of it stands on a tube."""
    support: Literal["none", "inner_conductor"] = "none"
    """`inner_conductor` runs a coaxial horn's rod on to the subreflector. Rays do not see it."""
    chord_error: Length | None = None
    """As in `[cad]`."""

    def check(self, aperture: "Aperture", feed: "FeedSection | None", hertz: float | None) -> None:
        """Refuse what can be refused before the aperture field is known."""
        from jaxaperture.reflectors import geometry, layout

        with under("reflector"):
            geometry.check_aperture(self.kind, aperture)
            layout.check_ray_order(self.kind, self.ray_order)
            # Any valid number serves for a key that the search will fill in.
            keys = dict.fromkeys(_GEOMETRY_KEYS, 1.0) | self.stated(*_GEOMETRY_KEYS)
            geometry.Geometry(self.kind, *keys.values())
        with under("feed"):
            built = (feed or FeedSection()).build(self.kind, self.edge_angle, hertz)
        geometry.check_feed(self.kind, built.feed)
        with under("reflector"):
            geometry.check_feed(self.kind, built.feed, self.support)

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
        options = self.stated(
            "sub_diameter", "feed_height", "ray_order", "balance", "hub", "support"
        )
        with under("reflector"):
            antenna = design(field, self.kind, given, edge_angle=built.edge_angle, **options)
        return antenna, built.phase_center


class FeedSection(Section):
    """A pattern with no body, or a horn: metal with a waveguide port. Defaults for horns are in
    wavelengths.
    """

    kind: Literal["cosine", "coaxial", "table", "horn"] | None = None
    """Left out: `horn` given a shape or port, `table` given a file, else `cosine` (cos^q θ) for a
    disc and `coaxial` (a TEM mouth with no ground plane) for a cylinder."""
    edge_taper_db: Decibels | None = None
    """The level at the edge angle, of either sign. Left out, −25, or −15 for a horn."""
    inner_radius: Length | None = None
    """With `outer_radius`, a coaxial feed's mouth: 0.45 and 0.9, scaled to suit the edge angle. In
    a horn, half the mouth."""
    outer_radius: Length | None = None
    file: File | None = None
    """A complex pattern, which takes `frequency`, `cut_set`, `angle_unit`, `scale`; or a horn's
    wall."""
    phase_center: Length | None = None
    """Its z in a pattern file. Left out, it is fitted over the edge angle."""
    frequency: Frequency | None = None
    cut_set: Count | None = None
    angle_unit: AngleUnit | None = None
    scale: Scale | None = None
    port: Literal["TE11", "TEM"] | None = None
    """Checked against the metal."""
    inner_file: File | None = None
    """A horn's inner conductor, from the port on."""
    shape: Literal["conical", "potter", "spline", "corrugated", "coaxial"] | None = None
    """Of a stock horn."""
    edge_angle: Angle | None = None
    """For which a horn is sized. Left out, the reflector's, or 30 (58 if coaxial)."""
    mouth_radius: Length | None = None
    """Inside. Left out, aperture theory meets the edge taper within about 3 dB."""
    length: Length | None = None
    """From throat to mouth. Left out, for a phase error of 0.2, and at least 1.5."""
    port_radius: Length | None = None
    """Of the guide: 0.42; 0.477 if corrugated, 0.3 if coaxial."""
    port_inner_radius: Length | None = None
    """A third of the guide's."""
    guide_length: Length | None = None
    """From port to throat: 1.25; 0.5 if coaxial."""
    wall_thickness: Length | None = None
    """The least: 0.05."""
    pitch: Length | None = None
    """Of the slots, which take 0.8 of it: 0.2."""

    @property
    def is_horn(self) -> bool:
        """Whether the feed is metal with a port, and not only a pattern."""
        implied = self.kind is None and bool(self.stated("port", "shape", "inner_file"))
        return self.kind == "horn" or implied

    def horn(
        self, edge_angle: float | None = None, hertz: float | None = None, port: str = "TE11"
    ) -> "Horn":
        """The horn in its own coordinates, checked at the design frequency.

        Args:
            edge_angle: The angle in degrees that a horn by shape is sized for, unless the section
                has its own.
            hertz: The design frequency, for a file whose lengths are not in wavelengths.
            port: The port of a horn for which the section gives no shape, file or port.
        """
        from jaxaperture.feeds.horn_shapes import design_horn

        options = ["port", "edge_angle", "edge_taper_db"]
        if self.file is not None:
            self.check_keys("a horn from a file", ["file"], ["inner_file", *options])
            horn = self._horn_from_files(hertz)
        else:
            self.check_keys("a horn by shape", [], ["shape", *options, *_HORN_SIZES])
            shape = self.shape or ("coaxial" if (self.port or port) == "TEM" else "conical")
            angle = edge_angle if self.edge_angle is None else self.edge_angle
            horn = design_horn(shape, angle, **self.stated("edge_taper_db", *_HORN_SIZES))
        if self.port not in (None, horn.port):
            has = "no inner conductor" if horn.inner is None else "an inner conductor"
            fix = 'inner_file or shape = "coaxial" gives a horn one'
            raise InputError(f"must be {horn.port}, as the horn has {has}; {fix}", "port")
        horn.check()
        return horn

    def _horn_from_files(self, hertz: float | None) -> "Horn":
        from jaxaperture.feeds.horns import Horn

        wavelength_mm, points = None if hertz is None else 1e3 * SPEED_OF_LIGHT / hertz, []
        for key, path in self.stated("file", "inner_file").items():
            with under(f"feed.{key}"):
                points.append(io.read_profile(path, wavelength_mm=wavelength_mm, from_port=True))
        try:
            return Horn(*points)
        except InputError as error:
            key = "inner_file" if error.key == "inner" else "file"
            raise InputError(f"{getattr(self, key)} {error.problem}", key) from None

    def _solved_horn(
        self, antenna: "Kind", edge_angle: float | None, hertz: float | None
    ) -> BuiltFeed:
        from jaxaperture.fullwave import horn_feed
        from jaxaperture.reflectors import geometry, layout

        port = "TEM" if geometry.is_omnidirectional(antenna) else "TE11"
        angle = edge_angle or self.edge_angle
        if self.file is None and self.mouth_radius is None:
            angle = angle or layout.EDGE_ANGLE[antenna]
        feed = horn_feed(self.horn(angle, hertz, port), angle, **self.stated("edge_taper_db"))
        return BuiltFeed(feed, float(feed.edge_angle), float(feed.shift))

    def build(self, antenna: "Kind", edge_angle: float | None, hertz: float | None) -> BuiltFeed:
        """The feed for this kind of antenna, with its edge angle chosen if none is given."""
        from jaxaperture.reflectors import CoaxialFeed, CosineFeed, geometry, layout

        if self.is_horn:
            return self._solved_horn(antenna, edge_angle, hertz)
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
