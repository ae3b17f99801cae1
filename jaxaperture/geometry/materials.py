"""What parts are made of: dielectrics by their permittivity, and metal by its conductivity."""

import math
import re
from collections.abc import Mapping
from typing import Self, TypeVar

import equinox as eqx

from jaxaperture.numerics.jit import array_module
from jaxaperture.validation import Checked, InputError, Real, Rule, as_real, positive

Entry = TypeVar("Entry")

DIELECTRICS = {
    "PTFE": (2.05, 2e-4),
    "Rexolite": (2.54, 5e-4),
    "HDPE": (2.37, 2e-4),
    "polypropylene": (2.27, 1e-4),
    "fused quartz": (3.8, 1.5e-4),
    "Rohacell 31": (1.05, 5e-4),
    "PEEK": (3.2, 3e-3),
    "absorber": (1.4, 0.4),
}
"""Permittivity and loss tangent near 10 GHz. The manual gives their sources. The absorber is no
product: it stands for carbon-loaded foam, which reflects −17 dB and loses 13 dB a wavelength."""
METALS = {"copper": 5.8e7, "aluminium": 3.77e7, "alloy 6061": 2.5e7, "brass": 1.5e7}
"""Conductivity in S/m."""
_OTHER_NAMES = {"aluminum": "aluminium", "teflon": "ptfe", "quartz": "fusedquartz"}
_VACUUM_PERMEABILITY, _VACUUM_IMPEDANCE = 1.25663706e-6, 376.730313
_MOST_PERMITTIVITY, _MOST_LOSS_TANGENT = 100.0, 2.0
"""Beyond these a material is more like metal, and the mesh that it needs is too fine."""
_LEAST_CONDUCTIVITY = 1e3
"""In S/m. The model of loss is of first order in the surface impedance, which must be small."""


class Material(Checked):
    """A dielectric that is the same in every direction, and at every frequency of a band.

    Args:
        permittivity: The real part, relative to free space.
        loss_tangent: The imaginary part over the real part; 0 for no loss.
        name: For figures and drawings.

    Example:
        >>> ja.fullwave.Material.named("PTFE").permittivity
        2.05
    """

    permittivity: Real = eqx.field(converter=as_real)
    loss_tangent: Real = eqx.field(converter=as_real, default=0.0)
    name: str = eqx.field(static=True, default="", kw_only=True)

    @classmethod
    def named(cls, name: str) -> Self:
        """A stock material.

        Args:
            name: "PTFE", "Rexolite", "HDPE", "polypropylene", "fused quartz", "Rohacell 31",
                "PEEK" or "absorber", in any case.

        Returns:
            The material.
        """
        known, values = _look_up(name, DIELECTRICS, "permittivity and loss_tangent")
        return cls(*values, name=known)

    def rules(self) -> list[Rule]:
        real, loss = self.permittivity, self.loss_tangent
        return [
            Rule("permittivity", real, (real >= 1) & (real <= _MOST_PERMITTIVITY), "be 1 to 100"),
            Rule("loss_tangent", loss, loss >= 0, "not be negative, which is a material with gain"),
            Rule("loss_tangent", loss, loss <= _MOST_LOSS_TANGENT, "be at most 2"),
        ]

    @property
    def refractive_index(self) -> Real:
        """The wavenumber over that of free space. With loss it lies below the real axis."""
        return (self.permittivity * (1 - 1j * self.loss_tangent)) ** 0.5  # type: ignore[return-value]


class Conductor(Checked):
    """Metal with loss. Unlike every other length in the library, its roughness is in metres.

    Args:
        conductivity: In S/m.
        frequency: The design frequency, in hertz.
        roughness: The surface's rms roughness, in metres.
        name: For figures and drawings.

    Example:
        >>> copper = ja.fullwave.Conductor.named("copper", frequency=10e9)
        >>> round(377 * copper.surface_impedance().real, 3)  # ohms
        0.026
    """

    conductivity: Real = eqx.field(converter=as_real)
    frequency: Real = eqx.field(converter=as_real)
    roughness: Real = eqx.field(converter=as_real, default=0.0)
    name: str = eqx.field(static=True, default="", kw_only=True)

    @classmethod
    def named(cls, name: str, frequency: float, roughness: float = 0.0) -> Self:
        """A stock metal.

        Args:
            name: "copper", "aluminium" in either spelling, "alloy 6061" or "brass".
            frequency: The design frequency, in hertz.
            roughness: The surface's rms roughness, in metres.

        Returns:
            The conductor.
        """
        known, conductivity = _look_up(name, METALS, "conductivity")
        return cls(conductivity, frequency, roughness, name=known)

    def rules(self) -> list[Rule]:
        sigma, rough = self.conductivity, self.roughness
        is_metal = (sigma >= _LEAST_CONDUCTIVITY) & (sigma < math.inf)
        return [
            Rule("conductivity", sigma, is_metal, "be that of a metal, 1,000 S/m or more"),
            positive("frequency", self.frequency),
            Rule("roughness", rough, (rough >= 0) & (rough <= 1e-3), "be from 0 to 0.001 m"),
        ]

    def surface_impedance(self, ratio: Real = 1.0) -> Real:
        """The ratio of E to H at the surface, with Hammerstad's factor for roughness.

        Args:
            ratio: The frequency over the design frequency.

        Returns:
            The complex impedance, over that of free space.
        """
        skin_depth = (
            math.pi * self.frequency * ratio * _VACUUM_PERMEABILITY * self.conductivity
        ) ** -0.5
        angle = array_module(self, ratio).arctan(1.4 * (self.roughness / skin_depth) ** 2)
        resistance = (1 + 2 / math.pi * angle) / (self.conductivity * skin_depth)
        return (1 + 1j) * resistance / _VACUUM_IMPEDANCE  # type: ignore[return-value]


def _look_up(name: str, table: Mapping[str, Entry], own_keys: str) -> tuple[str, Entry]:
    def plain(text: str) -> str:
        return re.sub(r"[-_ ]", "", str(text)).lower()

    wanted = _OTHER_NAMES.get(plain(name), plain(name))
    for known, entry in table.items():
        if plain(known) == wanted:
            return known, entry
    problem = f"{name!r} is not known; choose from {', '.join(table)}, or give {own_keys}"
    raise InputError(problem, "material")
