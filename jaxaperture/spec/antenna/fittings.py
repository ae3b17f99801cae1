"""What [reflector] can add to a dish: a shroud, a radome and struts."""

from jaxaperture.geometry.materials import Material
from jaxaperture.spec.antenna.materials import MaterialKeys
from jaxaperture.spec.base import Count, Length, Section
from jaxaperture.validation import InputError


class ShroudSection(Section):
    """A metal cylinder on the rim of a dish."""

    length: Length | None = None
    """Left out, it ends half a wavelength past the feed and subreflector."""
    lining: str | None = None
    """A stock material on its inside, such as "absorber"."""
    lining_thickness: Length | None = None
    """Left out, 0.7 wavelengths."""


class RadomeSection(MaterialKeys):
    """A sheet across the rim or the shroud: flat, or a dome if it must clear the feed."""

    thickness: Length | None = None
    """Left out, half a wavelength in the material."""


class StrutsSection(Section):
    """Struts from the rim. No solver sees them; the report estimates the gain that they cost."""

    count: Count = 3
    """Each needs a `width`."""
    width: Length


def stock_material(name: str, key: str) -> Material:
    """A named material, for a key that has no `permittivity` beside it."""
    try:
        return Material.named(name)
    except InputError as error:
        raise InputError(error.problem.partition(", or give")[0], key) from None
