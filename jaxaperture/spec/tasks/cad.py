"""[cad]: how the final metal is written for the workshop."""

from typing import Annotated

from pydantic import Field

from jaxaperture.spec.base import Flag, Length, Section


class CadSection(Section):
    """How the final metal is written for the workshop."""

    chord_error: Length | None = None
    """How far chords may stray: 0.005 wavelength, or a fifth of `surface_error` if less."""
    step: Flag | None = None
    """Write `antenna.step`, which needs the `step` extra. Implied by `thickness`."""
    thickness: Annotated[Length, Field(gt=0)] | None = None
    """Of the wall behind each sheet of metal; left out, about 0.1 wavelength."""

    @property
    def wants_step(self) -> bool:
        return self.thickness is not None if self.step is None else self.step
