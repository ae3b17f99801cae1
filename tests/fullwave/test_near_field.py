"""The near field and the surface currents, against Mie's series and the far field."""

import numpy as np
import pytest
from scipy.special import legendre_p_all, spherical_jn, spherical_yn

import jaxaperture as ja
from jaxaperture.fullwave import (
    Dielectric,
    Dipole,
    Horn,
    Material,
    PlacedFeed,
    PlaneWave,
    near_field,
    solve_moments,
    solve_physical_optics,
    surface_currents,
)
from tests.fullwave.references import K, paraboloid, sphere

RADIUS = 0.6
FEED = PlacedFeed(ja.reflectors.CosineFeed(60.0, -10.0), facing="down")


def riccati(n, x, outgoing=False):
    """z(x), and (x z)' / x."""
    z, slope = (
        spherical_jn(n, x, d) - (1j * spherical_yn(n, x, d) if outgoing else 0)
        for d in (False, True)
    )
    return z, z / x + slope


def mie_field(index, r, theta, phi):
    """E in spherical components round a sphere under an x-polarised wave, at one point."""
    n, x = np.arange(1, 30), K * RADIUS
    (j, dj), (h, dh) = riccati(n, x), riccati(n, x, True)
    if index is None:
        te, tm = -j / h, -dj / dh
    else:
        inner, slope = riccati(n, index * x)
        te = -(j * index * slope - dj * inner) / (h * index * slope - dh * inner)
        tm = -(j * slope - index * dj * inner) / (h * slope - index * dh * inner)
    if r > RADIUS:
        kr, (z, dz), (w, dw) = K * r, riccati(n, K * r), riccati(n, K * r, True)
        magnetic, radial, across = z + te * w, z + tm * w, dz + tm * dw
    else:
        kr, (z, dz) = index * K * r, riccati(n, index * K * r)
        electric = (dj + tm * dh) / slope
        magnetic, radial, across = (j + te * h) / inner * z, electric * z, electric * dz
    _, pi, second = legendre_p_all(n[-1], np.cos(theta), diff_n=2)[:, 1:]
    tau = np.cos(theta) * pi - np.sin(theta) ** 2 * second
    weight = (-1j) ** n * (2 * n + 1) / (n * (n + 1))
    return weight @ np.transpose(
        [
            1j * np.cos(phi) * n * (n + 1) * np.sin(theta) * pi * radial / kr,
            np.cos(phi) * (pi * magnetic + 1j * tau * across),
            -np.sin(phi) * (tau * magnetic + 1j * pi * across),
        ]
    )


@pytest.fixture(scope="module")
def ball():
    return solve_moments([sphere(RADIUS)], PlaneWave())


@pytest.mark.parametrize("material", [None, Material(3.0, 0.1)])
def test_the_field_round_and_inside_a_sphere_is_mies(material, ball):
    solution, index, radii = ball, None, [0.603, 0.7, 2.0]
    if material is not None:
        solution = solve_moments(
            [], PlaneWave(), dielectrics=[Dielectric(sphere(RADIUS), material)]
        )
        index, radii = np.sqrt(3 - 0.3j), [0.05, 0.4, 0.597, *radii]
    r, theta = (x.ravel() for x in np.meshgrid(radii, [0.7, 1.9, 3.0]))
    r, theta = np.append(r, 0.8), np.append(theta, 0)
    sine, cosine, phi = np.sin(theta), np.cos(theta), 0.6
    radial, around, axial = near_field(solution, r * sine, r * cosine, np.degrees(phi)).electric
    found = np.transpose([radial * sine + axial * cosine, radial * cosine - axial * sine, around])
    exact = [mie_field(index, *place, phi) for place in zip(r, theta, strict=True)]
    np.testing.assert_allclose(found, exact, atol=3e-3)


@pytest.mark.parametrize("polarization", ["linear", "circular"])
def test_the_current_on_metal_is_the_magnetic_field_beside_it(ball, polarization):
    points, current, magnetic, is_metal = surface_currents(ball, 35, polarization=polarization)
    normal = np.insert(np.moveaxis(points, -1, 0), 1, 0, axis=0) / RADIUS
    beside = np.moveaxis(points, -1, 0) * 1.0002
    field = near_field(ball, *beside, 35, polarization=polarization).magnetic
    off_axis = points[..., 0] > 0.01  # Nearer, the mesh's current has no weight, and is rougher.
    beside = np.cross(normal, field, axis=0)
    np.testing.assert_allclose(current[:, off_axis], beside[:, off_axis], atol=5e-3)
    assert is_metal.all() and not magnetic.any() and abs(current).max() > 1


@pytest.mark.parametrize(
    ("metal", "source"),
    [
        ([paraboloid(5, 2.2)], FEED),
        ([paraboloid(3, 1)], Dipole()),
        ([], Horn([(0.4, -2), (0.4, 0), (0.9, 2)])),
    ],
)
def test_far_away_it_is_the_far_field(metal, source):
    solution, theta, r = solve_moments(metal, source), np.radians([0, 20, 70, 130]), 1e5
    sine, cosine = np.sin(theta), np.cos(theta)
    electric, magnetic = near_field(solution, r * sine, r * cosine)
    scale = r * np.sqrt(2 * np.pi / solution.delivered_power)
    e_theta = solution.far_field(np.degrees(theta))[0]
    np.testing.assert_allclose(
        scale * (electric[0] * cosine - electric[2] * sine), e_theta, atol=5e-3
    )
    np.testing.assert_allclose(scale * magnetic[1], e_theta, atol=5e-3)


def test_what_has_no_near_field_is_named(ball):
    with pytest.raises(ja.InputError, match="rho"):
        near_field(ball, -1.0, 0.0)
    with pytest.raises(ja.InputError, match="polarization"):
        near_field(ball, 1.0, 0.0, polarization="elliptical")
    with pytest.raises(ja.InputError, match="method of moments"):
        near_field(solve_physical_optics([paraboloid(5, 2.2)], FEED), 1.0, 0.0)
