"""A radiation pattern envelope for link planners, as an NSMA WG16.99.050 .adf file."""

from pathlib import Path

import numpy as np

from jaxaperture.patterns import FarField, Radiator, as_far_field
from jaxaperture.validation import InputError, enforce, positive

_FLOOR_DB = -99.0
"""For a level that is zero by symmetry."""
_GROWTH, _WIDEST_DEG = 0.03, 1.0
"""Steps grow with θ up to this width, so that a large dish takes a few hundred points."""


def write_adf(path: str | Path, field: Radiator, frequency: float, model: str = "antenna") -> None:
    """Write the envelope of a linearly polarised pattern over its band, in dB under the peak.

    Straight lines between the points clear the pattern at every frequency, to 0.2 dB. A co-polar
    cut is the E or H plane. A cross-polar cut is the worst plane, as it vanishes in those two.

    Args:
        path: The file to write, usually ending in .adf.
        field: A full-wave solution or its far field, with the planes φ = 0° and 90°.
        frequency: The design frequency in hertz.
        model: The antenna's name in the file.

    Example:
        >>> cosine = np.cos(np.radians(np.linspace(0, 180, 37)))
        >>> far = ja.FarField.from_principal_planes(1 + cosine, 1 + cosine, normalize=True)
        >>> ja.io.write_adf("huygens.adf", far, 18e9)
    """
    far = as_far_field(field)
    enforce([positive("frequency", frequency)])
    if not fits_adf(far):
        needs = "be linearly polarised, co- and cross-polar, at φ = 0° and 90° from θ = 0° to 180°"
        raise InputError(f"must {needs}", "field")
    co, cross = (np.asarray(each) for each in far.gain_dbi())
    theta, peaks = np.asarray(far.fine_theta_deg), co.max(axis=(1, 2))
    co, cross = ((each - peaks[:, None, None]).max(axis=0) for each in (co, cross))
    e_plane, h_plane = (co[far.phi_deg.index(phi)] for phi in (0.0, 90.0))
    cuts = {("AZ", "H/H"): e_plane, ("AZ", "V/V"): h_plane, ("EL", "H/H"): h_plane}
    cuts |= {("EL", "V/V"): e_plane}
    cuts |= {(cut, pair): cross.max(axis=0) for cut in ("AZ", "EL") for pair in ("H/V", "V/H")}
    megahertz, middle = frequency / 1e6 * np.asarray(far.frequency_ratios), len(peaks) // 2
    header = {
        "REVNUM": "NSMA WG16.99.050",
        "REVDAT": "19990520",
        "COMNT1": "Computed and not measured",
        "ANTMAN": "jaxaperture",
        "MODNUM": "".join(
            c if c.isascii() and c.isprintable() and c != "," else "_" for c in model
        ),
        "LOWFRQ": f"{megahertz[0]:.7g}",
        "HGHFRQ": f"{megahertz[-1]:.7g}",
        "GUNITS": "DBI/DBR",
        "LWGAIN": f"{peaks[0]:.2f}",
        "MDGAIN": f"{peaks[middle]:.2f}",
        "HGGAIN": f"{peaks[-1]:.2f}",
        "ELTILT": "0,0",
        "PATTYP": "envelope",
        "NOFREQ": 1,
        "PATFRE": f"{megahertz[middle]:.7g}",
        "NUMCUT": len(cuts),
    }
    lines = [f"{key}:,{value}" for key, value in header.items()]
    for (cut, pair), levels in sorted(cuts.items()):
        angles, heights = _envelope(theta, levels)
        rows = [
            *zip(-angles[:0:-1], heights[:0:-1], strict=True),
            *zip(angles, heights, strict=True),
        ]
        lines += [f"PATCUT:,{cut}", f"POLARI:,{pair}", f"NUPOIN:,{len(rows)}", "FSTLST:,-180,180"]
        lines += [f"{angle:z.3f},{level:z.2f}," for angle, level in rows]
    Path(path).write_bytes("\r\n".join([*lines, "ENDFIL:,EOF", ""]).encode("ascii"))


def fits_adf(far: FarField) -> bool:
    """Whether a far field has all that the format asks for."""
    is_whole = far.theta_deg[0] <= 0 and far.theta_deg[-1] >= 180 and {0, 90} <= {*far.phi_deg}
    return bool(is_whole) and far.cross is not None and far.polarization == "linear"


def _envelope(theta: np.ndarray, levels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Some of the angles, each with the highest level that lies between its two neighbours."""
    kept = [0]
    while kept[-1] < len(theta) - 1:
        reach = theta[kept[-1]] + min(_GROWTH * theta[kept[-1]], _WIDEST_DEG)
        kept.append(max(int(np.searchsorted(theta, reach, side="right")) - 1, kept[-1] + 1))
    levels = np.maximum(levels, _FLOOR_DB)
    spans = zip([-1, *kept[:-1]], [*kept[1:], len(theta)], strict=True)
    return theta[kept], np.array([levels[before + 1 : after].max() for before, after in spans])
