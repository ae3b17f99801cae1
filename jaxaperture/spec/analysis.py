"""[analysis]: which methods check the antenna, and on what metal."""

from pathlib import Path
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from jaxaperture.spec.base import Count, File, Flag, Length, Number, Section
from jaxaperture.validation import InputError

Method = Literal["physical_optics", "moments"]


class AnalysisSection(Section):
    methods: Annotated[list[Method], Field(min_length=1)] = ["physical_optics", "moments"]  # noqa: RUF012
    polarization: Literal["linear", "circular"] = "linear"
    refinement: Number = 1.0
    bounces: Count = 8
    max_memory_gb: Annotated[Number, Field(gt=0)] | None = None
    frequencies: Annotated[Count, Field(ge=3, le=201)] = 3
    """How many, evenly across the goal's bandwidth if it has one."""
    enforce_goal: Flag = False
    export: list[Literal["cut", "ffd"]] = Field(default_factory=list)
    profiles: Annotated[list[File], Field(min_length=1)] | None = None
    """Reflectors to analyse in place of the shaped ones."""
    extra_metal: list[File] = Field(default_factory=list)
    feed_z: Length = 0.0
    feed_facing: Literal["up", "down"] = "up"


def read_profile(path: Path) -> np.ndarray:
    """A table of two columns, rho and z in wavelengths; in that order unless they are named."""
    from jaxaperture.io.table import read_table

    table = read_table(path)
    columns = [*table.named({"rho", "ρ", "r"}), *table.named({"z"})]
    if not any(column.heading for column in table.columns):
        columns = table.columns
    if len(columns) != 2:
        raise InputError(f"{path} needs one column rho and one z, but has {table.list_columns()}")
    for column in columns:
        if column.words & {"m", "cm", "mm", "um", "ft", "inch", "inches"}:
            raise InputError(f"{path}: {column} must be in wavelengths")
    return np.column_stack([table.numbers(column) for column in columns])
