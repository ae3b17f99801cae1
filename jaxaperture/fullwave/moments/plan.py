"""The discrete choices of a solve, frozen so that they also serve nearby shapes and frequencies."""

import contextlib
import dataclasses
import functools
from collections.abc import Iterable, Iterator, Sequence

import jax
import numpy as np

from jaxaperture.feeds.models import Feed
from jaxaperture.feeds.sources import PointSource, choose_degree, offset_of
from jaxaperture.fullwave.moments import ports
from jaxaperture.fullwave.moments.excitation import Excitation
from jaxaperture.fullwave.moments.faces import Faces
from jaxaperture.fullwave.moments.mesh import Mesh, build_mesh, fewest_degrees
from jaxaperture.fullwave.moments.system import System
from jaxaperture.fullwave.off_axis.feed import by_moments, modes_of
from jaxaperture.fullwave.off_axis.modes import Systems
from jaxaperture.fullwave.solution import Solution
from jaxaperture.fullwave.structure import Source, Structure
from jaxaperture.geometry import points as outlines
from jaxaperture.geometry.dielectric import Dielectric
from jaxaperture.geometry.joints import Layout
from jaxaperture.geometry.points import Profiles
from jaxaperture.numerics.jit import any_traced, fast_compile_enabled, quick_compilation
from jaxaperture.numerics.memory import available_bytes
from jaxaperture.patterns import Modes
from jaxaperture.progress import Progress
from jaxaperture.validation import InputError, NotEnoughMemory, Rule, enforce, positive

_HEADROOM = 1.1
"""How much further from the origin than at first the parts may reach, at the least."""


@dataclasses.dataclass(frozen=True, eq=False)
class Plan:
    """A mesh, its joints and the number of the feed's waves, fixed for designs of one kind.

    Parts that touch stay joined however their points move. A design that has outgrown its plan
    is refused, or under `jax.jit` gives NaN.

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
    nominal: Structure = dataclasses.field(repr=False)
    _system: System = dataclasses.field(repr=False)
    _faces: Faces = dataclasses.field(repr=False)
    _parts: np.ndarray = dataclasses.field(repr=False)
    """Each element's part, and −1 for padding."""
    _modes: Modes = dataclasses.field(repr=False)

    @functools.cached_property
    def _systems(self) -> Systems:
        return Systems(self._system)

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
        (low, high), source = band, structure.source
        rules = [Rule("band", None, 0 < low <= high < np.inf, "be two positive ratios that rise")]
        rules += [] if max_memory_gb is None else [positive("max_memory_gb", max_memory_gb)]
        enforce([outlines.refinement_rule(refinement), *rules])
        curves, order, notes = structure.curves(), source.azimuthal_order, []
        # A lower bound first, which spares meshing a body that is noisy or in the wrong units.
        arcs = np.concatenate([np.diff(one.knots[np.array(one.arcs())]) for one in curves])
        _check_memory(int(fewest_degrees(high * arcs, refinement) * (order + 1)), max_memory_gb)
        source_z, degree = None, 0
        if isinstance(source, PointSource):
            source_z = float(source.z)
            _refuse_feed_in_dielectric(structure, source_z)
            clearance = outlines.clearance(
                [one.points for one in curves], source_z, offset_of(source)
            )
            with jax.enable_x64(True), quick_compilation():
                degree = choose_degree(source.scaled(low), low * clearance)
        elif structure.horn is not None:
            structure.horn.check(low, high)
            notes = ports.check_guide(structure, high)
        layout = structure.layout()
        mesh = build_mesh(layout, 1 / abs(high * structure.indices()), refinement, source_z)
        system = System(mesh, order, high)
        system.may_copy = _check_memory(system.size, max_memory_gb)
        radius = float(2 ** (np.ceil(4 * np.log2(_HEADROOM * high * structure.radius())) / 4))
        faces = _faces(structure, layout, mesh, system.on_faces[2])
        parts = np.append(layout.parts[mesh.segments], [-1] * (system.on_faces[2] - len(mesh)))
        private = system, faces, parts, modes_of(source, curves, degree, high)
        return cls(system.size, degree, radius, (*layout.notes, *notes), structure, *private)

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
        self._check(structure)
        with _float64():
            excitation = Excitation(structure, self._system, self._faces, self.feed_degree)
        for ratio in ratios:
            with _float64():
                if x := offset_of(structure.source):
                    solution = by_moments(excitation, self._systems, self._modes, x, float(ratio))
                else:
                    solution = excitation.solution(float(ratio), progress)
            if not any_traced(solution):
                # Outside the float64 block, this gives the arrays the user's own precision.
                solution = jax.device_put(jax.tree.map(np.asarray, solution))
            yield dataclasses.replace(solution, max_radius=self.max_radius)

    def _check(self, structure: Structure) -> None:
        def kind(one: Structure) -> tuple[object, ...]:
            source = one.source.azimuthal_order, offset_of(one.source), one.horn and one.horn.facing
            sizes = [np.shape(points) for points in one.outlines()]
            return isinstance(one.source, PointSource), *source, len(one.dielectrics), sizes

        if kind(structure) != kind(self.nominal):
            problem = "was fitted to another kind of source, other parts or other numbers of points"
            raise InputError(problem, "plan")
        if any_traced(structure) and not jax.config.values["jax_enable_x64"]:
            raise InputError(
                'tracing the method of moments needs jax.config.update("jax_enable_x64", True)'
            )


@contextlib.contextmanager
def _float64() -> Iterator[None]:
    # Beside the fill, the compiled parts take no time to run, so they need no optimising.
    quick = contextlib.nullcontext() if fast_compile_enabled() else quick_compilation()
    with jax.enable_x64(True), quick:
        yield


def _faces(structure: Structure, layout: Layout, mesh: Mesh, size: int) -> Faces:
    is_driven, is_port = ports.port_segments(structure, layout)
    sides, media = 1 + bool(structure.dielectrics), np.arange(1 + len(structure.dielectrics))
    metal = np.arange(len(layout.names) - len(structure.dielectrics))
    faces = (
        ((media[:, None, None] == mesh.media.T) & mesh.has_face.T)[:, :sides],
        (mesh.has_face.T & mesh.is_metal & ~is_port[mesh.segments])[:sides],
        layout.parts[mesh.segments] == metal[:, None],
        is_driven[mesh.segments],
    )
    return Faces(*(np.pad(x, [(0, 0)] * (x.ndim - 1) + [(0, size - len(mesh))]) for x in faces))


def _refuse_feed_in_dielectric(structure: Structure, z: float) -> None:
    for one in structure.dielectrics:
        if outlines.encloses(
            one.profile().points, np.array([[abs(offset_of(structure.source)) + 1e-9, z]])
        )[0]:
            problem = f"{one.name} holds the feed at z = {z:.4g} wavelengths, which must be in air"
            raise InputError(problem, "dielectrics")


def _check_memory(unknowns: int, max_memory_gb: float | None) -> bool:
    """Refuse a matrix that does not fit, and say whether a CPU has as much room again."""
    copies = 1.25 if (is_cpu := jax.default_backend() == "cpu") else 2.25  # LAPACK works in place
    needed_gb = copies * 16 * unknowns**2 / 1e9
    limit_gb = available_bytes() / 1e9 if max_memory_gb is None else max_memory_gb
    if needed_gb > limit_gb:
        raise NotEnoughMemory(
            f"about {unknowns:,} unknowns need {needed_gb:.3g} GB, but {limit_gb:.3g} GB is "
            f"{'free' if max_memory_gb is None else 'allowed'}; lower refinement, use physical "
            "optics, or check that lengths are in wavelengths",
            "max_memory_gb",
        )
    return is_cpu and 2 * needed_gb < limit_gb
