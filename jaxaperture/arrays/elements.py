"""An array: the wave that reaches each element, and the phase that the element adds."""

import dataclasses
import math
from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxaperture.aperture.fields import ApertureField
from jaxaperture.aperture.synthesis import synthesize
from jaxaperture.aperture.tapers import Table
from jaxaperture.arrays import patterns
from jaxaperture.arrays.cells import Cell
from jaxaperture.arrays.factor import phasor
from jaxaperture.arrays.lattices import Lattice, LatticeKind
from jaxaperture.arrays.patterns import ArrayKind
from jaxaperture.arrays.sampling import PlanarSampler, StackSampler, worst_cuts
from jaxaperture.feeds.models import Feed
from jaxaperture.geometry.apertures import Aperture, CircularAperture
from jaxaperture.goals.goal import Goal, resolve
from jaxaperture.goals.smooth import OPTIMISED_PER_CYCLE
from jaxaperture.goals.targets import Target
from jaxaperture.numerics.jit import array_module, compiled
from jaxaperture.patterns import FarField
from jaxaperture.validation import (
    InputError,
    Numbers,
    Real,
    as_real,
    enforce,
    finite,
    positive,
    require_type,
)

_TAPER_ROWS = 33
"""Of the table of a feed's taper, which only sets the starting phase."""


class ElementArray(patterns.Elements):
    """Elements on a lattice, with no coupling between them. `phased` and `fed` make one.

    It is a pytree. `score` and `smooth_score` take it, and give the worst over all φ and the band.

    Attributes:
        incident: The complex wave that reaches each element at the design frequency. Its square is
            the element's fraction of the input power.
        setting_deg: The phase that each cell or shifter adds, at the design frequency.
        path: From the feed to each element in wavelengths, a true delay; 0 in a phased array.
        lattice: Its `positions` are x, y and z in wavelengths, with the beam toward +z.
        cell: The states that exist and their loss, or None for any phase without loss.
        element: A planar array's element pattern, or None for the gain 4π·area·cos θ.
        aperture: The aperture that the elements fill.
        kind: "phased", "transmitarray" or "reflectarray".

    Example:
        >>> field = ja.synthesize(ja.CircularAperture(10), ja.Pencil(), ja.tapers.GA1())
        >>> array = ja.arrays.ElementArray.phased(field)
        >>> array.setting_deg.size, round(float(array.gain_dbi(0, 0)), 1)
        (316, 30.0)
    """

    def __check_init__(self) -> None:
        if self.element is not None:
            require_beam(self.element, "element")
            if self.aperture.kind != "circular":
                raise InputError("is for a planar array; a ring has the cylinder's own", "element")

    @classmethod
    def phased(
        cls,
        field: ApertureField,
        *,
        lattice: LatticeKind | None = None,
        spacing: float = 0.5,
        bits: int | None = None,
        cell: Cell | None = None,
        element: Feed | None = None,
    ) -> "ElementArray":
        """A phased array that samples an aperture field. Its phases do not change over a band.

        Args:
            field: On a disc it gives a planar array, and on a cylinder a stack of rings.
            lattice: For a disc, "square" (the default), "triangular" or "rings".
            spacing: Between neighbours, in wavelengths.
            bits: Each phase is rounded to one of 2^bits.
            cell: Each phase is rounded to one of its states.
            element: The pattern of an element, whose co-polar directivity is taken as its gain.

        Returns:
            The array, with all of the input power shared among its elements.
        """
        require_type(field=(field, ApertureField))
        aperture = jax.tree.map(_concrete, field.aperture)
        grid, states = Lattice.on(aperture, lattice, spacing), _states(bits, cell)
        amplitude, phases = field.amplitude(grid.xi) * grid.areas, field.phase_deg(grid.xi)
        incident = amplitude / jnp.linalg.norm(amplitude) + 0j
        return cls(
            incident, phases, 0 * grid.xi, grid, states, element, aperture, "phased"
        ).rounded()

    @classmethod
    def fed(
        cls,
        aperture: Aperture,
        target: Target,
        feed: Feed,
        focal_length: Real,
        *,
        kind: ArrayKind = "transmitarray",
        lattice: LatticeKind | None = None,
        spacing: float = 0.5,
        bits: int | None = None,
        cell: Cell | None = None,
        element: Feed | None = None,
    ) -> "ElementArray":
        """An array lit by a feed on its axis, with the phase that synthesis gives for that taper.

        Power that misses the cells is lost, and radiates nowhere.

        Args:
            aperture: A disc. Its blockage holds no cells, and stands for a reflectarray's feed.
            target: The wanted beam.
            feed: Its co-polar pattern lights the cells, and is the same at every frequency.
            focal_length: From the feed's origin to the array, in wavelengths.
            kind: "transmitarray" or "reflectarray", which differ only in the feed's side.
            lattice: "square" (the default), "triangular" or "rings".
            spacing: Between neighbours, in wavelengths.
            bits: Each phase is rounded to one of 2^bits.
            cell: Each phase is rounded to one of its states.
            element: The pattern of an element, whose co-polar directivity is taken as its gain.

        Returns:
            The array.
        """
        if not isinstance(aperture, CircularAperture):
            raise InputError("must be circular for an array that a feed lights", "aperture")
        if kind not in ("transmitarray", "reflectarray"):
            raise InputError(f'must be "transmitarray" or "reflectarray", not {kind!r}', "kind")
        require_beam(feed, "feed")
        focal_length, aperture = as_real(focal_length), jax.tree.map(_concrete, aperture)
        enforce([positive("focal_length", focal_length)])
        grid, states = Lattice.on(aperture, lattice, spacing), _states(bits, cell)
        xi = np.linspace(aperture.lower_edge, 1, _TAPER_ROWS)
        diagonal = np.outer(xi * aperture.size / 2, [1, 1, 0]) / math.sqrt(2)
        taper = Table(xi, abs(_illumination(feed, focal_length, diagonal)[0]))
        phases = synthesize(aperture, target, taper).phase_deg(grid.xi)
        density, path = _illumination(feed, focal_length, grid.positions)
        incident, settings = density * np.sqrt(grid.areas), phases - jnp.angle(density, deg=True)
        return cls(incident, settings, path, grid, states, element, aperture, kind).rounded()

    def with_elements(
        self, setting_deg: Numbers | None = None, amplitude: Numbers | None = None
    ) -> "ElementArray":
        """This array with other settings, traceably. They are not rounded to the cell's states.

        Args:
            setting_deg: The phase that each element adds, in degrees.
            amplitude: For a phased array, that at each element on any scale.

        Returns:
            The new array.
        """
        changes = {}
        for key, values in {"setting_deg": setting_deg, "amplitude": amplitude}.items():
            if values is not None:
                changes[key] = as_real(values)
                if np.shape(changes[key]) != self.setting_deg.shape:
                    raise InputError(
                        f"must have one value for each of {self.path.size} elements", key
                    )
                enforce([finite(key, changes[key])])
        if amplitude is not None:
            if self.kind != "phased":
                raise InputError(f"is set by the feed of a {self.kind}", "amplitude")
            waves = changes.pop("amplitude")
            changes["incident"] = waves / array_module(waves).linalg.norm(waves) + 0j
        return dataclasses.replace(self, **changes)

    def rounded(self) -> "ElementArray":
        """This array with each element in the nearest state that exists."""
        xp = array_module(self)
        settings = xp.asarray(self.setting_deg)
        if self.cell is not None:
            settings = xp.asarray(self.cell.setting_deg)[self.cell.nearest(settings)]
        return dataclasses.replace(self, setting_deg=settings)

    def gain_dbi(self, theta_deg: Numbers, phi_deg: Numbers, frequency_ratio: float = 1.0) -> Array:
        """The gain in any directions.

        Args:
            theta_deg: Angles from +z, in degrees.
            phi_deg: Angles from +x, in a shape that broadcasts with those.
            frequency_ratio: One frequency over the design frequency.

        Returns:
            The gain in dBi, with nulls at −300.
        """
        theta, phi = jnp.broadcast_arrays(as_real(theta_deg), as_real(phi_deg))
        ratios = self._checked(frequency_ratio)
        if self.aperture.kind == "circular":
            return patterns.planar_gain_dbi(
                self, ratios[0], patterns.top_percent(ratios), theta, phi
            )
        return self.to_far_field(ratios).gain_dbi(theta)[0][0, 0]

    def to_far_field(
        self, frequency_ratios: Numbers = 1.0, phi_deg: Sequence[float] | None = None
    ) -> FarField:
        """The co-polar far field. The model has no cross-polar part.

        Args:
            frequency_ratios: Rising frequencies over the design frequency, which cannot be traced.
            phi_deg: A planar array's half planes in degrees; by default all round the axis, with
                two to the narrowest lobe. Score the array itself, which finds the worst between.

        Returns:
            The far field, whose square is the gain.
        """
        ratios = self._checked(frequency_ratios)
        if self.aperture.kind != "circular":
            return patterns.stack_far_field(self, ratios)
        count = 8 * math.ceil(math.pi / 2 * self.lattice.span * ratios.max())
        planes = np.arange(count) * 360 / count if phi_deg is None else np.ravel(as_real(phi_deg))
        co = patterns.planar_samples(self, ratios, patterns.top_percent(ratios), planes)
        return patterns.as_planar_far_field(self, co, ratios, tuple(planes.tolist()))

    def grating_lobe_deg(self, target: Target, frequency_ratio: float = 1.0) -> float | None:
        """Where a copy of the beam comes into view, if the spacing lets one in.

        Args:
            target: The wanted beam.
            frequency_ratio: The highest frequency over the design frequency.

        Returns:
            The θ of the copy's inner edge in degrees, or None.
        """
        aperture, shift = self.aperture, self.lattice.period / frequency_ratio
        edges = aperture.direction(np.array(target.sized(aperture.size).beam(), float))
        copies = [u for u in (shift - edges.max(), shift + edges.min()) if u < 1]
        if not copies:
            return None
        if aperture.kind == "circular":
            return float(aperture.angle_deg(max(min(copies), 0)))
        return float(aperture.angle_deg(min(copies) * (1 if edges.mean() < 0 else -1)))

    def _worst_cuts(self, target: Target, goal: Goal, ratios: np.ndarray) -> FarField:
        """What `score` judges in place of the whole far field."""
        if self.aperture.kind != "circular":
            return self.to_far_field(ratios)
        return worst_cuts(self, target, goal, self._checked(ratios))[0]

    def _planes(self, target: Target, goal: Goal, ratios: np.ndarray, even: int) -> list[float]:
        """The φ of the worst cuts, among so many even ones."""
        if self.aperture.kind != "circular":
            return [0.0]
        worst = np.asarray(worst_cuts(self, target.sized(self.lattice.span), goal, ratios)[1])
        return np.union1d(np.arange(even) * 360 / even, worst.astype(float).round(2) % 360).tolist()

    def _sampler(self, target: Target, goal: Goal | None) -> PlanarSampler | StackSampler:
        """What gives the smooth scores of arrays like this one."""
        target, goal = resolve(target, goal, self.aperture)
        ratios = self._checked(goal.frequency_ratios(self.lattice.span, OPTIMISED_PER_CYCLE))
        if self.aperture.kind == "circular":
            return PlanarSampler.build(self, target, goal, ratios)
        return StackSampler(target, goal, tuple(ratios.tolist()))

    def _checked(self, frequency_ratios: Numbers) -> np.ndarray:
        ratios = np.ravel(as_real(frequency_ratios))
        enforce([positive("frequency_ratios", ratios)])
        if self.cell is not None:
            self.cell.require_band(float(ratios.min()), float(ratios.max()))
        return ratios


def _concrete(length: Real) -> float:
    if isinstance(length, jax.core.Tracer):
        raise InputError("cannot be traced, since it sets the number of elements", "aperture")
    return float(length)


def _states(bits: int | None, cell: Cell | None) -> Cell | None:
    require_type(**({} if cell is None else {"cell": (cell, Cell)}))
    return cell if bits is None else Cell.with_bits(bits, cell)


def require_beam(feed: Feed, key: str) -> None:
    """Refuse a pattern that has no one polarisation."""
    require_type(**{key: (feed, Feed)})
    if feed.azimuthal_order != 1:
        problem = "must have a beam on its axis: a coaxial feed's radial field has no one"
        raise InputError(f"{problem} polarisation for the cells", key)


@compiled
def _illumination(feed: Feed, focal_length: Array, positions: Array) -> tuple[Array, Array]:
    """The wave at points of the array, whose square is the power for each unit of area; and the
    distance to each."""
    x, y, _ = positions.T
    rho = jnp.hypot(x, y)
    path, theta = jnp.hypot(rho, focal_length), jnp.degrees(jnp.arctan2(rho, focal_length))
    spreading = jnp.sqrt(focal_length / (4 * math.pi * path**3)) * phasor(-path)
    return patterns.co_polar(feed, theta, jnp.degrees(jnp.arctan2(y, x))) * spreading, path
