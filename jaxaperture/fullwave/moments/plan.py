"""The discrete choices of a solve, frozen so that they also serve nearby shapes and frequencies."""

import dataclasses
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from jaxaperture.feeds.models import Feed
from jaxaperture.fullwave.moments import solve
from jaxaperture.fullwave.solution import Solution
from jaxaperture.fullwave.structure import Source, Structure
from jaxaperture.geometry import points as outlines
from jaxaperture.geometry.dielectric import Dielectric
from jaxaperture.geometry.points import Profiles
from jaxaperture.geometry.profile import Profile, spline_rows
from jaxaperture.progress import Progress
from jaxaperture.validation import InputError


@dataclasses.dataclass(frozen=True, eq=False)
class Plan:
    """A mesh, its joints and the number of the feed's waves, fixed for designs of one kind.

    Attributes:
        unknowns: The number of basis functions.
        feed_degree: The number of spherical waves that stand for a pattern feed.
        max_radius: How far from the origin the parts may reach, in the shortest wavelengths.
        notes: What was assumed, such as a joint across a small gap.
        nominal: The design that it was fitted to.
    """

    unknowns: int
    feed_degree: int
    max_radius: float
    notes: tuple[str, ...]
    nominal: Structure
    _mesh: Any
    _rows: Any

    @classmethod
    def fit(
        cls,
        profiles: Profiles,
        source: Feed | Source,
        *,
        dielectrics: Sequence[Dielectric] = (),
        band: tuple[float, float] = (1.0, 1.0),
        refinement: float = 1.0,
        max_memory_gb: float | None = None,
    ) -> "Plan":
        """Mesh a design, or refuse it if its matrix would not fit.

        Args:
            profiles: The metal, as for `solve_moments`.
            source: What lights it, as for `solve_moments`.
            dielectrics: The dielectric parts.
            band: The lowest and highest frequency over the design frequency.
            refinement: Multiplies the density of the mesh.
            max_memory_gb: Refuse a matrix that needs more. The default is the memory now free.

        Returns:
            The plan, for designs whose arrays have these sizes.
        """
        structure = Structure.checked(profiles, source, dielectrics).values()
        if dielectrics:
            raise InputError("are not solved yet", "dielectrics")
        metal = solve.all_metal(structure.profiles, structure.source)
        low, high = (
            solve.Plan.fit(
                [one.through(r * one.points) for one in metal],
                structure.source.scaled(r),
                refinement,
                max_memory_gb,
            )
            for r in band
        )
        kept = outlines.checked(structure.profiles) if structure.profiles else []
        rows = [
            (np.array([np.abs(raw - p).sum(1).argmin() for p in one])[spline_rows(one)])
            for raw, one in zip(structure.profiles, kept, strict=True)
        ] + [spline_rows(one) for one in structure.source.metal()]
        unknowns = int(high.mesh.degrees.sum() * (structure.source.azimuthal_order + 1))
        radius = float(2 ** (np.ceil(4 * np.log2(1.1 * band[1] * structure.radius())) / 4))
        return cls(unknowns, low.feed_degree, radius, (), structure, high.mesh, rows)

    def solutions(
        self, structure: Structure, ratios: Iterable[float], progress: Progress | None = None
    ) -> Iterator[Solution]:
        """Solve a design that has the sizes of the one that was fitted. It can be traced.

        Args:
            structure: The design, in wavelengths at the design frequency.
            ratios: Frequencies over the design frequency.
            progress: Called with (done, total) as each matrix fills.

        Returns:
            The solution at each frequency in turn, in its own wavelengths.
        """
        points = [*structure.profiles, *structure.source.metal()]
        shape = self._mesh.placement.shape(list(map(Profile, points, self._rows)))
        plan = solve.Plan(self._mesh, self.feed_degree)
        for ratio in ratios:
            solution = plan.solve(ratio * shape, structure.source.scaled(ratio), progress)
            yield dataclasses.replace(solution, max_radius=self.max_radius)
