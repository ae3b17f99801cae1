"""All that a solver is given: metal, dielectrics and their source."""

from collections.abc import Sequence
from typing import Self

import equinox as eqx
import jax
import numpy as np
from jaxtyping import Float, PyTree

from jaxaperture.feeds.horns import Horn
from jaxaperture.feeds.models import Feed
from jaxaperture.feeds.sources import PlaneWave, PointSource, as_point_source
from jaxaperture.geometry import points as outlines
from jaxaperture.geometry.dielectric import Dielectric
from jaxaperture.geometry.materials import Conductor
from jaxaperture.geometry.points import Profiles
from jaxaperture.geometry.profile import Profile, known_value
from jaxaperture.numerics.jit import any_traced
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
        return float(max(np.hypot(*points.T).max(), abs(height) + nearest))

    def values(self) -> Self:
        """The structure without its derivatives."""
        if (known := known_values(self)) is None:
            raise InputError(
                "is needed under jax.jit or jax.vmap, as the mesh depends on the values; pass "
                "Plan.fit(profiles, source), made outside from a design of about the same shape",
                "plan",
            )
        return known


def as_source(source: Feed | Source) -> Source:
    """A bare feed is placed at the origin, and anything that is no source is refused."""
    return source if isinstance(source, PlaneWave | Horn) else as_point_source(source)


def known_values(tree: PyTree) -> PyTree | None:
    """The tree without its derivatives, or None under `jax.jit` or `jax.vmap`."""
    leaves, treedef = jax.tree.flatten(tree)
    known = [known_value(leaf) if any_traced(leaf) else leaf for leaf in leaves]
    return None if any(leaf is None for leaf in known) else jax.tree.unflatten(treedef, known)
