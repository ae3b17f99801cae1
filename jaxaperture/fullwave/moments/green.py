"""The modal Green's function: exp(-jkR) / (4 pi R), integrated round a ring against cos(n phi).

Two rings have R² = d² + 4 rho rho' sin²(phi/2), which runs from their gap d to D across the axis.
The integrand peaks at phi = 0 when the rings close, and turns through k (D - d) radians.

Small rings are integrated along phi. For large ones the path in R leaves d and D straight down
into the complex plane, where exp(-jkR) only decays, so the cost does not grow with the rings.
Both use the midpoint rule in t after x = b asinh(a sinh t), which grows geometrically out of the
peak and linearly beyond x = b. It converges exponentially, on a number of nodes that grows only
with the logarithm of the peak's width.
"""

import math
from typing import NamedTuple

import numpy as np
from jaxtyping import Array, Complex, Float

from jaxaperture.numerics.jit import array_module
from jaxaperture.validation import AnyArray

WAVENUMBER = 2 * np.pi
LEAST_PHASE = 6.0
"""With k (D - d) below this the two complex paths nearly cancel, so phi is used."""
_MARGIN = 11.0
"""The error along phi is about exp(-_MARGIN pi / 2)."""
_PATH_END, _PATH_KNEE, _PATH_STEP = 4.0, 2.1, 0.32
"""For v with k Im(R) = -v²: exp(-v²) is cut at 1e-7, and the step keeps the error near that."""
_NODES_AT_ONCE = 6
"""So few that NumPy's temporary arrays stay in the cache."""
_TANGENT = (
    np.array([2027025, -270270, 6930, -36]) * np.pi ** np.arange(1, 8, 2),
    np.array([2027025, -945945, 51975, -630, 1]) * np.pi ** np.arange(0, 9, 2),
)
"""Lambert's continued fraction for tan(pi x). Its angle is within 1e-10 up to x = 1/2, and it
takes a third of the time of NumPy's tangent, which most processors do not vectorise."""

Pairs = Float[AnyArray, " pairs"]
Green = Complex[AnyArray, "kinds 3 pairs"]
"""For n = 0, 1 and 2: the function, and then perhaps its derivatives by d² and by rho rho'."""
Nodes = Float[AnyArray, "2 _"]
"""Nodes and their weights."""


class Rule(NamedTuple):
    """Quadrature for a batch of pairs: along phi, or down the paths from d and from D."""

    paths: tuple[Nodes, ...]

    @classmethod
    def fit(cls, gap: Pairs, radii: Pairs, least_phase: Pairs, most_phase: Pairs) -> "Rule":
        """From each pair's least d, its greatest rho rho', and its bounds on k (D - d)."""
        phase = least_phase.min()
        if phase > LEAST_PHASE:
            # The integrand is singular at |v|² = k (D - d), and at twice k times the path's end.
            nearest = min(phase, 2 * WAVENUMBER * gap.min()), phase
            slopes = (math.sqrt(each) / (1.5 * _PATH_KNEE) for each in nearest)
            return cls(tuple(_graded(_PATH_END, _PATH_KNEE, a, _PATH_STEP) for a in slopes))
        oscillation, peak = most_phase.max() / 2, (gap / np.sqrt(radii)).min()
        # This knee balances the nodes spent inside it against those spent outside.
        decades = max(2.0, -math.log(peak) - 2)
        knee = min(0.3, math.sqrt(_MARGIN * np.pi / (oscillation * decades)))
        return cls((_graded(np.pi, knee, peak / knee, 2 * np.pi / (_MARGIN + oscillation * knee)),))

    def padded(self) -> "Rule":
        """With idle nodes up to a power of two, so that few sizes are compiled."""

        def pad(nodes: np.ndarray) -> np.ndarray:
            count = nodes.shape[1]
            idle = np.tile([nodes[:1, -1], [0]], 2 ** (count - 1).bit_length() - count)
            return np.hstack([nodes, idle])

        return Rule(tuple(map(pad, self.paths)))


def phase_range(gap: Pairs, radii_product: Pairs) -> Pairs:
    """k (D - d), in radians."""
    return 4 * WAVENUMBER * radii_product / (gap + np.sqrt(gap**2 + 4 * radii_product))


def modal_green(gap_squared: Pairs, radii_product: Pairs, rule: Rule, slopes: bool) -> Green:
    """The function for every pair of rings, with its derivatives if `slopes`."""
    if len(rule.paths) == 1:
        return _along_ring(gap_squared, radii_product, rule.paths[0], slopes)
    near = _down_from(gap_squared**0.5, 1, radii_product, rule.paths[0], slopes)
    far_end = (gap_squared + 4 * radii_product) ** 0.5
    # This path is run backward, which with its square root makes a quarter turn.
    return near + 1j * _down_from(far_end, -1, radii_product, rule.paths[1], slopes)


def _graded(end: float, knee: float, slope: float, step: float) -> np.ndarray:
    slope = min(slope, 1.0)
    span = math.asinh(math.sinh(end / knee) / slope)
    count = math.ceil(span / step)
    t = (np.arange(count) + 0.5) * span / count
    rise = slope * np.sinh(t)
    return knee * np.stack(
        [np.arcsinh(rise), span / count * slope * np.cosh(t) / np.hypot(1, rise)]
    )


def _in_steps(nodes: Nodes) -> list[Nodes]:
    if not isinstance(nodes, np.ndarray):
        return [nodes]
    return np.array_split(nodes, math.ceil(nodes.shape[1] / _NODES_AT_ONCE), axis=1)


def _cosine_and_sine(turns: Array, size: Array | float) -> tuple[Array, Array]:
    """Both times `size`, from the tangent of half the angle, which is `odd` over `even`."""
    odd = turns - array_module(turns).rint(turns)
    square = odd * odd
    odd *= _horner(_TANGENT[0], square)
    even = _horner(_TANGENT[1], square)
    sine = odd * even
    odd *= odd
    even *= even
    size = size / (even + odd)
    even -= odd
    even *= size
    sine *= size
    sine += sine
    return even, sine


def _horner(coefficients: np.ndarray, x: Array) -> Array:
    total = coefficients[-1] * x
    for coefficient in coefficients[-2:0:-1]:
        total += coefficient
        total *= x
    total += coefficients[0]
    return total


def _along_ring(gap_squared: Pairs, radii_product: Pairs, nodes: Nodes, slopes: bool) -> Green:
    xp = array_module(gap_squared, nodes)
    real = imaginary = xp.zeros(())
    for phi, weights in _in_steps(nodes):
        weights = xp.cos(np.arange(3.0)[:, None] * phi[None]) * weights[None] / (2 * np.pi)
        chords = 4 * xp.sin(phi / 2) ** 2
        distance = xp.sqrt(gap_squared[None] + chords[:, None] * radii_product[None])
        inverse = 1 / distance
        cosine, sine = _cosine_and_sine(distance, inverse)
        sums = [[weights @ cosine], [-weights @ sine]]
        if slopes:
            # The integrand's derivative by R² is itself times -(1/R + jk) / 2R.
            both = -0.5 * xp.vstack([weights, weights * chords[None]])
            sums[0].append(both @ ((cosine * inverse + WAVENUMBER * sine) * inverse))
            sums[1].append(both @ ((WAVENUMBER * cosine - sine * inverse) * inverse))
        real, imaginary = real + xp.vstack(sums[0]), imaginary + xp.vstack(sums[1])
    return (real + 1j * imaginary).reshape(-1, 3, len(gap_squared))


def _down_from(end: Pairs, side: int, radii_product: Pairs, nodes: Nodes, slopes: bool) -> Green:
    """With R = end - j tau, cos(phi) is side + u, where u = tau (tau + 2j end) / (2 rho rho').

    The sums are taken against powers of tau, which all pairs have in common.
    """
    xp, twice = array_module(end, nodes), 2 * end[None]
    values = changes = xp.zeros(())
    for v, weights in _in_steps(nodes):
        tau = (v**2 / WAVENUMBER)[:, None]
        weights = weights * xp.exp(-(v**2)) * 2 / (np.pi * math.sqrt(WAVENUMBER))
        weights = tau.T ** np.arange(7.0)[:, None] * weights[None]
        # 1 / sqrt(x + jy), with x + jy = (tau + 2j end) (4 rho rho' + side tau (tau + 2j end)).
        rest = 4 * radii_product[None] + side * tau**2
        x, y = tau * (rest - side * twice**2), twice * (rest + side * tau**2)
        size = xp.sqrt(x * x + y * y)
        x = x + size
        size = 1 / (size * xp.sqrt(2 * x))
        x, y = x * size, y * size
        values = values + xp.stack([weights[:5] @ x, -weights[:5] @ y])
        if slopes:
            # The same times -(1/R + jk) / 2R.
            size = 1 / (end[None] ** 2 + tau**2)
            a, b = end[None] * size, tau * size
            x, y = x * a + y * b, x * b - y * a
            b = b + WAVENUMBER
            changes = (
                changes + xp.stack([weights @ (y * b - x * a), -weights @ (x * b + y * a)]) / 2
            )

    cosine, sine = _cosine_and_sine(end, 1.0)
    phase, scale, cross = cosine - 1j * sine, 1 / (2 * radii_product), 2j * end

    def powers_of_u(sums: Array) -> list[Array]:
        sums, factor, found = sums[0] + 1j * sums[1], phase, []
        while len(sums):
            found.append(factor * sums[0])
            sums, factor = sums[2:] + cross[None] * sums[1:-1], factor * scale
        return found

    def against_cosines(m: list[Array]) -> list[Array]:
        return [m[0], side * m[0] + m[1], m[0] + 4 * side * m[1] + 2 * m[2]]

    green = against_cosines(powers_of_u(values))
    if slopes:
        m = powers_of_u(changes)
        by_chords = [2 * ((1 - side) * m[n] - m[n + 1]) for n in range(3)]
        green += against_cosines(m) + against_cosines(by_chords)
    return xp.stack(green).reshape(-1, 3, len(end))
