"""[cad]: how the final metal is written for the workshop."""

from typing import Annotated

from pydantic import Field

from jaxaperture.spec.base import Flag, Length, Section


class CadSection(Section):
    """How the final metal is written for the workshop."""

    chord_error: Length | None = None
    """How far DXF and STL may stray from the curve: 0.0001 to 1 wavelength; 0.005 if left out."""
    step: Flag | None = None
    """Write `antenna.step`, which needs the `step` extra. Implied by `thickness`."""
    thickness: Annotated[Length, Field(gt=0)] | None = None
    """Of the reflectors in the STEP file, behind their lit faces. Left out, they are sheets."""

    @property
    def wants_step(self) -> bool:
        return self.thickness is not None if self.step is None else self.step
