"""A TE11 antenna by axisymmetric finite elements in NGSolve, as a peer for the method of moments.

The field is (E_ρ cos φ, −e sin φ, E_z cos φ), with (E_ρ, E_z) = e ρ̂ + ρ U. Then e lies in H1 and
U in H(curl), and neither needs a condition on the axis. A perfectly matched layer ends the air,
and the port absorbs TE11. Nothing here comes from jaxaperture.
"""

from itertools import pairwise
from typing import NamedTuple

import ngsolve as ng
import numpy as np
from netgen.geom2d import SplineGeometry
from scipy import special

TE11_ROOT = special.jnp_zeros(1, 1)[0]
MARGIN, LAYER, STRETCH = 0.4, 0.5, 1 - 2j
"""The air round the horn and the layer's depth, in wavelengths, and the layer's stretch."""


class Setting(NamedTuple):
    order: int
    size: float
    """The largest triangle, in wavelengths."""
    levels: int
    """Of geometric refinement toward the metal's edges, where the field is singular."""


AIR, METAL, DIELECTRIC = 1, 0, 7


class Body(NamedTuple):
    lines: list[tuple[list, int, int, str]]
    """Points, what is on their left and right, and the boundary's name. The first starts on the
    axis at the top of the body, and the last ends there at its bottom."""
    port_radius: float
    permittivity: float = 1.0


def horn(wall: np.ndarray) -> Body:
    """A horn whose wall ends on the axis."""
    port = [(0, wall[0, 1]), wall[0]], AIR, METAL, "port"
    return Body([port, (list(wall), AIR, METAL, "metal")], wall[0, 0])


SPLASH = Body(
    [
        ([(0, 0.6), (0.9, 0.6), (0.9, 0.55), (0.7, 0.55)], AIR, METAL, "metal"),
        ([(0.7, 0.55), (0, 0.55)], DIELECTRIC, METAL, "metal"),
        ([(0, 0.55), (0, -0.4)], DIELECTRIC, METAL, ""),
        ([(0, -0.4), (0, -1.5)], AIR, METAL, ""),
        ([(0, -1.5), (0.36, -1.5)], AIR, METAL, "port"),
        ([(0.36, -1.5), (0.36, -0.4)], AIR, METAL, "metal"),
        ([(0, -0.4), (0.36, -0.4)], DIELECTRIC, AIR, ""),
        ([(0.36, -0.4), (0.36, 0), (0.41, 0)], DIELECTRIC, METAL, "metal"),
        ([(0.41, 0), (0.7, 0), (0.7, 0.55)], DIELECTRIC, AIR, ""),
        ([(0.41, 0), (0.41, -1.55), (0, -1.55)], AIR, METAL, "metal"),
    ],
    port_radius=0.36,
    permittivity=2.54,
)


def solve(
    body: Body, theta_deg: np.ndarray, setting: Setting, ratios: np.ndarray
) -> list[tuple[np.ndarray, complex]]:
    """At each frequency, on one mesh: the gain in dBi in the E and H planes, and S11."""
    points = np.concatenate([line[0] for line in body.lines])
    box = points[:, 0].max() + MARGIN, points[:, 1].min() - MARGIN, points[:, 1].max() + MARGIN
    with ng.TaskManager():
        mesh = _mesh(body, box, setting)
        return [_solve(body, mesh, box, theta_deg, setting, 2 * np.pi * ratio) for ratio in ratios]


def _solve(
    body: Body, mesh: ng.Mesh, box: tuple, theta_deg: np.ndarray, setting: Setting, k: float
) -> tuple[np.ndarray, complex]:
    options = {"order": setting.order, "complex": True, "dirichlet": "metal"}
    space = ng.HCurl(mesh, **options, type1=True) * ng.H1(mesh, **options)
    trial, test = space.TnT()
    rho, beta = ng.x, np.sqrt(k**2 - (TE11_ROOT / body.port_radius) ** 2)
    mode = _mode(body.port_radius)

    permittivity = mesh.MaterialCF({"dielectric": body.permittivity}, default=1)
    stretches = _stretches(mesh, box)
    volume = rho * stretches[0] * stretches[1] * stretches[2]
    terms = zip(*_fields(*trial), *_fields(*test), stretches, strict=True)
    energy = sum(
        curl * other_curl * (volume / s**2) ** -1 * rho**2
        - k**2 * permittivity * e * other * volume / s**2
        for e, curl, other, other_curl, s in terms
    )
    port = ng.ds("port", bonus_intorder=4)
    form = ng.BilinearForm(space, symmetric=True, condense=True)
    form += energy * ng.dx(bonus_intorder=2)
    form += 1j * beta * _across(*trial) * _across(*test) * rho * port
    drive = ng.LinearForm(2j * beta * mode * _across(*test) * rho * port).Assemble()
    form.Assemble()

    field = ng.GridFunction(space)
    inverse = form.mat.Inverse(space.FreeDofs(True), inverse="sparsecholesky")
    field.vec.data = inverse * drive.vec
    field.vec.data += form.harmonic_extension * field.vec
    norm = ng.Integrate(mode * mode * rho, mesh, definedon=mesh.Boundaries("port"), order=12)
    s11 = ng.InnerProduct(drive.vec, field.vec, conjugate=False) / (2j * beta * norm) - 1
    planes = _far_field(mesh, _fields(*field.components), box, np.radians(theta_deg), k)
    accepted = np.pi * beta / k * norm * (1 - abs(s11) ** 2)
    return 10 * np.log10(4 * np.pi * abs(planes) ** 2 / accepted), s11


def _mesh(body: Body, box: tuple[float, float, float], setting: Setting) -> ng.Mesh:
    (radius, bottom, top), geometry, edges = box, SplineGeometry(), set()
    for points in (np.array(line[0]) for line in body.lines if line[3] == "metal"):
        chords = np.diff(points, axis=0) @ np.array([1, 1j])
        edges |= {tuple(x) for x in points[1:-1][np.angle(chords[1:] / chords[:-1]) < -0.1]}
    edges |= {x for line in body.lines if line[2] == AIR for x in line[0] if x[0]}
    numbers: dict[tuple[float, ...], int] = {}

    def line(points: list, left: int, right: int, name: str = "") -> None:
        for point in map(tuple, points):
            if point not in numbers:
                numbers[point] = geometry.AppendPoint(*point, hpref=point in edges)
        for ends in pairwise(points):
            ends = [numbers[tuple(point)] for point in ends]
            geometry.Append(["line", *ends], leftdomain=left, rightdomain=right, bc=name or "air")

    inner = [(0, bottom), (radius, bottom), (radius, top), (0, top)]
    outer = [(r + LAYER * (r > 0), z + LAYER * (1 if z == top else -1)) for r, z in inner]
    line([(0, top), body.lines[0][0][0]], AIR, 0)
    for each in body.lines:
        line(*each)
    line([body.lines[-1][0][-1], (0, bottom)], AIR, 0)
    # The layer has five parts, so that no triangle straddles a change of stretch.
    far, low, high = outer[1][0], outer[0][1], outer[2][1]
    line(inner[:2], 1, 2), line(inner[1:3], 1, 4), line(inner[2:], 1, 6)
    line([inner[0], outer[0]], 2, 0), line([outer[3], inner[3]], 6, 0)
    cuts = [outer[0], (radius, low), outer[1], (far, bottom), (far, top), outer[2], (radius, high)]
    for ends, part in zip(
        zip(cuts, [*cuts[1:], outer[3]], strict=True), (2, 3, 3, 4, 5, 5, 6), strict=True
    ):
        line(list(ends), part, 0, "metal")
    for part, (row, corner) in enumerate([(1, 1), (3, 1), (4, 2), (6, 2)], start=2):
        line([cuts[row], inner[corner]], part, part + 1)
    if body.permittivity != 1:
        geometry.SetMaterial(DIELECTRIC, "dielectric")
    mesh = ng.Mesh(geometry.GenerateMesh(maxh=setting.size, grading=0.9))
    if setting.levels:
        mesh.RefineHP(setting.levels, factor=0.15)
    return mesh


def _stretches(mesh: ng.Mesh, box: tuple[float, float, float]) -> list:
    """Of ρ, φ and z."""
    radius, bottom, top = box
    beyond = ng.x - radius
    outward = ng.IfPos(beyond, STRETCH, 1), ng.IfPos(beyond, (radius + STRETCH * beyond) / ng.x, 1)
    return [*outward, ng.IfPos((ng.y - bottom) * (top - ng.y), 1, STRETCH)]


def _fields(u: ng.CoefficientFunction, e: ng.CoefficientFunction) -> tuple[list, list]:
    """The ρ, φ and z parts of E and of its curl, without their factors cos φ and sin φ."""
    rho, rest = ng.x, u - ng.grad(e)
    return [e + rho * u[0], -e, rho * u[1]], [-rest[1], -rest[1] - rho * ng.curl(u), rest[0]]


def _across(u: ng.CoefficientFunction, e: ng.CoefficientFunction) -> ng.CoefficientFunction:
    return ng.CF((e + ng.x * u.Trace()[0], e))


def _mode(radius: float) -> ng.CoefficientFunction:
    """J1(x)/x and J1'(x), by their series."""
    square, radial, azimuthal = (TE11_ROOT * ng.x / (2 * radius)) ** 2, 0, 0
    for n in reversed(range(9)):
        term = (-1) ** n / (2 * special.factorial(n) * special.factorial(n + 1))
        radial, azimuthal = radial * square + term, azimuthal * square + term * (2 * n + 1)
    return ng.CF((radial, azimuthal))


def _far_field(
    mesh: ng.Mesh,
    fields: tuple[list, list],
    box: tuple[float, float, float],
    theta: np.ndarray,
    k: float,
) -> np.ndarray:
    """r E in the E and H planes, by the equivalence theorem averaged over several cylinders."""
    found = []
    for inset in MARGIN * np.linspace(0.1, 0.7, 6):
        radius, bottom, top = np.add(box, [-inset, inset, -inset])
        corners = np.array([(0, bottom), (radius, bottom), (radius, top), (0, top)])
        nodes, weights = np.polynomial.legendre.leggauss(int(20 * (top - bottom)))
        sides = np.diff(corners, axis=0)
        rho, z = (corners[:-1, None] + sides[:, None] * (1 + nodes[:, None]) / 2).reshape(-1, 2).T
        n_rho, n_z = np.kron([sides[:, 1], -sides[:, 0]], weights / 2) * rho
        values = ng.CF(tuple(fields[0] + fields[1]))(mesh(rho, z)).T
        (j_rho, j_phi, j_z), (m_rho, m_phi, m_z) = (
            (-n_z * f[1], n_z * f[0] - n_rho * f[2], n_rho * f[1])
            for f in (values[3:] * 1j / k, -values[:3])
        )
        sine, cosine = np.sin(theta)[:, None], np.cos(theta)[:, None]
        j0, j1 = special.j0(k * rho * sine), special.j1(k * rho * sine)
        j2 = special.jv(2, k * rho * sine)
        minus, plus = j0 - j2, j0 + j2
        e_plane = cosine * (j_rho * minus - j_phi * plus) - 2j * sine * j_z * j1
        e_plane += m_rho * plus + m_phi * minus
        h_plane = cosine * (m_rho * minus + m_phi * plus) - 2j * sine * m_z * j1
        h_plane += j_rho * plus - j_phi * minus
        found.append(k / 4 * (np.array([e_plane, h_plane]) * np.exp(1j * k * z * cosine)).sum(-1))
    return np.mean(found, axis=0)
