"""The [[overlay]] sections, each of which puts a pattern file in a run's report."""

from jaxaperture import io
from jaxaperture.io.patterns.levels import Normalize
from jaxaperture.io.patterns.planet import ApertureKind
from jaxaperture.io.tables.columns import AngleUnit, Scale
from jaxaperture.spec.base import Angle, Count, Decibels, File, Frequency, Section, under


class OverlaySection(Section):
    """Draws a pattern file in the report, and scores it if it spans the goal. It never sets the
    exit status.
    """

    file: File
    """Takes `angle_unit`, `scale`, `column`, `frequency`, `cut_set`, `phi`, `normalize`,
    `peak_dbi`."""
    label: str | None = None
    """Its name in the figure."""
    angle_unit: AngleUnit | None = None
    scale: Scale | None = None
    column: str | Count | None = None
    frequency: Frequency | None = None
    cut_set: Count | None = None
    phi: Angle | None = None
    normalize: Normalize | None = None
    peak_dbi: Decibels | None = None

    def read(
        self, design_frequency: float | None, kind: ApertureKind | None = None
    ) -> io.PatternSamples:
        """The file's pattern, at the design's frequency unless this section names another."""
        options = self.model_dump(exclude={"file", "label"})
        options["frequency"] = self.frequency or design_frequency
        with under("overlay"):
            return io.read_pattern(self.file, **options, aperture_kind=kind)
