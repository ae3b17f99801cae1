"""[cad]: how the final metal is written for the workshop."""

from typing import Annotated

from pydantic import Field

from jaxaperture.spec.base import Flag, Length, Section


class CadSection(Section):
    chord_error: Length | None = None
    step: Flag | None = None
    thickness: Annotated[Length, Field(gt=0)] | None = None
    """Of the reflectors in the STEP file, behind their lit faces."""

    @property
    def wants_step(self) -> bool:
        return self.thickness is not None if self.step is None else self.step
