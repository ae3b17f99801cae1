"""The field of one ring of electric and magnetic current on another, and its slopes.

Vectors follow the convention of `rings`, in which a medium of impedance eta has

    E = -jk eta L J + K M,    H = K J - (jk / eta) L M.

L is the potential of a current and its charge, and K the curl of that potential. A ring is
(rho, z, rho', z'), and its current (f, g, charge), as in `basis`. Testing a field gives what each
of those three multiplies. `green` holds the five moments of the Green's function, then those of
its first derivative by R², then those of its second. All is plain arithmetic, as in `green`.
"""

from typing import Any

Vector = tuple[Any, Any, Any]


def potential(moments: Any, vector: Vector) -> Vector:
    """The vector potential of a current, from the first three moments."""
    (radial, azimuthal, axial), even = vector, moments[0] - 0.5 * moments[1]
    odd = moments[2]
    return even * radial + odd * azimuthal, odd * radial + even * azimuthal, moments[0] * axial


def curl(slopes: Any, rho: Any, source_rho: Any, height: Any, vector: Vector) -> Vector:
    """Its curl, from the moments of the derivative by R². It is linear in the three lengths."""
    (radial, azimuthal, axial), odd = vector, 2 * slopes[2]
    even, outward = 2 * slopes[0] - slopes[1], 2 * (source_rho - rho) * slopes[0]
    return (
        height * (odd * radial + even * azimuthal) + source_rho * odd * axial,
        height * (even * radial + odd * azimuthal) + (outward - source_rho * slopes[1]) * axial,
        (outward + rho * slopes[1]) * azimuthal - rho * odd * radial,
    )


def tested(ring: Any, field: Vector, charge: Any) -> Vector:
    return ring[2] * field[0] + ring[3] * field[2], ring[0] * field[1], charge


def electric_couplings(moments: Any, test: Any, source: Any, k: Any) -> tuple[Vector, Vector]:
    """L from f and from g, tested. The third entry of each is that from charge to charge."""
    charge = moments[0] * _charge_factor(k)
    return (
        tested(test, potential(moments, (source[2], 0.0, source[3])), charge),
        tested(test, potential(moments, (0.0, source[0], 0.0)), charge),
    )


def magnetic_couplings(slopes: Any, test: Any, source: Any) -> tuple[Vector, Vector]:
    """K from f and from g, tested."""
    rho, source_rho, height, none = test[0], source[0], test[1] - source[1], 0 * slopes[0]
    return (
        tested(test, curl(slopes, rho, source_rho, height, (source[2], 0.0, source[3])), none),
        tested(test, curl(slopes, rho, source_rho, height, (0.0, source[0], 0.0)), none),
    )


def reaction_slopes(
    green: Any, test: Any, source: Any, by_l: Vector, by_k: Vector, k: Any, sign: float
) -> tuple[Vector, ...]:
    """The derivatives of L `by_l` + K `by_k`, tested.

    They are by the four numbers of the tested ring, by the four of the source, and by the
    logarithm of the medium's refractive index. `by_l` goes as that index to the power `sign`,
    besides its factor jk.
    """
    rho, source_rho, height = test[0], source[0], test[1] - source[1]
    first = source[2] * by_l[0], source_rho * by_l[1], source[3] * by_l[0]
    second = source[2] * by_k[0], source_rho * by_k[1], source[3] * by_k[0]
    charge, none = by_l[2] * _charge_factor(k), 0 * by_l[0]
    place = rho, source_rho, height

    field = _field(green[0], green[1], place, first, second)
    by_gap = tested(test, _field(green[1], green[2], place, first, second), charge * green[1][0])
    # R² grows with rho rho' as s, which moves each moment to its partner with one more s.
    chord = (green[1][1], green[1][3], green[1][4]), (green[2][1], green[2][3], green[2][4])
    by_radii = tested(test, _field(chord[0], chord[1], place, first, second), charge * chord[0][0])
    outward = _scaled(2 * (rho - source_rho), by_gap)

    by_rho = _sum(outward, _scaled(source_rho, by_radii), (none, field[1], none))
    by_rho = _sum(by_rho, tested(test, curl(green[1], 1.0, 0.0, 0.0, second), none))
    by_z = tested(test, curl(green[1], 0.0, 0.0, 1.0, second), none)
    by_z = _sum(by_z, _scaled(2 * height, by_gap))
    around = _field(green[0], green[1], place, (none, by_l[1], none), (none, by_k[1], none))
    around = _sum(around, curl(green[1], 0.0, 1.0, 0.0, second))
    by_source_rho = _sum(_scaled(-1.0, outward), _scaled(rho, by_radii), tested(test, around, none))
    across = _field(green[0], green[1], place, (by_l[0], none, none), (by_k[0], none, none))
    upward = _field(green[0], green[1], place, (none, none, by_l[0]), (none, none, by_k[0]))
    across, upward = tested(test, across, none), tested(test, upward, none)

    # A reaction depends on k only through k times each length, so k's derivative is their sum.
    by_index = _sum(
        _sum(_scaled(rho, by_rho), _scaled(source_rho, by_source_rho), _scaled(height, by_z)),
        _sum(_scaled(source[2], across), _scaled(source[3], upward)),
        _scaled(sign, tested(test, potential(green[0], first), charge * green[0][0])),
    )
    by_index = _sum(by_index, (test[2] * field[0] + test[3] * field[2], none, none))
    return (
        by_rho,
        by_z,
        (field[0], none, none),
        (field[2], none, none),
        by_source_rho,
        _scaled(-1.0, by_z),
        across,
        upward,
        by_index,
    )


def _charge_factor(k: Any) -> Any:
    """-1/k², without a complex division, whose branches keep a loop from being vectorised."""
    inverse = k.conjugate() * (1 / (k.real**2 + k.imag**2))
    return -inverse * inverse


def _field(moments: Any, slopes: Any, place: Vector, by_l: Vector, by_k: Vector) -> Vector:
    return _sum(potential(moments, by_l), curl(slopes, place[0], place[1], place[2], by_k))


def _scaled(factor: Any, vector: Vector) -> Vector:
    return factor * vector[0], factor * vector[1], factor * vector[2]


def _sum(a: Vector, b: Vector, c: Vector = (0.0, 0.0, 0.0)) -> Vector:
    return a[0] + b[0] + c[0], a[1] + b[1] + c[1], a[2] + b[2] + c[2]
