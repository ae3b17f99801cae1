"""What the stages of `jaxaperture run` hand to one another."""

import dataclasses
from pathlib import Path
from typing import TYPE_CHECKING, Any

from jaxaperture.aperture.fields import ApertureField
from jaxaperture.report import Section
from jaxaperture.spec import Design, Spec

if TYPE_CHECKING:
    from jaxaperture.reflectors import Antenna


@dataclasses.dataclass
class Run:
    spec: Spec
    design: Design
    folder: Path
    """Where stages write. It becomes the output folder only if every stage succeeds."""
    start: ApertureField
    field: ApertureField
    """The final field, which is `start` until an optimiser improves it."""
    antenna: "Antenna | None" = None
    summary: dict[str, Any] = dataclasses.field(default_factory=dict)
    sections: list[Section] = dataclasses.field(default_factory=list)
    """The report. Tables and warnings are printed in the terminal too."""
    missed: list[str] = dataclasses.field(default_factory=list)
    """A sentence for each limit that is not met; any makes the exit status 1."""
