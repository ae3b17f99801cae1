"""The modal Green's function: exp(-jkR) / (4 pi R), integrated round a ring, for complex k.

Two rings have R² = d² + rho rho' s, where s = 4 sin²(phi/2) is the squared chord of a unit circle.
So R runs from their gap d to D across the axis. The integrand peaks at phi = 0 when the rings
close, and turns through k (D - d) radians.

Small rings are integrated along phi. For large ones the path in R leaves d and D straight down
into the complex plane, where exp(-jkR) only decays, so the cost does not grow with the rings.
Both use the midpoint rule in t after x = b asinh(a sinh t), which grows geometrically out of the
peak and linearly beyond x = b. It converges exponentially, on a number of nodes that grows only
with the logarithm of the peak's width.

The integrands are plain arithmetic, so that `cpu` compiles them for numbers and `accelerator`
for arrays. Their `xp` is NumPy or jax.numpy.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from jaxaperture.numerics.elementary import SHORT_SERIES, sincos_reduced

_MARGIN = 11.0
"""The error along phi is about exp(-_MARGIN pi / 2)."""
_PATH_END, _PATH_KNEE, _PATH_STEP = 4.0, 2.1, 0.32
"""For v with k Im(R) = -v²: exp(-v²) is cut at 1e-7, and the step keeps the error near that."""
_EXPONENTIAL = tuple(1 / math.factorial(n) for n in range(10, -1, -1))
"""Good to 1e-10 down to x = -40/64. Six squarings then reach exp(-40), which is nothing."""
_NO_NODES = np.zeros((0, 3))


class Rule(NamedTuple):
    """Quadrature for a batch of ring pairs, with a row for each node. It has one kind or other."""

    ring: np.ndarray
    """s, and the weight times each of the `harmonics`."""
    from_gap: np.ndarray
    """The depth tau below d, and the real and imaginary part of the weight."""
    from_across: np.ndarray
    """The same below D."""

    @classmethod
    def fit(
        cls, k: complex, order: int, gap: Any, radii: Any, least_span: Any, most_span: Any
    ) -> "Rule":
        """From each pair's least d, its greatest rho rho', and its bounds on D - d."""
        if (phase := k.real * least_span.min()) > least_phase(order):
            # The integrand is singular at |v|² = k (D - d), and at twice k times the path's end.
            nearest = min(phase, 2 * k.real * gap.min()), phase
            return cls(_NO_NODES, *(_path(k, each) for each in nearest))
        oscillation = abs(k) * most_span.max() / 2 + max(order - 1, 0)
        peak = (gap / np.sqrt(radii)).min()
        # This knee balances the nodes spent inside it against those spent outside.
        decades = max(2.0, -math.log(peak) - 2)
        knee = min(0.3, math.sqrt(_MARGIN * np.pi / (oscillation * decades)))
        phi, weights = _graded(np.pi, knee, peak / knee, 2 * np.pi / (_MARGIN + oscillation * knee))
        waves = np.cos(order * phi), np.sin(order * phi) * np.sin(phi)
        ring = np.column_stack([4 * np.sin(phi / 2) ** 2, *(weights / (2 * np.pi) * waves)])
        return cls(ring, _NO_NODES, _NO_NODES)


def least_phase(order: int) -> float:
    """With k (D - d) below this the two paths nearly cancel, or cos(m phi) grows along them."""
    return 1.5 * (max(order, 1) + 1) ** 2


def span(gap: Any, radii_product: Any) -> Any:
    """D - d."""
    return 4 * radii_product / (gap + np.sqrt(gap**2 + 4 * radii_product))


def _path(k: complex, singular_phase: float) -> np.ndarray:
    loss = -k.imag / k.real  # which makes the weights turn along the path
    slope = math.sqrt(singular_phase) / (1.5 * _PATH_KNEE)
    v, weights = _graded(_PATH_END, _PATH_KNEE, slope, _PATH_STEP / (1 + 2 * loss))
    tau = v**2 / k.real
    weights = weights * np.exp(-k * tau) * 2 / (np.pi * math.sqrt(k.real))
    return np.column_stack([tau, weights.real, weights.imag])


def _graded(end: float, knee: float, slope: float, step: float) -> tuple[np.ndarray, np.ndarray]:
    slope = min(slope, 1.0)
    length = math.asinh(math.sinh(end / knee) / slope)
    count = math.ceil(length / step)
    t = (np.arange(count) + 0.5) * length / count
    rise = slope * np.sinh(t)
    return knee * np.arcsinh(rise), knee * length / count * slope * np.cosh(t) / np.hypot(1, rise)


def phase_factor(xp: Any, k: Any, distance: Any) -> Any:
    """exp(-j Re(k) R)."""
    turns = distance * (k.real / (2 * math.pi))
    sine, cosine = sincos_reduced(turns - xp.rint(turns), SHORT_SERIES)
    return cosine - 1j * sine


def damping(xp: Any, k: Any, distance: Any) -> Any:
    """exp(Im(k) R), as a polynomial because the processor's own does not vectorise."""
    x = xp.maximum(k.imag * distance, -40.0) / 64
    total = 0 * x
    for coefficient in _EXPONENTIAL:
        total = total * x + coefficient
    for _ in range(6):
        total = total * total
    return total


def down_path(xp: Any, end: Any, radii_product: Any, tau: Any, side: float) -> tuple[Any, Any]:
    """At R = end - j tau: the integrand but for its weight and exp(-jk end), and s.

    `side` is 1 below d, and -1 below D. That path is run backward, which with its square root
    makes a quarter turn.
    """
    # 1 / sqrt(x + jy), with x + jy = (tau + 2j end) (4 rho rho' + side tau (tau + 2j end)).
    rest = 4 * radii_product + side * tau * tau
    x, y = tau * (rest - side * 4 * end * end), 2 * end * (rest + side * tau * tau)
    size = xp.sqrt(x * x + y * y)
    # One division serves for both.
    root = size * xp.sqrt(2 * (x + size))
    inverse = 1 / (root * radii_product)
    value = (x + size - 1j * y) * (inverse * radii_product) * ((1 + side) / 2 + 0.5j * (1 - side))
    return value, 2 * (1 - side) - tau * (tau + 2j * end) * (inverse * root)


def next_harmonics(cosine: Any, sine: Any, chord: Any) -> tuple[Any, Any]:
    """cos(m phi) and sin(m phi) sin(phi) for the next m. For m = 0 they are 1 and 0."""
    along = 1 - 0.5 * chord
    return cosine * along - sine, sine * along + cosine * chord * (1 - 0.25 * chord)


def angular_weights(cosine: Any, sine: Any, chord: Any) -> tuple[Any, Any, Any, Any, Any]:
    """The five moments' weights. Reactions take the first three, and their slopes all."""
    return cosine, cosine * chord, sine, cosine * chord * chord, sine * chord


def radial_slopes(k: Any, inverse: Any) -> tuple[Any, Any]:
    """The integrand's first and second derivative by R², over itself. `inverse` is 1/R."""
    rate = inverse + 1j * k
    return -0.5 * rate * inverse, 0.25 * inverse * inverse * (3 * inverse * rate - k * k)
