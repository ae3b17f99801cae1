"""An antenna across a band: the one way in which analyses, searches and studies solve it."""

import contextlib
import dataclasses
import functools
from collections.abc import Iterator, Sequence
from typing import Any, Literal, Self, get_args

import equinox as eqx
import jax
import numpy as np

from jaxaperture.feeds.models import Feed
from jaxaperture.fullwave.frequencies import Frequencies, longest_delay
from jaxaperture.fullwave.moments.plan import Plan
from jaxaperture.fullwave.optics.sampling import Sampling
from jaxaperture.fullwave.optics.solve import OpticsPlan
from jaxaperture.fullwave.outputs import Outputs
from jaxaperture.fullwave.resonances import Resonance
from jaxaperture.fullwave.scan import Findings, Scan
from jaxaperture.fullwave.solution import Solution
from jaxaperture.fullwave.structure import Source, Structure
from jaxaperture.geometry.dielectric import Dielectric
from jaxaperture.geometry.materials import Conductor
from jaxaperture.geometry.points import Profiles
from jaxaperture.numerics.jit import fast_compile_enabled, on_host, quick_compilation
from jaxaperture.patterns import FarField, Modes, Polarization, even_angles
from jaxaperture.progress import Progress
from jaxaperture.validation import InputError, Rule, enforce, require_type, whole_number

Method = Literal["moments", "physical_optics"]

_FIRST_SHARE = 0.5
"""The part of a polynomial's samples with which a rational fit starts; most end with 0.7 to 1.5."""


@dataclasses.dataclass(frozen=True)
class Band:
    """An antenna's far field across a band. Scores and plots take it as it is.

    It is a pytree, so a function under `jax.jit` or `jax.vmap` may return it.

    Attributes:
        far_field: The field at even frequencies, close enough to show the worst of them, and at
            more round each resonance.
        solution: The solution at the design frequency.
        solved: The number of frequencies that the field rests on.
        needed: The number of even frequencies that the antenna's delays ask for.
        error_db: The largest difference from direct solves between those frequencies, or None
            where there is one frequency, their number was stated, or the solve was compiled.
        resonances: The narrow ones that change the pattern or the match, each with its `ratio`
            and `width` over the design frequency.
        samples: The Chebyshev frequencies that would serve for designs near this one.
        resonant_solution: The solution at the lowest resonance, in its own wavelengths.
    """

    far_field: FarField
    solution: Solution
    solved: int
    needed: int
    error_db: float | None = None
    resonances: tuple[Resonance, ...] = ()
    samples: Frequencies | None = None
    resonant_solution: Solution | None = None

    @property
    def converged(self) -> bool:
        """Whether the field is known over the whole band. If it is not, no goal is met."""
        return self.far_field.converged

    def to_far_field(self) -> FarField:
        """`far_field`."""
        return self.far_field

    def notes(self, frequency: float | None = None) -> list[str]:
        """What a user must know of this band.

        Args:
            frequency: The design frequency in hertz, if it is known.

        Returns:
            A sentence on any resonances, and one if the band cannot be judged.
        """
        notes = []
        if self.resonances:
            places = "; ".join(_describe(one, frequency) for one in self.resonances)
            notes.append(f"The antenna resonates at {places}.")
        if not self.converged:
            cause = "a resonance lies between them; leave their number to be chosen"
            if self.error_db is not None:
                cause = f"between them it is known only within {self.error_db:.2g} dB; narrow it"
            notes.append(f"The band cannot be judged from {self.solved} frequencies, as {cause}.")
        return notes


jax.tree_util.register_dataclass(
    Band,
    ["far_field", "solution", "resonant_solution"],
    ["solved", "needed", "error_db", "resonances", "samples"],
)


def solve_band(
    profiles: Profiles,
    source: Feed | Source,
    band: tuple[float, float] = (1.0, 1.0),
    *,
    dielectrics: Sequence[Dielectric] = (),
    conductor: Conductor | None = None,
    method: Method = "moments",
    polarization: Polarization = "linear",
    frequencies: int | None = None,
    refinement: float = 1.0,
    bounces: int = 8,
    max_memory_gb: float | None = None,
    plan: Plan | None = None,
    sampling: Sampling | None = None,
    progress: Progress | None = None,
) -> Band:
    """Solve an antenna across a band. The parts keep their size, and a feed its pattern.

    `jax.grad` passes through it. So do `jax.jit` and `jax.vmap` with a `plan` or a `sampling`,
    but there nothing looks for resonances: check the final design without them.

    Args:
        profiles: The metal, as for `solve_moments`, in wavelengths at the design frequency.
        source: What lights it, as for `solve_moments`.
        band: The lowest and highest frequency over the design frequency, as from
            `goal.band_edges()`.
        dielectrics: The dielectric parts, for moments.
        conductor: That of all the metal, for moments. By default it is perfect.
        method: "moments" or "physical_optics".
        polarization: "linear", or "circular" for the same feed driven right-handed.
        frequencies: Solve at this many even frequencies, and take no others. By default they are
            added, at any resonance too, until a rational fit agrees with direct solves.
        refinement: Multiplies the density of the mesh, or of the current rings.
        bounces: The reflections that physical optics follows.
        max_memory_gb: Refuse a matrix that needs more. The default is the memory now free.
        plan: For moments, from `Plan.fit` with this `band`.
        sampling: For physical optics, from `Sampling.fit` with this `band`.
        progress: Called with (done, total) after each frequency.

    Returns:
        The `Band`, with its far field and the solution at the design frequency.

    Example:
        >>> disc, dipole = np.array([[0, -0.25], [1, -0.25]]), ja.fullwave.Dipole(along="x")
        >>> band = ja.fullwave.solve_band([disc], dipole, (0.9, 1.1))
        >>> band.error_db < 0.05
        True
    """
    low, high = map(float, band)
    enforce([Rule("band", None, 0 < low <= high < np.inf, "be two positive ratios that rise")])
    enforce([] if frequencies is None else [whole_number("frequencies", frequencies, 2, 10_000)])
    if method not in get_args(Method):
        raise InputError(f'must be "moments" or "physical_optics", not {method!r}', "method")
    structure = Structure.checked(profiles, source, dielectrics, conductor)
    for key, given, owner in (("plan", plan, "moments"), ("sampling", sampling, "physical_optics")):
        if given is not None and method != owner:
            raise InputError(f'is for method="{owner}"', key)
    require_type(**({} if plan is None else {"plan": (plan, Plan)}))
    solver = BandSolver.fit(
        structure,
        (low, high),
        method=method,
        polarization=polarization,
        refinement=refinement,
        bounces=bounces,
        max_memory_gb=max_memory_gb,
        plan=plan or sampling,
    )
    is_frozen = plan is not None or sampling is not None
    return solver.checked(structure, progress, frequencies, is_frozen)


@dataclasses.dataclass(frozen=True, eq=False)
class BandSolver:
    """A plan with its frequencies and angles, for designs near the one that it was fitted to."""

    plan: Plan | OpticsPlan
    frequencies: Frequencies
    theta_deg: np.ndarray
    order: int | Modes
    polarization: Polarization = "linear"
    calls: int = 1
    """About how often the band will be solved, which decides how well its code is optimised."""

    @classmethod
    def fit(
        cls,
        structure: Structure,
        edges: tuple[float, float],
        *,
        method: Method = "moments",
        polarization: Polarization = "linear",
        refinement: float = 1.0,
        bounces: int = 8,
        max_memory_gb: float | None = None,
        plan: Plan | Sampling | None = None,
    ) -> Self:
        """For the band between `edges`. With a `plan` the structure may be traced."""
        chosen: Plan | OpticsPlan
        if isinstance(plan, Plan):
            chosen = plan
        elif method == "physical_optics":
            chosen = OpticsPlan.fit(structure, _with_design(edges), refinement, bounces, plan)
        else:
            known = structure.values()
            chosen = Plan.fit(
                known.profiles,
                known.source,
                dielectrics=known.dielectrics,
                band=_with_design(edges),
                refinement=refinement,
                max_memory_gb=max_memory_gb,
            )
        samples = Frequencies.of_delay(longest_delay(chosen.nominal), edges)
        theta = even_angles(edges[1] * chosen.nominal.radius())
        return cls(chosen, samples, theta, chosen._modes, polarization)

    def solve(self, structure: Structure, ratios: Sequence[float] | None = None) -> Outputs:
        """The outputs at `ratios`, or else at `frequencies.solved`. It can be traced."""
        ratios = self.frequencies.solved.tolist() if ratios is None else [*map(float, ratios)]
        return Outputs.joined([outputs for _, outputs in self._each(structure, ratios)])

    def differentiate(
        self, structure: Structure, changes: Structure, ratios: Sequence[float] | None = None
    ) -> tuple[Outputs, Outputs]:
        """What `solve` gives, and its slopes along the tangents on the first axis of `changes`."""
        # What does not change is held constant, and so costs no derivative.
        moves = jax.tree.map(lambda change: bool(np.any(change)), changes)
        (moving, still), changes = eqx.partition(structure, moves), eqx.filter(changes, moves)

        def solve(moving: Structure) -> Outputs:
            return self.solve(eqx.combine(moving, still), ratios)

        def along(change: Structure) -> tuple[Outputs, Outputs]:
            return jax.jvp(solve, (moving,), (change,))

        return on_host(jax.vmap(along, out_axes=(None, -1))(changes))

    def far_field(self, outputs: Outputs) -> FarField:
        """From outputs at `frequencies.solved` to the far field at `frequencies.shown`."""
        shown = self.frequencies.interpolate(outputs)
        return shown.far_field(self.frequencies.shown, self.order, self.polarization)

    def scanned(
        self,
        structure: Structure,
        progress: Progress | None = None,
        count: int | None = None,
        is_frozen: bool = False,
    ) -> tuple[Scan, Findings]:
        """The band, searched for resonances unless a `count` of even frequencies is stated.

        If it `is_frozen` it starts from all of `frequencies.solved`, as it must under `jax.jit`.
        """
        samples = self.frequencies
        scan = Scan(functools.partial(self._each, structure), samples, progress)
        if count is not None or samples.count == 1:
            return scan, scan.stated(np.unique(np.linspace(*samples.edges, count or 1)))
        fewer = max(2 * round(_FIRST_SHARE * samples.count / 2) + 1, 5)
        first = samples if is_frozen else dataclasses.replace(samples, count=fewer)
        return scan, scan.converged(first.solved, keeps_first=is_frozen)

    def checked(self, structure: Structure, *options: Any) -> Band:
        """What `scanned` finds with these options, as a `Band`."""
        scan, found = self.scanned(structure, *options)
        far = found.outputs.far_field(found.ratios, self.order, self.polarization)
        far = dataclasses.replace(far, converged=found.converged)
        enough = self.frequencies if found.error_db is None else scan.enough_for_polynomials()
        solved, resonant = {ratio: both[0] for ratio, both in scan.solved.items()}, None
        if found.resonances:
            resonant = solved[min(solved, key=lambda x: abs(x - found.resonances[0].ratio))]
        solution = solved.get(1.0) or next(self.plan.solutions(structure, [1.0]))
        checks = found.error_db, found.resonances, enough, resonant
        return Band(far, solution, len(solved), self.frequencies.count, *checks)

    def _each(
        self, structure: Structure, ratios: list[float]
    ) -> Iterator[tuple[Solution, Outputs]]:
        calls = self.calls * self.frequencies.count
        for solution in self.plan.solutions(structure, ratios):
            with contextlib.nullcontext() if fast_compile_enabled() else quick_compilation():
                outputs = Outputs.of(solution, self.theta_deg, calls, self.polarization)
            yield solution, outputs


def _with_design(edges: tuple[float, float]) -> tuple[float, float]:
    """A band's solution is at the design frequency, which may lie outside it."""
    return min(edges[0], 1.0), max(edges[1], 1.0)


def _describe(resonance: Resonance, frequency: float | None) -> str:
    ratio, width = resonance
    if frequency is None:
        return f"{ratio:.5g} times the design frequency, over a width of {width:.2g}"
    return f"{ratio * frequency / 1e9:.5g} GHz, {width * frequency / 1e6:.2g} MHz wide"
