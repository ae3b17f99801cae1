"""The search space of a taper's parameters."""

import math
from collections.abc import Collection, Mapping
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxaperture.aperture.fields import ApertureField
from jaxaperture.aperture.mesh import SEARCH
from jaxaperture.aperture.synthesis import synthesize, synthesize_on
from jaxaperture.aperture.tapers import Taper
from jaxaperture.geometry.apertures import Aperture
from jaxaperture.goals.targets import Target
from jaxaperture.numerics.jit import array_module, compiled
from jaxaperture.optimize.aperture.space import Space
from jaxaperture.validation import InputError, enforce


class TaperSpace(Space):
    """A taper's bounded parameters. Each is sin² of a coordinate, so it can reach its bounds."""

    aperture: Aperture
    target: Target
    start: Taper
    bounds: dict[str, np.ndarray]
    logarithmic: tuple[str, ...] = eqx.field(static=True)
    batch = 8
    screening = (16.0, 128.0)  # any softer, and the narrow spike at boresight goes unseen
    restart_spread = 0.12

    @classmethod
    def around(
        cls,
        aperture: Aperture,
        target: Target,
        taper: Taper,
        freeze: Collection[str],
        bounds: Mapping[str, tuple[float, float]],
    ) -> "TaperSpace":
        ranges = _free_ranges(taper, {**taper.bounds(aperture), **bounds}, freeze)
        for name, ends in ranges.items():
            _check_range(aperture, taper, name, ends)
        wide = tuple(name for name, (least, most) in ranges.items() if most > 10 * least > 0)
        return cls(aperture, target, taper, {k: np.array(v) for k, v in ranges.items()}, wide)

    def field(self, point: Array) -> ApertureField:
        return synthesize(self.aperture, self.target, _compiled_decode(self, point))

    def rough_field(self, point: Array) -> ApertureField:
        return synthesize_on(SEARCH, self.aperture, self.target, self._decode(point))

    def taper(self, point: np.ndarray) -> Taper:
        return jax.tree.map(
            lambda x: float(x) if eqx.is_array(x) and not x.ndim else x,
            _compiled_decode(self, point),
        )

    def starts(self, count: int, seed: int) -> np.ndarray:
        fractions = []
        for name, value in self._values(self.start).items():
            least, most = self._range(name, self._values(self.start))
            scale = np.log if name in self.logarithmic else np.asarray
            inside = scale(np.clip(value, least, most)) - scale(least)
            fractions.append(np.ravel(inside / np.maximum(scale(most) - scale(least), 1e-12)))
        own = np.concatenate(fractions)
        # A Latin hypercube, so that few starts still span every parameter's range.
        random = np.random.default_rng(seed)
        strata = random.permuted(np.tile(np.arange(count - 1), (own.size, 1)), axis=1).T
        others = (strata + random.random(strata.shape)) / max(count - 1, 1)
        # On a bound the slope of sin² is zero, and the parameter could never leave.
        return np.arcsin(np.sqrt(np.clip(np.vstack([own, others]), 1e-3, 1 - 1e-3)))

    def _values(self, taper: Taper) -> dict[str, Array]:
        """The free parameters, with the ordered ones first and in their order."""
        names = dict.fromkeys([*taper.ordered, *sorted(self.bounds)])
        return {name: getattr(taper, name) for name in names if name in self.bounds}

    def _range(self, name: str, values: dict[str, Array]) -> tuple[Array, Array]:
        """The bounds, raised to the parameter before this one if the two are ordered."""
        least, most = self.bounds[name]
        for earlier, later in zip(self.start.ordered, self.start.ordered[1:], strict=False):
            if later == name and earlier in values:
                least = array_module(values).where(values[earlier] > least, values[earlier], least)
        return least, most

    def _decode(self, point: Array) -> Taper:
        values: dict[str, Array] = {}
        fractions = jnp.sin(point) ** 2
        for name, start in self._values(self.start).items():
            fraction, fractions = fractions[: jnp.size(start)], fractions[jnp.size(start) :]
            least, most = self._range(name, values)
            if name in self.logarithmic:
                value = least * (most / least) ** fraction
            else:
                value = least + (most - least) * fraction
            # Rounding must not carry a value past either end, where a rule would refuse it.
            value = jnp.where(value < least, least, jnp.where(value > most, most, value))
            values[name] = value.reshape(jnp.shape(start))
        return _with_values(self.start, values)


_compiled_decode = compiled(TaperSpace._decode)


def _with_values(taper: Taper, values: Mapping[str, Any]) -> Taper:
    """A changed copy, made without the constructor, whose arguments are the user's affair."""
    return eqx.tree_at(lambda t: [getattr(t, n) for n in values], taper, [*values.values()])


def _check_range(aperture: Aperture, taper: Taper, name: str, ends: tuple[float, float]) -> None:
    """Refuse a range that leaves the taper's own rules; the ordering is looked after apart."""
    names = taper.ordered if name in taper.ordered else [name]
    for end in ends:
        moved = _with_values(taper, {n: np.full(np.shape(getattr(taper, n)), end) for n in names})
        try:
            enforce([*moved.rules(), *moved.rules_on(aperture)])
        except InputError as error:
            raise InputError(f"reach too far: {error}", "bounds") from None


def _free_ranges(
    taper: Taper, bounds: dict[str, tuple[float, float]], freeze: Collection[str]
) -> dict[str, tuple[float, float]]:
    kind, known = type(taper).__name__, list(vars(taper))
    for key, names in (("freeze", freeze), ("bounds", bounds)):
        for name in names:
            if name not in known:
                raise InputError(
                    f"{kind} has no parameter {name!r}; it has {', '.join(known)}", key
                )
    for name, ends in bounds.items():
        if np.shape(ends) != (2,):
            raise InputError(f"{name} needs a least and a greatest value, not {ends!r}", "bounds")
    ranges = {n: (float(a), float(b)) for n, (a, b) in bounds.items() if n not in freeze}
    if not ranges:
        problem = f"{kind} has no free parameter with bounds; give some, or vary the phase or field"
        raise InputError(problem, "vary")
    for earlier, later in zip(taper.ordered, taper.ordered[1:], strict=False):
        if earlier in ranges:
            ceiling = ranges[later][1] if later in ranges else float(getattr(taper, later))
            ranges[earlier] = (ranges[earlier][0], min(ranges[earlier][1], ceiling))
        elif later in ranges:
            ranges[later] = (
                max(ranges[later][0], float(getattr(taper, earlier))),
                ranges[later][1],
            )
    for name, (least, most) in ranges.items():
        if not -math.inf < least <= most < math.inf:
            raise InputError(
                f"{name} needs a finite, rising range, not {least} to {most}", "bounds"
            )
    return ranges
