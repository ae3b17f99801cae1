"""[metal] and [[dielectric]]: what the parts are made of."""

import re
from typing import Annotated

from pydantic import Field

from jaxaperture import io
from jaxaperture.geometry.dielectric import Dielectric
from jaxaperture.geometry.materials import Conductor, Material
from jaxaperture.spec.base import SPEED_OF_LIGHT, File, Length, Number, Section, under
from jaxaperture.validation import InputError

_FILE_STEM = re.compile(r"\w[\w .+()-]{0,60}")
_OUTPUT_STEMS = re.compile(
    r"horn(_inner)?|(sub|main_)?reflector(_\d+)?|extra_metal_\d+|aperture|antenna(_.*)?|elements"
    r"|pattern|(pattern|band)_(moments|physical_optics)|tolerance|trade_off",
    re.IGNORECASE,
)
"""Names that a run gives to its other files."""


class MetalSection(Section):
    """Gives all the metal loss, which needs a `frequency`. Left out, it conducts perfectly."""

    material: str | None = None
    """One of "copper", "aluminium", "alloy 6061" or "brass"."""
    conductivity: Number | None = None
    """In S/m, in place of `material`."""
    roughness: Annotated[Length, Field(ge=0)] = 0.0
    """The surface's rms roughness, such as "1 um"."""

    def build(self, hertz: float | None) -> Conductor:
        """The conductor at this design frequency."""
        if len(self.stated("material", "conductivity")) != 1:
            raise InputError("needs either material or conductivity")
        if hertz is None:
            problem = 'has a loss that depends on frequency; add a line like frequency = "30 GHz"'
            raise InputError(problem)
        roughness = self.roughness * SPEED_OF_LIGHT / hertz
        if self.material is not None:
            return Conductor.named(self.material, hertz, roughness)
        assert self.conductivity is not None
        return Conductor(self.conductivity, hertz, roughness)


class MaterialKeys(Section):
    """The keys of any section that has a dielectric material."""

    material: str | None = None
    """A stock material's name, such as "PTFE"."""
    permittivity: Number | None = None
    """Relative. With `loss_tangent`, it takes the place of `material`."""
    loss_tangent: Number | None = None

    def build_material(self) -> Material:
        """The stock material, or the user's own."""
        own = self.stated("permittivity", "loss_tangent")
        if self.material is None:
            if self.permittivity is None:
                raise InputError("is missing; give a stock name, or a permittivity", "material")
            return Material(**own)
        for key in own:
            raise InputError("is already set by material; give one of the two", key)
        return Material.named(self.material)


class DielectricSection(MaterialKeys):
    """A dielectric part, which may touch metal and other dielectrics. There may be several."""

    file: File
    """Its outline. The last point joins the first."""
    name: str | None = None
    """For its output files; left out, the file's stem."""

    @property
    def part_name(self) -> str:
        return self.file.stem if self.name is None else self.name

    def build(self, wavelength_mm: float | None) -> Dielectric:
        """The part. An error gives its name, since a spec may have many."""
        name = self.part_name
        if not _FILE_STEM.fullmatch(name) or _OUTPUT_STEMS.fullmatch(name):
            problem = f"cannot be {name!r}, as a run could not write it as a file of its own"
            raise InputError(f"{problem}; give the part another name", "dielectric.name")
        try:
            material = self.build_material()
            with under("file"):
                outline = io.read_outline(self.file, wavelength_mm=wavelength_mm)
            return Dielectric(outline, material, name)
        except InputError as error:
            key = "file" if error.key in (name, None) else error.key
            raise InputError(f'for "{name}", {error.problem}', f"dielectric.{key}") from None
