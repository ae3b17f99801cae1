"""The method written again with SciPy alone, as a reference that shares no code with ours."""

import numpy as np
from scipy import integrate, optimize, special

EARTH = 6378.0


def ga3(lower, xi1, xi2, alpha1, alpha2, beta1, beta2, chi1, chi2):
    def ramp(delta, alpha, beta):
        delta = np.clip(delta, 0, 1)
        return delta**alpha * (1 + alpha / beta * (1 - delta)) ** beta

    def power(xi):
        rising = ramp(chi1 + (1 - chi1) * (xi - lower) / (xi1 - lower), alpha1, beta1)
        return rising * ramp(chi2 + (1 - chi2) * (1 - xi) / (1 - xi2), alpha2, beta2)

    return power


def cosine(m, n, p):
    return lambda xi: (m + n * np.cos(p * np.pi * xi)) ** 2


def slant_range(theta, altitude):
    orbit = EARTH + altitude
    return orbit * np.cos(theta) - np.sqrt(EARTH**2 - (orbit * np.sin(theta)) ** 2)


def isoflux_edge(altitude, elevation):
    return np.arcsin(EARTH * np.cos(np.radians(elevation)) / (EARTH + altitude))


def flat_top_map(half_angle):
    return lambda g: np.sin(np.radians(half_angle)) * np.sqrt(g)


def isoflux_map(altitude, elevation):
    edge = isoflux_edge(altitude, elevation)
    last = np.arccos(altitude / slant_range(edge, altitude))

    def q(x):
        return x * np.tan(x) + np.log1p(-2 * np.sin(x / 2) ** 2)

    def ray_map(g):
        root = optimize.brentq(lambda x: q(x) - g * q(last), 0, last, xtol=1e-15)
        return root / last * np.sin(edge)

    return ray_map


def cosecant_map(start, stop):
    u1, u2 = np.cos(np.radians([start, stop]))
    return lambda g: u1 * u2 / (u2 - g * (u2 - u1))


def solve_phase(size, lower, power, ray_map, breakpoints=()):
    """ψ(ξ) in radians. A lower edge of −1 means a cylinder."""

    def density(xi):
        return power(xi) * (1 if lower == -1 else xi)

    total = integrate.quad(density, lower, 1, points=breakpoints, epsabs=0, epsrel=1e-12)[0]

    def rates(xi, state):
        return density(xi) / total, ray_map(min(max(state[0], 0), 1))

    solution = integrate.solve_ivp(
        rates, (lower, 1), [0, 0], "DOP853", dense_output=True, rtol=1e-12, atol=1e-15,
        max_step=0.01,
    )  # fmt: skip
    return lambda xi: -np.pi * size * solution.sol(xi)[1]


def gauss_panels(edges, order=16):
    nodes, weights = special.roots_legendre(order)
    half = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half * (nodes + 1)).ravel(), (half * weights).ravel()


def directivity(size, lower, field, radius=None, breakpoints=()):
    """Directivity as a function of θ in degrees, for a complex field(ξ), by brute force."""
    ends = np.unique([lower, *breakpoints, 1])
    crowding = (ends[:, None] + np.outer([-1, 1], 0.5 ** np.arange(2, 28)).ravel()).ravel()
    even = np.linspace(lower, 1, int(size * (1 - lower) / 2.5) + 20)
    xi, weights = gauss_panels(np.unique(np.clip([*ends, *crowding, *even], lower, 1)))
    sources = weights * field(xi) * (xi if radius is None else 1)

    def intensity_of_few(theta):
        if radius is None:
            kernel = special.j0(np.pi * size * np.outer(np.sin(theta), xi))
            transform = kernel @ sources.real + 1j * (kernel @ sources.imag)
            return np.abs((1 + np.cos(theta)) * transform) ** 2
        around = 2 * np.pi * radius * np.sin(theta)
        element = np.sin(theta) * special.j0(around) + 1j * special.j1(around)
        kernel = np.exp(1j * np.pi * size * np.outer(np.cos(theta), xi))
        return np.abs(element * (kernel @ sources)) ** 2

    def intensity(theta):
        chunks = np.array_split(theta, theta.size // 500 + 1)
        return np.concatenate([intensity_of_few(chunk) for chunk in chunks])

    span = np.hypot(size, 2 * (radius or 0))
    theta, theta_weights = gauss_panels(np.linspace(0, np.pi, int(span / 2) + 8))
    total = np.sum(theta_weights * np.sin(theta) * intensity(theta))
    return lambda theta_deg: 2 * intensity(np.radians(np.atleast_1d(theta_deg))) / total


def ideal(shape, start, stop):
    """The ideal directivity of a power pattern shape(θ in radians), against θ in degrees."""
    total = integrate.quad(lambda t: shape(t) * np.sin(t), *np.radians([start, stop]))[0]
    return lambda theta_deg: 2 * shape(np.radians(theta_deg)) / total


def scores(pattern, wanted, beam, coverage, sidelobe_regions, step=0.02):
    """Ripple, sidelobe and gain margin in dB, on an even grid."""

    def grid(first, last):
        return np.linspace(first, last, round((last - first) / step) + 1)

    error = 10 * np.log10(pattern(grid(*coverage)) / wanted(grid(*coverage)))
    lobe = max(pattern(grid(*region)).max() for region in sidelobe_regions)
    return np.ptp(error), 10 * np.log10(lobe / wanted(grid(*beam)).max()), error.min()
