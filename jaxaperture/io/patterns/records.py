"""What the solvers' far-field formats share: counted rows of numbers, read and written."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from jaxaperture.io.text import excerpt, line_error, parse_number, read_text
from jaxaperture.io.units import HERTZ
from jaxaperture.patterns import Polarization
from jaxaperture.validation import InputError

VOLTS_PER_ROOT_WATT = (376.730313 / (2 * np.pi)) ** 0.5
"""The peak r·E of an isotropic source, from gain = 2π|rE|² / (η₀P)."""


class Records:
    """A file's lines, taken in order, with errors that name the line."""

    def __init__(self, path: Path) -> None:
        text = read_text(path)
        self.path = path
        self.lines = text.rstrip().split("\n")
        self.taken = 0
        if not text.strip():
            raise InputError(f"{path} is empty")
        if not text[-1].isspace():
            self._refuse_broken_last_number()

    @property
    def remaining(self) -> int:
        return len(self.lines) - self.taken

    def peek(self) -> str:
        return self.lines[self.taken] if self.remaining else ""

    def take(self, what: str) -> str:
        if not self.remaining:
            raise self.error(f"the file ends here, before {what}; was it cut short?")
        self.taken += 1
        return self.lines[self.taken - 1]

    def skip_blank_lines(self) -> None:
        while self.remaining and not self.peek().strip():
            self.taken += 1

    def skip_titles(self) -> None:
        """Pass over blank lines and free text, up to a line of numbers or the last line."""
        while self.remaining > 1 and not finite_numbers(self.peek()):
            self.taken += 1

    def numbers(self, count: int, what: str) -> list[float]:
        self.skip_blank_lines()
        line = self.take(what)
        values = finite_numbers(line)
        if len(values) != count:
            hint = "" if self.remaining else "; was the file cut short?"
            raise self.error(f"expected {what}, but found {excerpt(line)}{hint}")
        return values

    def count(self, value: float, name: str) -> int:
        if value < 1 or value != int(value):
            raise self.error(f"{name} must be a whole number above 0, but is {value:g}")
        return int(value)

    def frequency(self, text: str) -> float:
        """In hertz, from a number that has no unit if it is in hertz."""
        parts = re.fullmatch(r"[\s:=]*(.*?)\s*([kmgt]?hz)?\s*", text.lower())
        hertz = parse_number(parts[1]) if parts else None
        if parts is None or hertz is None or not 0 <= hertz < np.inf:
            raise self.error(f"expected a frequency, but found {excerpt(text)}")
        return hertz * HERTZ[parts[2] or "hz"]

    def promise(self, rows: float) -> None:
        """Refuse a header that claims more rows than the file has, before any are read."""
        if rows > self.remaining:
            raise self.error(
                f"this header promises {rows:.12g} rows, but the file ends at line "
                f"{len(self.lines)}; it was cut short, or the header is wrong"
            )

    def field(self, rows: int) -> np.ndarray:
        """Two complex components, of shape (2, rows)."""
        self.promise(rows)
        what = "4 finite numbers, the real and imaginary parts of two components"
        return np.array([self.numbers(4, what) for _ in range(rows)]).view(complex).T

    def surplus(self) -> InputError:
        self.take("more rows")
        return self.error("the file goes on beyond the rows that its header counts")

    def error(self, problem: str) -> InputError:
        return line_error(self.path, self.taken, problem)

    def _refuse_broken_last_number(self) -> None:
        # Losing the last digit of 0.27E-18 leaves a number, but a very different one.
        widths = [len(word.lstrip("+-")) for word in " ".join(self.lines[-2:]).split()]
        if len(widths) == 8 and len(set(widths[:-1])) == 1 and widths[-1] < widths[0] > 8:
            raise line_error(
                self.path, len(self.lines), "the last number is incomplete; was the file cut short?"
            )


def finite_numbers(line: str) -> list[float]:
    """The line's numbers, or none at all if anything else is on it."""
    words = line.replace(";", " ").split()
    if len(words) == 1:
        words = line.split(",")
    values = [parse_number(word.rstrip(",")) for word in words]
    finite = [value for value in values if value is not None and abs(value) < 1e150]
    return finite if len(finite) == len(values) else []


def field_rows(field: np.ndarray) -> Iterator[str]:
    for first, second in field.T.tolist():
        yield " ".join(f"{x:17.10E}" for x in (first.real, first.imag, second.real, second.imag))


def even_sweep(theta_deg: ArrayLike) -> np.ndarray:
    """The angles to write, which both formats give as a start, a step and a count."""
    theta = np.asarray(theta_deg, dtype=float)
    if theta.ndim != 1 or len(theta) < 2 or not 0 <= theta[0] < theta[-1] <= 180 + 1e-4:
        raise InputError("must be two or more angles that rise within 0 to 180", "theta_deg")
    if not np.allclose(theta, np.linspace(theta[0], theta[-1], len(theta)), rtol=0, atol=1e-4):
        raise InputError("must be evenly spaced", "theta_deg")
    return theta


def revolve(
    theta: np.ndarray,
    e_theta: ArrayLike,
    e_phi: ArrayLike,
    order: int,
    phi_deg: np.ndarray,
    polarization: Polarization,
) -> np.ndarray:
    """(E_θ, E_φ) of shape (2, φ, θ), from the principal planes of a body of revolution."""
    if order not in (0, 1):
        raise InputError(f"must be 0 or 1, not {order!r}", "azimuthal_order")
    if polarization not in ("linear", "circular")[: 1 + order]:
        choices = '"linear" or "circular"' if order else '"linear" for an omnidirectional field'
        raise InputError(f"must be {choices}, not {polarization!r}", "polarization")
    planes = {"e_theta": np.asarray(e_theta, complex), "e_phi": np.asarray(e_phi, complex)}
    for key, plane in planes.items():
        if plane.shape != theta.shape or not np.isfinite(plane).all():
            raise InputError("must hold one finite value for each angle", key)
    x, y = (1, 0) if polarization == "linear" else (0.5**0.5, -1j * 0.5**0.5)
    cos, sin = np.cos(order * np.radians(phi_deg)), np.sin(order * np.radians(phi_deg))
    return np.stack(
        [
            np.outer(x * cos + y * sin, planes["e_theta"]),
            np.outer(y * cos - x * sin, planes["e_phi"]),
        ]
    )
