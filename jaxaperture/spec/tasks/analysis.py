"""[analysis]: which methods check the antenna, and on what metal."""

from typing import Annotated, Literal

from pydantic import Field

from jaxaperture.spec.base import Angle, Count, File, Flag, Length, Number, Section

Method = Literal["physical_optics", "moments"]


class AnalysisSection(Section):
    """Solves the final metal; it may be empty. A search or sweep of the metal uses these settings
    too.
    """

    methods: Annotated[list[Method], Field(min_length=1)] = ["physical_optics", "moments"]  # noqa: RUF012
    """Moments alone with a horn, or after a search of the metal."""
    polarization: Literal["linear", "circular"] = "linear"
    """Circular is right-handed, and not for omnidirectional antennas."""
    refinement: Number = 1.0
    """0.75 to 16. Multiplies the mesh's density, and above 1 the sampling of physical optics."""
    bounces: Count = 8
    """2 to 50 reflections that physical optics follows."""
    max_memory_gb: Annotated[Number, Field(gt=0)] | None = None
    """A larger matrix is refused before it is filled. Left out, what is free."""
    frequencies: Annotated[Count, Field(ge=3, le=201)] | None = None
    """An odd number from 3 to 201, evenly over the band. Left out, as many as are needed."""
    enforce_goal: Flag = False
    """A limit that the analysis misses gives exit status 1, not only a warning."""
    fragility: Flag | None = None
    """Measure what would spoil the result. Left out, only up to 2,000 unknowns."""
    export: list[Literal["cut", "ffd", "adf"]] = Field(default_factory=list)
    """Pattern files to write. A goal with an envelope adds `adf`."""
    profiles: Annotated[list[File], Field(min_length=1)] | None = None
    """Your own reflectors in place of the shaped ones, subreflector first."""
    extra_metal: list[File] = Field(default_factory=list)
    """More profiles, such as a mast. Only moments sees them, and no search moves them."""
    feed_edge_angle: Annotated[Angle, Field(gt=0, lt=90)] | None = None
    """Where a model feed has its edge taper. Left out, at the first profile's rim."""
    feed_z: Length = 0.0
    """Moves the feed along the axis; `feed_facing` can turn it `"down"`."""
    feed_x: Length = 0.0
    """Moves a pattern feed off the axis, toward φ = 0. Scores are then the worst over all φ."""
    feed_facing: Literal["up", "down"] = "up"
