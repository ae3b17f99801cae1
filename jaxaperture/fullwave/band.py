"""An antenna across a band, solved at as many frequencies as its delays need.

Waves that reach one direction by different paths beat against each other as the frequency
changes, once for each wavelength of difference over the whole band. So the complex field is a
smooth function of frequency, and Chebyshev samples give it everywhere between them.
"""

import dataclasses
import math
from collections.abc import Callable, Sequence
from typing import Literal, get_args

import numpy as np
from jaxtyping import Complex, Float
from scipy.interpolate import BarycentricInterpolator
from scipy.spatial.distance import pdist

from jaxaperture.feeds.models import Feed
from jaxaperture.feeds.sources import PointSource, as_point_source
from jaxaperture.fullwave.moments.solve import Plan, Source, all_metal, as_source
from jaxaperture.fullwave.optics.sampling import Sampling
from jaxaperture.fullwave.optics.solve import solve_physical_optics
from jaxaperture.fullwave.solution import Solution, gain_field
from jaxaperture.geometry.points import Profiles
from jaxaperture.geometry.profile import Profile
from jaxaperture.numerics.jit import quick_compilation
from jaxaperture.patterns import FarField, Polarization, even_angles
from jaxaperture.progress import Progress
from jaxaperture.validation import AnyArray, InputError, Rule, enforce, whole_number

Method = Literal["moments", "physical_optics"]

TOLERANCE_DB = 0.05
"""The samples are doubled until direct solves between them agree with them this well."""
_FLOOR = 0.1
"""A field under this part of the peak's, or of an isotropic antenna's, counts as that large."""
_SHOWN_PER_CYCLE = 6
"""The longest delays are weak, so this finds the worst frequency within about 0.02 dB."""
_MOST_DOUBLINGS = 2


@dataclasses.dataclass(frozen=True)
class Band:
    """An antenna's far field across a band. Scores and plots take it as it is.

    Attributes:
        far_field: The field at even frequencies, close enough to show the worst of them.
        solution: The solution at the design frequency.
        solved: The number of frequencies that the field rests on.
        needed: The number that the antenna's delays ask for.
        error_db: The largest difference from direct solves between those frequencies, or None
            where there is one frequency or their number was stated.
    """

    far_field: FarField
    solution: Solution
    solved: int
    needed: int
    error_db: float | None = None

    def to_far_field(self) -> FarField:
        """`far_field`."""
        return self.far_field


@dataclasses.dataclass(frozen=True)
class Frequencies:
    """Where a band is solved and where it is shown, each over the design frequency."""

    edges: tuple[float, float]
    delay: float
    """The spread of the paths that matter, in wavelengths at the design frequency."""
    count: int

    @classmethod
    def fit(cls, metal: Sequence[Profile], edges: tuple[float, float]) -> "Frequencies":
        """A wave crosses the metal's section, perhaps twice, and then leaves from either rim."""
        points = np.concatenate([one(np.linspace(0, one.length, 50)) for one in metal])
        delay = 2 * pdist(points).max() + points[:, 0].max()
        cycles = delay * (edges[1] - edges[0])
        # Chebyshev series converge from pi/2 samples a cycle on.
        return cls(edges, delay, 2 * math.ceil(np.pi / 4 * cycles + 2) + 1 if cycles else 1)

    def doubled(self) -> "Frequencies":
        """With one more sample between each two."""
        return dataclasses.replace(self, count=2 * self.count - 1)

    @property
    def solved(self) -> Float[np.ndarray, " solved"]:
        half = self.count // 2
        return self._across(np.sin(np.pi / 2 * (np.arange(-half, half + 1) / max(half, 1))))

    @property
    def shown(self) -> Float[np.ndarray, " shown"]:
        half = math.ceil(_SHOWN_PER_CYCLE / np.pi * (self.count - 1))
        return self._across(np.arange(-half, half + 1) / max(half, 1))

    def interpolation(self, ratios: np.ndarray) -> Complex[np.ndarray, "ratios solved"]:
        """The matrix from a field at `solved` to that at `ratios`."""
        if self.count == 1:
            return np.ones((len(ratios), 1), complex)
        weights = BarycentricInterpolator(self.solved, np.eye(self.count), rng=0)(ratios)
        # Taking out the middle delay halves the fastest turn of the phase.
        return weights * np.exp(-1j * np.pi * self.delay * (ratios[:, None] - self.solved[None]))

    def _across(self, steps: np.ndarray) -> np.ndarray:
        return np.mean(self.edges) + np.ptp(self.edges) / 2 * steps


def solve_band(
    profiles: Profiles,
    source: Feed | Source,
    band: tuple[float, float] = (1.0, 1.0),
    *,
    method: Method = "moments",
    polarization: Polarization = "linear",
    frequencies: int | None = None,
    refinement: float = 1.0,
    bounces: int = 8,
    max_memory_gb: float | None = None,
    progress: Progress | None = None,
) -> Band:
    """Solve an antenna across a band. The metal keeps its size, and a feed its pattern.

    Args:
        profiles: The metal, as for `solve_moments`, in wavelengths at the design frequency.
        source: What lights it, as for `solve_moments`.
        band: The lowest and highest frequency over the design frequency, as from
            `goal.band_edges()`.
        method: "moments" or "physical_optics".
        polarization: "linear", or "circular" for the same feed driven right-handed.
        frequencies: Solve at this many even frequencies, and take no others. By default their
            number follows from the antenna's delays, and is checked between them.
        refinement: Multiplies the density of the mesh, or of the current rings.
        bounces: The reflections that physical optics follows.
        max_memory_gb: Refuse a matrix that needs more. The default is the memory now free.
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
    source = as_source(source)
    metal, span = all_metal(profiles, source), (min(low, 1.0), max(high, 1.0))
    if method == "moments":
        plan = plan_band(metal, source, span, refinement, max_memory_gb)
        shape = plan.mesh.placement.shape(metal)
        solves = _Solves(lambda ratio: plan.solve(ratio * shape, source.scaled(ratio)))
    else:
        solves = _Solves(_by_physical_optics(metal, source, span, refinement, bounces))
    solves.theta, solves.progress = even_angles(high * source_radius(metal, source)), progress

    samples = Frequencies.fit(metal, (low, high))
    needed, error_db = samples.count, None
    if frequencies is None and low < high:
        samples, error_db = _converged(solves, samples)
        ratios, solved = samples.shown, samples.count
        fields = samples.interpolation(ratios) @ solves.at(samples.solved)
    else:
        ratios = np.unique(np.linspace(low, high, frequencies or 1))
        fields, solved = solves.at(ratios), len(ratios)
    far = far_field_of(fields, ratios, source.azimuthal_order, polarization)
    return Band(far, solves.design(), solved, needed, error_db)


def plan_band(
    metal: Sequence[Profile],
    source: Source,
    edges: tuple[float, float],
    refinement: float,
    max_memory_gb: float | None,
    differentiated: bool = False,
) -> Plan:
    """One plan for all frequencies: the highest one's mesh, and the lowest one's feed."""

    def fit(ratio: float) -> Plan:
        scaled = [one.through(ratio * one.points) for one in metal]
        return Plan.fit(scaled, source.scaled(ratio), refinement, max_memory_gb, differentiated)

    plan = fit(edges[1])
    if edges[0] == edges[1]:
        return plan
    return dataclasses.replace(plan, feed_degree=fit(edges[0]).feed_degree)


def source_radius(metal: Sequence[Profile], source: Source) -> float:
    """How far from the origin the antenna reaches, in wavelengths."""
    reach = max(np.linalg.norm(one.points, axis=1).max() for one in metal)
    # A feed's waves come from a sphere that reaches no further than the nearest metal.
    height = float(getattr(source, "z", 0.0))
    nearest = min(np.hypot(*(one.points - [0, height]).T).min() for one in metal)
    return float(max(reach, abs(height) + nearest))


def outputs(solution: Solution, theta_deg: np.ndarray, calls: int) -> list[Complex[AnyArray, " _"]]:
    """What is linear in the currents and smooth in frequency: e_theta, e_phi and any S11."""
    port = [] if solution.s11 is None else [solution.s11[None]]
    return [*gain_field(solution, theta_deg, calls), *port]


def far_field_of(
    fields: AnyArray, ratios: AnyArray, order: int, polarization: Polarization
) -> FarField:
    """From rows of joined `outputs` at `even_angles`."""
    count = fields.shape[1] // 2
    return FarField.from_principal_planes(
        fields[:, :count],
        fields[:, count : 2 * count],
        azimuthal_order=order,
        polarization=polarization,
        frequency_ratios=ratios,
        s11=fields[:, -1] if fields.shape[1] % 2 else None,
    )


class _Solves:
    """Far fields by frequency, each solved once."""

    theta: np.ndarray
    progress: Progress | None

    def __init__(self, solve: Callable[[float], Solution]) -> None:
        self._solve, self._calls = solve, 0
        self._solutions: dict[float, Solution] = {}

    def at(self, ratios: np.ndarray) -> Complex[np.ndarray, "ratios outputs"]:
        keys = np.round(ratios, 12).tolist()
        total = len({*self._solutions, *keys})
        # The highest frequency comes first, as a horn's guide is the likeliest to fail there.
        for ratio in sorted(set(keys) - set(self._solutions), reverse=True):
            self._solutions[ratio] = self._solve(ratio)
            if self.progress:
                self.progress(len(self._solutions), total)
        self._calls = self._calls or len(keys)
        with quick_compilation():
            each = [outputs(self._solutions[key], self.theta, self._calls) for key in keys]
        return np.array(list(map(np.concatenate, each)))

    def design(self) -> Solution:
        return self._solutions.get(1.0) or self._solve(1.0)


def _converged(solves: _Solves, samples: Frequencies) -> tuple[Frequencies, float]:
    """Samples that agree with direct solves in their widest gaps, and by how many dB."""
    for doublings in range(_MOST_DOUBLINGS + 1):
        fields = solves.at(samples.solved)
        gaps = samples.doubled().solved[1::2]
        between = gaps[[len(gaps) // 4, len(gaps) // 2, -1 - len(gaps) // 4]]
        error = np.abs(samples.interpolation(between) @ fields - solves.at(between))
        size = np.abs(fields).max(0)
        error_db = 20 * math.log10(1 + (error / size.clip(_FLOOR * min(size.max(), 3))).max())
        if error_db <= TOLERANCE_DB or doublings == _MOST_DOUBLINGS:
            break
        samples = samples.doubled()
    return samples, error_db


def _by_physical_optics(
    metal: Sequence[Profile],
    source: Source,
    edges: tuple[float, float],
    refinement: float,
    bounces: int,
) -> Callable[[float], Solution]:
    def scaled(ratio: float) -> tuple[list[np.ndarray], PointSource]:
        return [ratio * one.points for one in metal], as_point_source(source).scaled(ratio)

    low, high = (Sampling.fit(*scaled(r), refinement=refinement, headroom=0) for r in edges)
    sampling = dataclasses.replace(high, feed_degree=low.feed_degree)
    return lambda ratio: solve_physical_optics(*scaled(ratio), bounces=bounces, sampling=sampling)
