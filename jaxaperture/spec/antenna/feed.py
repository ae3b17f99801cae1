"""The [feed] section."""

from typing import TYPE_CHECKING, Any, Literal, NamedTuple, Self

import numpy as np

from jaxaperture import io
from jaxaperture.feeds.horn_shapes import SIZE_OWNERS, HornShape, horn_blueprint
from jaxaperture.geometry.blueprint import Blueprint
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
    from jaxaperture.feeds.horns import Horn
    from jaxaperture.reflectors import Feed
    from jaxaperture.reflectors.geometry import Kind

_FILE_OPTIONS = ("angle_unit", "scale", "cut_set", "co_polar_axis")


class BuiltFeed(NamedTuple):
    feed: "Feed"
    edge_angle: float
    phase_center: float = 0.0
    """The z, in a file's coordinates, that was moved to the origin."""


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
    co_polar_axis: Literal["x", "y"] | None = None
    """Of a table's co-polar field; left out, the one that fits."""
    port: Literal["TE11", "TEM"] | None = None
    """Checked against the metal."""
    inner_file: File | None = None
    """A horn's inner conductor, from the port on."""
    shape: HornShape | None = None
    """Left out: `choke` in a paraboloid, `corrugated` for a lens, else `conical`."""
    edge_angle: Angle | None = None
    """That a horn is sized for. Left out, the reflector's, or 30 (coaxial 58, choke 65)."""
    mouth_radius: Length | None = None
    """Inside. Left out, aperture theory meets the edge taper within about 3 dB."""
    length: Length | None = None
    """From throat to mouth. Left out, for a phase error of 0.2, and at least 1.5."""
    port_radius: Length | None = None
    """Of the guide: 0.42; 0.477 if corrugated, 0.3 if coaxial, 0.36 for a choke or splash plate."""
    port_inner_radius: Length | None = None
    """A third of the guide's."""
    guide_length: Length | None = None
    """From port to throat: 1.25; 0.5 if coaxial, 0.55 for a choke."""
    wall_thickness: Length | None = None
    """The least: 0.05."""
    pitch: Length | None = None
    """Of the slots, which take 0.8 of it: 0.2."""
    rings: Count | None = None
    """Of a choke: 3."""
    ring_width: Length | list[Length] | None = None
    """Of the groove inside each ring, one or a list: about 0.2; and `ring_depth` about 0.27."""
    ring_depth: Length | list[Length] | None = None
    ring_setback: Length | list[Length] | None = None
    """How far each ring's top is behind the one within it. Left out, it suits the edge angle."""

    @property
    def is_horn(self) -> bool:
        """Whether the feed is metal with a port, and not only a pattern."""
        implied = self.kind is None and bool(self.stated("port", "shape", "inner_file"))
        return self.kind == "horn" or implied

    def with_defaults(self, shape: HornShape, edge_taper_db: float) -> Self:
        """The section, with what an antenna prefers in place of the usual shape and taper."""
        wanted: dict[str, Any] = {} if self.file else {"edge_taper_db": edge_taper_db}
        wanted |= {"shape": shape} if self.is_horn and not self.file and self.port != "TEM" else {}
        return self.model_copy(update={k: x for k, x in wanted.items() if not self.stated(k)})

    def horn(
        self, edge_angle: float | None = None, hertz: float | None = None, port: str = "TE11"
    ) -> "Horn":
        """What `blueprint` builds."""
        return self.blueprint(edge_angle, hertz, port).build()

    def blueprint(
        self, edge_angle: float | None = None, hertz: float | None = None, port: str = "TE11"
    ) -> Blueprint["Horn"]:
        """The horn in its own coordinates, checked at the design frequency.

        Args:
            edge_angle: The angle in degrees that a horn by shape is sized for, unless the section
                has its own.
            hertz: The design frequency, for a file whose lengths are not in wavelengths.
            port: The port of a horn for which the section gives no shape, file or port.
        """
        options = ["port", "edge_angle", "edge_taper_db"]
        if self.file is not None:
            self.check_keys("a horn from a file", ["file"], ["inner_file", *options])
            read = self._horn_from_files(hertz)
            plan = Blueprint({}, {}, lambda _: read)
        else:
            self.check_keys("a horn by shape", [], ["shape", *options, *SIZE_OWNERS])
            shape = self.shape or ("coaxial" if (self.port or port) == "TEM" else "conical")
            angle = edge_angle if self.edge_angle is None else self.edge_angle
            plan = horn_blueprint(shape, angle, **self.stated("edge_taper_db", *SIZE_OWNERS))
        horn = plan.build()
        if self.port not in (None, horn.port):
            has = "no inner conductor" if horn.inner is None else "an inner conductor"
            fix = 'inner_file or shape = "coaxial" gives a horn one'
            raise InputError(f"must be {horn.port}, as the horn has {has}; {fix}", "port")
        horn.check()
        return plan

    def is_drawn_downward(self, hertz: float | None) -> bool:
        """Whether a horn's file leaves the port along −z. `horn` is then its mirror image."""
        from jaxaperture.feeds.horns import guide_end

        return self.file is not None and guide_end(self._conductors(hertz)[0] * [[1, -1]]) > 0

    def _conductors(self, hertz: float | None) -> list[np.ndarray]:
        wavelength_mm, points = None if hertz is None else 1e3 * SPEED_OF_LIGHT / hertz, []
        for key, path in self.stated("file", "inner_file").items():
            with under(f"feed.{key}"):
                points.append(io.read_profile(path, wavelength_mm=wavelength_mm, from_port=True))
        return points

    def _horn_from_files(self, hertz: float | None) -> "Horn":
        from jaxaperture.feeds.horns import Horn

        mirror = [[1, -1 if self.is_drawn_downward(hertz) else 1]]
        points = [each * mirror for each in self._conductors(hertz)]
        try:
            return Horn(*points)
        except InputError as error:
            key = "inner_file" if error.key == "inner" else "file"
            raise InputError(f"{getattr(self, key)} {error.problem}", key) from None

    def blueprint_for(
        self, antenna: "Kind", edge_angle: float | None, hertz: float | None
    ) -> Blueprint["Horn"]:
        """The horn of this kind of antenna."""
        from jaxaperture.reflectors.geometry import is_omnidirectional

        port = "TEM" if is_omnidirectional(antenna) else "TE11"
        return self.blueprint(self._horn_angle(antenna, edge_angle), hertz, port)

    def unsolved(
        self, antenna: "Kind", edge_angle: float | None, hertz: float | None
    ) -> "Feed | Horn":
        """What `build` starts from, with all the checks that need no solver."""
        if self.is_horn:
            return self.blueprint_for(antenna, edge_angle, hertz).build()
        return self.build(antenna, edge_angle, hertz).feed

    def _horn_angle(self, antenna: "Kind", edge_angle: float | None) -> float | None:
        """None for a horn whose size is given, as its own pattern then sets the angle."""
        from jaxaperture.reflectors.layout import edge_angle_of

        angle = edge_angle or self.edge_angle
        if self.file is None and self.mouth_radius is None:
            return angle or edge_angle_of(antenna)
        return angle

    def build(self, antenna: "Kind", edge_angle: float | None, hertz: float | None) -> BuiltFeed:
        """The feed for this kind of antenna, with its edge angle chosen if none is given."""
        from jaxaperture.reflectors import CoaxialFeed, CosineFeed, geometry, layout

        if self.is_horn:
            from jaxaperture.fullwave import horn_feed

            horn = self.blueprint_for(antenna, edge_angle, hertz).build()
            fitted_to = self._horn_angle(antenna, edge_angle)
            solved = horn_feed(horn, fitted_to, **self.stated("edge_taper_db"))
            return BuiltFeed(solved, float(solved.edge_angle), float(solved.shift))
        usual = "coaxial" if geometry.is_omnidirectional(antenna) else "cosine"
        kind = self.kind or ("table" if self.file else usual)
        if kind == "table":
            return self._from_table(edge_angle, hertz)
        angle = edge_angle or layout.edge_angle_of(antenna)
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
