"""What tells one sweep from another, so that a store is resumed only by the sweep that began it.

A digest covers the numbers, the options and the names of the classes. It cannot cover a user's
code: a class from a notebook has no source, and any class can lean on bases, globals and other
modules. Such code is run instead, on a sample of the designs, and known by what it returns.
"""

import contextlib
import hashlib
import inspect
from collections.abc import Iterator, Sequence

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, PyTree

from jaxaperture.aperture.synthesis import design_rules
from jaxaperture.sweep._fast import FastScorer
from jaxaperture.sweep.designs import Group
from jaxaperture.sweep.family import Columns, Parts, Samples
from jaxaperture.validation import all_hold

_FIRST_OPTIONAL_FIELDS = frozenset(
    ("coverage", "sidelobe_regions", "ripple_db", "sidelobe_db", "gain_margin_db", "mask")
)
"""The package's fields that could be None when the store's format was fixed. Never add to them."""
_FRACTIONS = (np.arange(509) + 0.5) / 509
"""Where code is run, across the aperture and the beam. A prime count avoids round breakpoints."""
_TOLERANCE = 1e-10
"""Of a checksum: far above the rounding that differs between machines."""

_last_seen: dict[tuple[type, ...], tuple[Parts, Samples, list[float]]] = {}


def fingerprint(tree: PyTree) -> str:
    """A digest of a pytree's classes, options and numbers that is the same on every machine."""
    digest = hashlib.sha256()
    for piece in _pieces(tree):
        digest.update(hashlib.sha256(piece).digest())
    return digest.hexdigest()


def code_checksums(groups: Sequence[Group]) -> list[float]:
    """Weighted means of what the user's own classes return; none if there are no such classes.

    If a class has come to return something else in this process, as when a global was changed,
    JAX's compiled code is dropped, since it holds the old behaviour.
    """
    checksums = []
    for group in groups:
        classes = tuple(map(type, group.design))
        if all(map(_is_own, classes)):
            continue
        if classes in _last_seen:
            design, samples, before = _last_seen[classes]
            if not checksums_match(before, _checksums(design, samples)):
                jax.clear_caches()
                FastScorer.clear_cache()
        _last_seen[classes] = group.design, group.samples, _checksums(group.design, group.samples)
        checksums += _last_seen[classes][2]
    return checksums


def checksums_match(one: Sequence[float], other: Sequence[float]) -> bool:
    """Whether two results of `code_checksums` are the same but for rounding."""
    return len(one) == len(other) and np.allclose(one, other, rtol=0, atol=_TOLERANCE)


def _checksums(design: Parts, samples: Samples) -> list[float]:
    def outputs(values: Columns) -> list[Array]:
        aperture, target, taper = design.changed(values)
        xi = aperture.lower_edge + (1 - aperture.lower_edge) * jnp.asarray(_FRACTIONS)
        first, last = target.beam()
        theta = first + (last - first) * jnp.asarray(_FRACTIONS)
        found = [taper.amplitude(xi, aperture), taper.breakpoints(aperture)]
        found += [theta, target.power(theta), aperture.weight(xi), aperture.element_factor(theta)]
        if not _is_own(type(target)):
            found += [target.ray_map(jnp.asarray(_FRACTIONS), aperture)]
        found += [all_hold(design_rules(aperture, target, taper))]
        return [jnp.asarray(each) for each in found]

    with jax.enable_x64(True):  # not under `jit`, whose cache is what must be bypassed
        count = max(map(len, samples.values()), default=1)
        results = jax.vmap(outputs, axis_size=count)(dict(samples))
    checksums = []
    for result in results:
        values = np.nan_to_num(np.ravel(result).real.astype(float), nan=-1, posinf=-2, neginf=-3)
        levels = np.arcsinh(1e3 * values)  # like a logarithm, so that any scale serves
        weights = 2 + np.sin(np.arange(levels.size))
        checksums.append(float(weights @ levels / max(levels.size, 1)))
    return checksums


def _is_own(kind: type) -> bool:
    return kind.__module__.startswith("jaxaperture.")


def _pieces(node: PyTree) -> Iterator[bytes]:
    if isinstance(node, eqx.Module):
        yield type(node).__name__.encode()
        if not _is_own(type(node)):
            with contextlib.suppress(OSError, TypeError):  # `code_checksums` needs no source
                yield inspect.getsource(type(node)).encode()
        yield from _pieces(sorted(item for item in vars(node).items() if _counts(node, *item)))
    elif isinstance(node, dict):
        yield from _pieces(sorted(node.items()))
    elif isinstance(node, list | tuple):
        yield b"[%d" % len(node)
        for item in node:
            yield from _pieces(item)
    elif isinstance(node, int | float | np.number | np.ndarray | jax.Array):
        yield np.asarray(node, "<f8").tobytes()
    else:
        yield getattr(node, "__qualname__", repr(node)).encode()


def _counts(node: eqx.Module, name: str, value: object) -> bool:
    """A field that the package has gained counts only once it is set, so old stores resume."""
    if value is not None or name in _FIRST_OPTIONAL_FIELDS:
        return name != "max_size"
    own = filter(_is_own, type(node).__mro__)
    return not any(name in inspect.get_annotations(kind) for kind in own)
