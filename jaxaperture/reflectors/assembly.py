"""A whole antenna as named parts, to which a support, a shroud and a radome can be fitted."""

import dataclasses
from typing import Literal, Self

import numpy as np
from jaxtyping import Float

from jaxaperture.feeds.horns import Horn
from jaxaperture.feeds.sources import PlacedFeed
from jaxaperture.geometry.dielectric import Dielectric
from jaxaperture.geometry.materials import Material
from jaxaperture.geometry.points import first_contact
from jaxaperture.reflectors import fittings
from jaxaperture.reflectors.mounting import Curve
from jaxaperture.validation import AnyArray, InputError, Rule, enforce, require_type

# Lengths are in wavelengths. A wall of PTFE this thin reflects under 2 % of the power.
SUPPORT_THICKNESS = 0.04
# Through this much of the stock absorber and back, a wave loses as much as its face reflects.
LINING_THICKNESS = 0.7
# A shroud or radome clears the feed and the subreflector by this much, to spare their near field.
HEADROOM = 0.5
# A thinner wall is lost in the play of its joints.
THINNEST_WALL = 0.01
# A cone that stands on a dish is this much wider at its foot, which braces it.
_CONE_SPREAD = 1.5
# A hole is often as wide as the subreflector, so a tube may widen by this much to clear it.
_MOST_TAPER = 0.25


@dataclasses.dataclass(frozen=True)
class Assembly:
    """The parts of an antenna, in wavelengths, by the names of their files.

    Solve it by `solve_moments(parts.profiles(), parts.source, dielectrics=parts.bodies())`.

    Attributes:
        reflectors: (ρ, z) points, in the order that the wave meets them.
        source: A horn, or a pattern in its place.
        extra: Other metal, such as a shroud.
        dielectrics: Supports, linings, radomes and lenses.

    Example:
        >>> dish = ja.antennas.paraboloid(20, 0.4, ja.reflectors.CosineFeed(64, -10)).build()
        >>> list(dish.with_shroud(lining="absorber").with_radome("HDPE").dielectrics)
        ['lining', 'radome']
    """

    reflectors: dict[str, Float[AnyArray, "_ 2"]]
    source: Horn | PlacedFeed
    extra: dict[str, Float[AnyArray, "_ 2"]] = dataclasses.field(default_factory=dict)
    dielectrics: dict[str, Dielectric] = dataclasses.field(default_factory=dict)

    def profiles(self) -> list[Float[AnyArray, "_ 2"]]:
        """The metal beside the source, as the solvers take it."""
        return [*self.reflectors.values(), *self.extra.values()]

    def bodies(self) -> list[Dielectric]:
        """The dielectrics, as the solvers take them."""
        return list(self.dielectrics.values())

    def updated(self, other: "Assembly") -> "Assembly":
        """With the parts of `other` in place of its own of the same names. It can be traced."""
        return Assembly(
            self.reflectors | other.reflectors,
            other.source,
            self.extra | other.extra,
            self.dielectrics | other.dielectrics,
        )

    def with_support(
        self,
        kind: Literal["tube", "cone"],
        material: Material | str = "PTFE",
        thickness: float | None = None,
    ) -> Self:
        """Add a dielectric wall, named "support", that carries the subreflector by its rim.

        Args:
            kind: In a dish a "tube" stands on the main reflector, and a "cone" on the horn's
                mouth, or on the main reflector if there is no horn. In an omnidirectional antenna
                both stand on the main reflector's rim and are its radome; the tube has a flat lid.
            material: A `Material`, or the name of a stock one.
            thickness: In wavelengths. By default 0.04, or for an omnidirectional antenna half a
                wavelength in the material, which reflects nothing.

        Returns:
            The antenna with its support.
        """
        enforce([Rule("support", None, kind in ("tube", "cone"), 'be "tube" or "cone"')])
        if "subreflector" not in self.reflectors:
            raise InputError("needs a subreflector to carry; a feed is held by struts", "support")
        material, is_dish = as_material(material), self.source.azimuthal_order == 1
        usual = SUPPORT_THICKNESS if is_dish else _half_wave(material)
        sub, main = fittings.outward(self.reflectors["subreflector"]), self._main()
        thickness = wall_thickness("support_thickness", thickness, usual, sub[-1, 0])
        if is_dish:
            outline = self._dish_support(kind, sub, main, thickness)
        elif kind == "tube" and sub[-1, 0] < main[-1, 0] - 2 * thickness:
            outline = fittings.tube_with_lid(main, sub[-1], thickness)
        else:
            top = min(sub[-1, 0], main[-1, 0]) if kind == "tube" else sub[-1, 0]
            outline = fittings.wall_between(main, main[-1, 0], sub, top, thickness)
        return self._with_body(Dielectric(outline, material, name="support"))

    def with_shroud(
        self,
        length: float | None = None,
        lining: Material | str | None = None,
        lining_thickness: float | None = None,
    ) -> Self:
        """Add a metal cylinder, named "shroud", on the rim of a dish.

        Args:
            length: In wavelengths. By default it ends half of one past the feed and subreflector.
            lining: The material of a layer on its inside, named "lining", such as "absorber".
            lining_thickness: In wavelengths; by default 0.7.

        Returns:
            The antenna with its shroud.
        """
        self._require_open_dish("shroud")
        main = self._main()
        radius, z = main[-1]
        if length is None:
            length = max(self._to_clear()[:, 1].max() - z, 2 * HEADROOM)
        enforce([Rule("length", length, 0.1 <= length <= 1000, "be 0.1 to 1000 wavelengths")])
        shroud = np.array([(radius, z), (radius, z + length)])
        fitted = dataclasses.replace(self, extra=self.extra | {"shroud": shroud})
        if lining is None:
            if lining_thickness is not None:
                raise InputError('needs a lining, such as lining = "absorber"', "lining_thickness")
            return fitted
        thickness = wall_thickness("lining_thickness", lining_thickness, LINING_THICKNESS, radius)
        outline = fittings.lining(main, z + length, thickness)
        if outline[0, 1] >= outline[-1, 1]:
            raise InputError("leaves no room for the lining above the dish; raise it", "length")
        return fitted._with_body(Dielectric(outline, as_material(lining), name="lining"))

    def with_radome(
        self, material: Material | str = "HDPE", thickness: float | None = None
    ) -> Self:
        """Add a dielectric sheet, named "radome", across the rim of a dish or of its shroud.

        It is flat if that clears the feed and the subreflector, and otherwise a dome.

        Args:
            material: A `Material`, or the name of a stock one.
            thickness: In wavelengths. By default half of one in the material.

        Returns:
            The antenna with its radome.
        """
        self._require_open_dish("radome")
        material, rim = as_material(material), self.extra.get("shroud", self._main())[-1]
        thickness = wall_thickness("thickness", thickness, _half_wave(material), rim[0])
        beneath = np.concatenate([self._to_clear(), self._main()[:-1]])
        outline = fittings.cover(np.asarray(rim), beneath, thickness)
        return self._with_body(Dielectric(outline, material, name="radome"))

    def _dish_support(self, kind: str, sub: Curve, main: Curve, thickness: float) -> Curve:
        horn, rim = self.source if isinstance(self.source, Horn) else None, sub[-1, 0]
        if kind == "cone" and horn is not None:
            return fittings.cone_on_horn(horn, sub, thickness)
        # A slanting wall's foot is wider than the wall is thick.
        foot = max(rim * (1 if kind == "tube" else _CONE_SPREAD), main[0, 0] + 3 * thickness)
        if kind == "tube" and foot > rim + 3 * thickness + _MOST_TAPER:
            raise InputError(
                f"would stand at a radius of {rim:.3g} wavelengths, inside the main reflector's "
                'hole; set hub = "closed", raise sub_diameter, or use "cone"',
                "support",
            )
        outline = fittings.wall_between(main, min(foot, main[-1, 0]), sub, rim, thickness)
        inner_face = outline[[0, -1]]
        if horn is not None and first_contact(inner_face, np.asarray(horn.wall)) is not None:
            raise InputError("would cut through the horn; raise sub_diameter", "support")
        return outline

    def _main(self) -> Curve:
        if "main_reflector" not in self.reflectors:
            raise InputError("needs a main reflector to stand on")
        return fittings.outward(np.asarray(self.reflectors["main_reflector"]))

    def _to_clear(self) -> Curve:
        """Points above the feed and the subreflector, which a cover must stay over."""
        source = self.source
        points = source.metal() if isinstance(source, Horn) else [np.array([[0.0, source.z]])]
        points += [one for name, one in self.reflectors.items() if name != "main_reflector"]
        return np.concatenate(points) + np.array([[0, HEADROOM]])

    def _require_open_dish(self, key: str) -> None:
        if self.source.azimuthal_order != 1:
            raise InputError('is for dishes; support = "tube" encloses this antenna', key)
        if "radome" in self.dielectrics:
            raise InputError("cannot be added to a dish that has its radome", key)

    def _with_body(self, body: Dielectric) -> Self:
        return dataclasses.replace(self, dielectrics=self.dielectrics | {body.name: body})


def as_material(material: Material | str) -> Material:
    found = Material.named(material) if isinstance(material, str) else material
    require_type(material=(found, Material))
    return found


def wall_thickness(key: str, given: float | None, usual: float, radius: float) -> float:
    """A wall's thickness, which must leave most of the radius of the part that it is on."""
    thickness, most = usual if given is None else given, radius / 2
    within = f"be {THINNEST_WALL} to {most:.3g} wavelengths"
    enforce([Rule(key, thickness, THINNEST_WALL <= thickness <= most, within)])
    return thickness


def _half_wave(material: Material) -> float:
    return 0.5 / float(material.permittivity) ** 0.5
