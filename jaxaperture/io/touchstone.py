"""A port's reflection over a band, as a Touchstone .s1p file."""

import io
import re
from pathlib import Path

import numpy as np
from jaxtyping import Complex, Float
from numpy.typing import ArrayLike

from jaxaperture.io.text import read_text, write_lines
from jaxaperture.validation import InputError

_OPTIONS = {"ghz": "[kmgt]?hz", "s": "[syzhg]", "ma": "db|ma|ri", "r 50": r"r\s*[\d.e+]+"}
"""The option line's fields, under their defaults. Any may be left out, and any order is legal."""
_NOTE = "S11 is referred to the guide's own mode at the port plane. The 50 ohms are nominal."


def write_touchstone(path: str | Path, frequency_hz: ArrayLike, s11: ArrayLike) -> None:
    """Write a one-port Touchstone file, in GHz and with real and imaginary parts.

    Args:
        path: The file to write, usually ending in .s1p.
        frequency_hz: Rising frequencies, in hertz.
        s11: The complex reflection coefficient at each, for time as exp(jωt).

    Example:
        >>> ja.io.write_touchstone("horn.s1p", [14e9, 14.5e9], [0.1j, 0.05])
        >>> ja.io.read_touchstone("horn.s1p")[1].tolist()
        [0.1j, (0.05+0j)]
    """
    import skrf  # slow to import

    hertz, values = np.array(frequency_hz, float, ndmin=1), np.array(s11, complex, ndmin=1)
    if hertz.ndim != 1 or not hertz.size or not (np.diff([0, *hertz, np.inf]) > 0).all():
        raise InputError("must be positive and finite, and rise", "frequency_hz")
    if values.shape != hertz.shape or not np.isfinite(values).all():
        raise InputError("must hold one finite value for each frequency", "s11")
    frequency = skrf.Frequency.from_f(hertz / 1e9, unit="GHz")
    network = skrf.Network(frequency=frequency, s=values, name="s11", comments=_NOTE)
    text = network.write_touchstone(return_string=True, skrf_comment=False, form="ri")
    write_lines(path, str(text).splitlines())


def read_touchstone(
    path: str | Path,
) -> tuple[Float[np.ndarray, " frequencies"], Complex[np.ndarray, " frequencies"]]:
    """Read a one-port Touchstone file.

    Args:
        path: A .s1p file.

    Returns:
        The frequencies in hertz, and the complex reflection coefficient at each.
    """
    from skrf.io import Touchstone  # `skrf.Network` would try to unpickle the file.

    text = io.StringIO("\n".join(map(_in_usual_form, read_text(path).split("\n"))))
    text.name = Path(path).name
    try:
        hertz, matrices = Touchstone(text).get_sparameter_arrays()
    except (ValueError, IndexError, KeyError) as error:
        raise InputError(f"{path} is not a Touchstone file: {error}") from None
    if not len(hertz) or matrices.shape[1:] != (1, 1):
        raise InputError(f"{path} must hold the reflection of one port")
    return hertz, matrices[:, 0, 0]


def _in_usual_form(line: str) -> str:
    """The line as scikit-rf needs it: with decimal points, and the options in their usual order."""
    code = line.partition("!")[0].strip()
    if code.startswith("#"):
        words = re.findall(r"r\s*[\d.e+]+|\S+", code[1:].lower().replace(",", "."))
        found = {
            default: next((word for word in words if re.fullmatch(field, word)), default)
            for default, field in _OPTIONS.items()
        }
        is_known = set(words) <= set(found.values())
        return (
            re.sub(r"r\s*(?=[\d.])", "r ", " ".join(["#", *found.values()])) if is_known else line
        )
    is_spaced = len(code.split()) > 1 and not re.search(r"\.|,\s|\s,", code)
    return code.replace(",", ".") if is_spaced else line
