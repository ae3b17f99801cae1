"""Bodies, and series solutions for them that share no code with the solver."""

import numpy as np
from scipy.integrate import quad
from scipy.special import hankel2, jv, legendre_p_all, spherical_jn, spherical_yn

K = 2 * np.pi


def sphere(radius, count=401):
    angle = np.linspace(0, np.pi, count)
    return radius * np.column_stack([np.sin(angle), np.cos(angle)])


def paraboloid(diameter, focal_length, count=201, hole=0):
    """Focus at the origin, opening towards +z."""
    rho = np.linspace(hole / 2, diameter / 2, count)
    return np.column_stack([rho, rho**2 / (4 * focal_length) - focal_length])


def cassegrain(diameter, focal_length, sub_diameter, eccentricity, count=201):
    """The hyperboloid and the paraboloid of a classical antenna fed from the origin.

    The paraboloid has a hole in the shadow, or waves would ring between the two vertices.
    """
    rim = 2 * np.arctan(diameter / (4 * focal_length))
    angle = np.linspace(0, rim, count)
    distance = 1 / (1 + eccentricity * np.cos(angle))
    scale = sub_diameter / 2 / (distance[-1] * np.sin(rim))
    focus = 2 * scale * eccentricity / (eccentricity**2 - 1)
    sub = scale * distance[:, None] * np.column_stack([np.sin(angle), -np.cos(angle)])
    shift = np.array([0, focus])
    return sub + shift, paraboloid(diameter, focal_length, count, sub_diameter) + shift


def db(field):
    return 20 * np.log10(np.abs(field))


def _bessel_and_hankel(n, x, riccati_slope=False):
    j, y = spherical_jn(n, x), spherical_yn(n, x)
    if riccati_slope:
        j, y = j + x * spherical_jn(n, x, True), y + x * spherical_yn(n, x, True)
    return j, j - 1j * y


def _angular(n, theta):
    cosine, sine = np.cos(theta), np.sin(theta)
    _, pi, second = legendre_p_all(n[-1], cosine, diff_n=2)[:, 1:]
    return pi, cosine * pi - sine**2 * second


def mie(ka, theta_deg):
    """The E- and H-plane fields of a conducting sphere, whose squares are cross-sections in λ²."""
    n = np.arange(1, int(ka + 4 * ka ** (1 / 3) + 8))
    a = np.divide(*_bessel_and_hankel(n, ka, riccati_slope=True))
    b = np.divide(*_bessel_and_hankel(n, ka))
    pi, tau = _angular(n, np.radians(theta_deg))
    weight = -1j * (2 * n + 1) / (n * (n + 1)) * np.sqrt(4 * np.pi) / K
    return (weight * a) @ tau + (weight * b) @ pi, (weight * a) @ pi + (weight * b) @ tau


def radial_dipole(radius, height, theta_deg):
    """The far field of a radial dipole over a sphere; alone, its size would be sin(theta)."""
    n = np.arange(1, int(K * height + 4 * (K * height) ** (1 / 3) + 10))
    j, h = _bessel_and_hankel(n, K * height)
    reflection = np.divide(*_bessel_and_hankel(n, K * radius, riccati_slope=True))
    theta = np.radians(theta_deg)
    weight = (2 * n + 1) * 1j ** (n - 1) * (j - reflection * h) / (K * height)
    return weight @ _angular(n, theta)[0] * np.sin(theta)


def disc_cross_section(ka):
    """Bouwkamp's low-frequency series for normal incidence, in λ²."""
    terms = 1 + 22 / 25 * ka**2 + 7312 / 18375 * ka**4
    return 128 / (27 * np.pi) * (ka / K) ** 2 * ka**4 * terms


def paraboloid_gain_dbi(diameter, focal_length, q):
    """From the aperture-efficiency integral, for a feed whose gain is 2(2q + 1) cos^(2q)."""
    rim = 2 * np.arctan(diameter / (4 * focal_length))
    integral = quad(lambda t: np.sqrt(4 * q + 2) * np.cos(t) ** q * np.tan(t / 2), 0, rim)[0]
    return 20 * np.log10(np.pi * diameter * integral / np.tan(rim / 2))


def layered_mie(layers, theta_deg):
    """`mie` for layers of (ka, permittivity, loss tangent), and the absorption cross-section."""
    from miepython import coefficients  # it checks the first layer's recurrence

    ka = layers[-1][0]
    n = np.arange(1, int(ka + 4 * ka ** (1 / 3) + 8))
    indices = [np.sqrt(e * (1 - 1j * loss)) for _, e, loss in layers] + [1.0]

    def riccati(x):
        """The regular and the outgoing wave, and their slopes."""
        waves = [np.sqrt(np.pi * x / 2) * f(n[None] + [[0.5], [-0.5]], x) for f in (jv, hankel2)]
        return [(wave, before - n * wave / x) for wave, before in waves]

    found = []
    for power in (1, -1):
        outgoing = 0
        for (x, *_), inside, outside in zip(layers, indices, indices[1:], strict=False):
            (j, j_slope), (h, h_slope) = riccati(inside * x)
            ratio = (
                (j_slope - outgoing * h_slope) / (j - outgoing * h) * (outside / inside) ** power
            )
            (j, j_slope), (h, h_slope) = riccati(outside * x + 0j)
            outgoing = (j_slope - ratio * j) / (h_slope - ratio * h)
        found.append(outgoing)
    if len(layers) == 1:
        theirs = np.array(coefficients(indices[0], ka))[:, :5]
        np.testing.assert_allclose(np.array(found)[:, :5].real, theirs.real, atol=1e-7)
    (a, b), (pi, tau) = found, _angular(n, np.radians(theta_deg))
    weight = -1j * (2 * n + 1) / (n * (n + 1)) * np.sqrt(4 * np.pi) / K
    absorption = (2 * n + 1) @ (a.real + b.real - abs(a) ** 2 - abs(b) ** 2) / (2 * np.pi)
    return (
        (weight * a) @ tau + (weight * b) @ pi,
        (weight * a) @ pi + (weight * b) @ tau,
        absorption,
    )
