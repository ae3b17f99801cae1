"""[cad]: how the final metal is written for the workshop."""

from jaxaperture.spec.base import Length, Section


class CadSection(Section):
    chord_error: Length | None = None
