"""[analysis]: which methods check the antenna, and on what metal."""

from typing import Annotated, Literal

from pydantic import Field

from jaxaperture.spec.base import Angle, Count, File, Flag, Length, Number, Section

Method = Literal["physical_optics", "moments"]


class AnalysisSection(Section):
    methods: Annotated[list[Method], Field(min_length=1)] = ["physical_optics", "moments"]  # noqa: RUF012
    polarization: Literal["linear", "circular"] = "linear"
    refinement: Number = 1.0
    bounces: Count = 8
    max_memory_gb: Annotated[Number, Field(gt=0)] | None = None
    frequencies: Annotated[Count, Field(ge=3, le=201)] | None = None
    """How many, evenly across the goal's band; by default as many as the antenna needs."""
    enforce_goal: Flag = False
    export: list[Literal["cut", "ffd"]] = Field(default_factory=list)
    profiles: Annotated[list[File], Field(min_length=1)] | None = None
    """Reflectors to analyse in place of the shaped ones."""
    extra_metal: list[File] = Field(default_factory=list)
    feed_edge_angle: Annotated[Angle, Field(gt=0, lt=90)] | None = None
    """Where a model feed has its edge taper; by default at the first profile's rim."""
    feed_z: Length = 0.0
    feed_facing: Literal["up", "down"] = "up"
