"""All that a solver is given: metal, dielectrics and their source."""

from collections.abc import Sequence
from typing import Self

import equinox as eqx
import jax
import numpy as np
from jaxtyping import Complex, Float, PyTree

from jaxaperture.feeds.horns import Horn
from jaxaperture.feeds.models import Feed
from jaxaperture.feeds.sources import PlaneWave, PointSource, as_point_source, offset_of
from jaxaperture.geometry import points as outlines
from jaxaperture.geometry.dielectric import Dielectric
from jaxaperture.geometry.joints import Curve, Layout, join
from jaxaperture.geometry.materials import Conductor
from jaxaperture.geometry.points import Profiles
from jaxaperture.geometry.profile import Profile, known_value, spline_rows
from jaxaperture.numerics.jit import any_traced, array_module, on_host
from jaxaperture.validation import AnyArray, InputError, require_type

Source = PointSource | PlaneWave | Horn


class Structure(eqx.Module):
    """An antenna or a scatterer as one pytree, in wavelengths at the design frequency.

    Its parts are numbered: each profile, then any horn, then each dielectric.
    """

    profiles: list[Float[AnyArray, "_ 2"]]
    source: Source
    dielectrics: tuple[Dielectric, ...] = ()
    conductor: Conductor | None = None
    """That of all the metal, or None for a perfect one."""

    @classmethod
    def checked(
        cls,
        profiles: Profiles,
        source: Feed | Source,
        dielectrics: Sequence[Dielectric] = (),
        conductor: Conductor | None = None,
    ) -> Self:
        """From a user's arguments, which keep their sizes and their derivatives."""
        source = as_source(source)
        dielectrics = (dielectrics,) if isinstance(dielectrics, Dielectric) else tuple(dielectrics)
        for one in dielectrics:
            require_type(dielectrics=(one, Dielectric))
        if conductor is not None:
            require_type(conductor=(conductor, Conductor))
        has_other_parts = bool(dielectrics) or isinstance(source, Horn)
        is_empty = has_other_parts and isinstance(profiles, list | tuple) and not profiles
        arrays = [] if is_empty else outlines.as_list(profiles)
        if arrays and (known := known_values(arrays)) is not None:
            outlines.checked(known)
        return cls([one.astype(float) for one in arrays], source, dielectrics, conductor)

    @property
    def horn(self) -> Horn | None:
        """The source, if it is metal with a port."""
        return self.source if isinstance(self.source, Horn) else None

    def part_names(self) -> list[str]:
        """What messages call each part."""
        names = [f"profiles[{index}]" for index in range(len(self.profiles))]
        return names + ["horn"] * (self.horn is not None) + [one.name for one in self.dielectrics]

    def outlines(self) -> list[AnyArray]:
        """The points of each curve: profiles, a horn's conductors and its port, and dielectrics."""
        own = [] if self.horn is None else self.horn.outlines()
        return [*self.profiles, *own, *(one.outline for one in self.dielectrics)]

    def points(self) -> Float[AnyArray, "points 2"]:
        """All the `outlines` in one array."""
        return array_module(self).concatenate(self.outlines())

    def indices(self) -> Complex[AnyArray, " media"]:
        """The refractive index of air, and then of each dielectric."""
        inside = [one.material.refractive_index for one in self.dielectrics]
        return array_module(self).array([1 + 0j, *inside])

    def layout(self) -> Layout:
        """How the parts touch. It cannot be traced."""
        known = self.values()
        kept = outlines.kept_rows(known.profiles) if known.profiles else []
        checked = outlines.checked(known.profiles) if kept else []
        curves = [Curve(kept[n][spline_rows(one)], n) for n, one in enumerate(checked)]
        curves += [Curve(rows, len(kept)) for rows in known.horn.rows()] if known.horn else []
        first = len(kept) + (known.horn is not None)
        curves += [Curve(one.rows(), first + n, n + 1) for n, one in enumerate(known.dielectrics)]
        starts = np.cumsum([0, *map(len, known.outlines())])
        curves = [one._replace(rows=one.rows + n) for one, n in zip(curves, starts, strict=False)]
        return join(known.points(), curves, self.part_names())

    def curves(self) -> list[Profile]:
        """Every part's curves, to measure or draw. It cannot be traced."""
        known = self.values()
        metal = outlines.checked(known.profiles) if known.profiles else []
        own = known.horn.profiles().values() if known.horn else ()
        return [*map(Profile, metal), *own, *(one.profile() for one in known.dielectrics)]

    def radius(self) -> float:
        """How far from the origin the parts and the source reach. It cannot be traced."""
        points = np.concatenate([one.points for one in self.curves()])
        # A feed's waves come from a sphere that reaches no further than the nearest part.
        height = float(getattr(self.values().source, "z", 0.0))
        nearest = np.hypot(points[:, 0], points[:, 1] - height).min()
        return float(
            max(np.hypot(*points.T).max(), np.hypot(height, offset_of(self.source)) + nearest)
        )

    def values(self) -> Self:
        """The structure without its derivatives."""
        if (known := known_values(self)) is None:
            raise InputError(
                "is needed under jax.jit or jax.vmap, as the mesh depends on the values; pass "
                "Plan.fit(profiles, source), made outside from a design of about the same shape, "
                "or use solve_physical_optics",
                "plan",
            )
        return on_host(known)


def unheld_parts(structure: Structure, mount: int | None = None) -> list[int]:
    """The parts that no chain of contacts joins to part `mount`, by default the widest metal."""
    layout = structure.layout()
    radii = layout.stations.locate(layout.curve)[1][layout.ends, 0].max(1)
    widest = np.lexsort((radii, layout.is_metal))[-1]
    held = layout.groups[layout.parts[widest] if mount is None else mount]
    return np.flatnonzero(layout.groups != held).tolist()


def as_source(source: Feed | Source) -> Source:
    """A bare feed is placed at the origin, and anything that is no source is refused."""
    return source if isinstance(source, PlaneWave | Horn) else as_point_source(source)


def known_values(tree: PyTree) -> PyTree | None:
    """The tree without its derivatives, or None under `jax.jit` or `jax.vmap`."""
    leaves, treedef = jax.tree.flatten(tree)
    known = [known_value(leaf) if any_traced(leaf) else leaf for leaf in leaves]
    return None if any(leaf is None for leaf in known) else jax.tree.unflatten(treedef, known)
