"""Profiles of metal in files: read in any unit and fitted if need be, or written exactly."""

import os
from collections.abc import Iterable
from pathlib import Path

import numpy as np
from jaxtyping import ArrayLike, Float

from jaxaperture.feeds.horns import guide_end
from jaxaperture.geometry.fitting import fit_within_precision
from jaxaperture.geometry.profile import Profile, Vectors
from jaxaperture.io.cad import sections
from jaxaperture.io.cad.dxf import Expectation, read_dxf
from jaxaperture.io.cad.profile_tables import read_profile_table, read_rsf
from jaxaperture.io.cad.sections import FileProfile
from jaxaperture.io.cad.step import read_step
from jaxaperture.io.cad.stl import read_stl
from jaxaperture.io.notes import warn
from jaxaperture.io.text import write_lines
from jaxaperture.io.units import METRES
from jaxaperture.validation import InputError, enforce, positive

_READERS = {".rsf": read_rsf, ".stl": read_stl, ".step": read_step, ".stp": read_step}
# A rim or a skirt makes metal somewhat wider than its aperture; a wrong unit does far more.
_USUAL_WIDTHS = (0.8, 1.3)


def read_profiles(
    paths: str | Path | Iterable[str | Path],
    *,
    wavelength_mm: float | None = None,
    diameter: float | None = None,
    from_port: bool = False,
) -> list[Float[np.ndarray, "_ 2"]]:
    """Read every profile in one or more files.

    Rounded or measured points are replaced by a smooth curve within their precision, with the
    same corners, and an `InputWarning` reports the fit.

    Args:
        paths: Tables of `rho` and `z`, a run's `reflector.csv`, or .rsf, .dxf, .stl or .step
            files. A file that names no unit is in wavelengths.
        wavelength_mm: The wavelength, which a file in real units needs.
        diameter: The expected width of the metal, in wavelengths. Another gives a warning.
        from_port: Whether the points start with a horn's straight guide, which no fit may bend.

    Returns:
        For each profile, its points (ρ, z) in wavelengths.
    """
    files = [Path(path) for path in ([paths] if isinstance(paths, str | os.PathLike) else paths)]
    if wavelength_mm is not None:
        enforce([positive("wavelength_mm", wavelength_mm)])

    def is_expected(curves: list[Vectors], unit: float | None) -> bool:
        if from_port:
            return any(map(guide_end, curves))
        width = 2 * max(curve[:, 0].max() for curve in curves)
        # Among several files, any but one may be narrower than the aperture.
        return len(files) == 1 and _fits(width * _wavelengths(unit, wavelength_mm), diameter)

    drawn = [(path, each) for path in files for each in _read(path, is_expected)]
    scales = [_scale(path, each, wavelength_mm) for path, each in drawn]
    given = [each.points * scale[None] for (_, each), scale in zip(drawn, scales, strict=True)]
    if diameter is not None and given:
        widest = int(np.argmax([points[:, 0].max() for points in given]))
        _compare_width(*drawn[widest], 2 * given[widest][:, 0].max(), diameter, wavelength_mm)
    return [
        points
        if each.rounding is None
        else _fitted(path, points, each.rounding * scale.max(), given, wavelength_mm, from_port)
        for (path, each), scale, points in zip(drawn, scales, given, strict=True)
    ]


def read_profile(
    path: str | Path, *, wavelength_mm: float | None = None, from_port: bool = False
) -> Float[np.ndarray, "_ 2"]:
    """Read a file that holds one profile, as `read_profiles` does.

    Args:
        path: The file.
        wavelength_mm: The wavelength, which a file in real units needs.
        from_port: Whether the points start with a horn's straight guide, which no fit may bend.

    Returns:
        The points (ρ, z) in wavelengths.

    Example:
        >>> ja.io.write_csv("cone.csv", {"rho_mm": [0, 50], "z_mm": [20, 30]})
        >>> ja.io.read_profile("cone.csv", wavelength_mm=10).tolist()
        [[0.0, 2.0], [5.0, 3.0]]
    """
    profiles = read_profiles(path, wavelength_mm=wavelength_mm, from_port=from_port)
    if len(profiles) != 1:
        raise InputError(f"{path} holds {len(profiles)} profiles, where one is needed")
    return profiles[0]


def read_outline(
    path: str | Path, *, wavelength_mm: float | None = None
) -> Float[np.ndarray, "_ 2"]:
    """Read the closed outline of one body, such as a dielectric, from any file of profiles.

    Args:
        path: The file. The outline may run either way, and may have sides on the axis.
        wavelength_mm: The wavelength, which a file in real units needs.

    Returns:
        The points (ρ, z) in wavelengths. The last joins the first.

    Example:
        >>> ja.io.write_csv("cone.csv", {"rho_mm": [0, 50, 0], "z_mm": [0, 30, 30]})
        >>> ja.io.read_outline("cone.csv", wavelength_mm=10).tolist()
        [[0.0, 0.0], [5.0, 3.0], [0.0, 3.0]]
    """
    curves = read_profiles(path, wavelength_mm=wavelength_mm)
    curves = sections.chained(curves) if len(curves) > 1 else curves  # as from several layers
    if len(curves) == 2 and not any(curve[[0, -1], 0].any() for curve in curves):
        # A closed shell has two faces from pole to pole, but two bodies lie apart.
        inner, outer = sorted((c[:: 1 if c[0, 1] < c[-1, 1] else -1] for c in curves), key=_height)
        if outer[0, 1] < inner[0, 1] and inner[-1, 1] < outer[-1, 1]:
            curves = [np.vstack([outer, inner[::-1]])]
    if len(curves) != 1:
        raise InputError(f"{path} holds {len(curves)} outlines, where one is needed")
    (points,) = curves
    gap = np.abs(points[0] - points[-1]).max()
    is_repeated = gap <= sections.SAME_PLACE * np.abs(points).max()
    if len(points) - is_repeated < 3:
        raise InputError(f"{path} encloses nothing; an outline needs three points or more")
    return points[:-1] if is_repeated else points


def write_profile(path: str | Path, profile: Float[ArrayLike, "_ 2"] | Profile) -> None:
    """Write the table `rho,z`, with the 17 digits that read back exactly and are never fitted.

    Args:
        path: The file to write.
        profile: Points (ρ, z) in wavelengths.
    """
    points = np.asarray(profile.points if isinstance(profile, Profile) else profile, dtype=float)
    if points.shape[1:] != (2,) or len(points) < 2 or not np.isfinite(points).all():
        raise InputError("must be two or more finite points (rho, z)", "profile")
    write_lines(path, ["rho,z", *(f"{rho:.16e},{z:.16e}" for rho, z in points)])


def _read(path: Path, is_expected: Expectation) -> list[FileProfile]:
    if path.suffix.lower() == ".dxf":
        return read_dxf(path, is_expected)
    profiles = []
    for whole in _READERS.get(path.suffix.lower(), read_profile_table)(path):
        # A table may hold the whole section, from rim to rim.
        left = sections.left_half([whole.points])
        right = sections.chained(sections.right_half([whole.points])) if left else []
        is_whole = left and sections.is_same_shape(left, right)
        profiles += [whole._replace(points=half) for half in right] if is_whole else [whole]
    return profiles


def _height(curve: Vectors) -> float:
    return float(curve[-1, 1] - curve[0, 1])


def _wavelengths(unit: float | None, wavelength_mm: float | None) -> float:
    return 1e3 * unit / (wavelength_mm or 1) if unit else 1.0


def _fits(width: float, diameter: float | None) -> bool:
    return diameter is not None and _USUAL_WIDTHS[0] <= width / diameter <= _USUAL_WIDTHS[1]


def _scale(path: Path, drawn: FileProfile, wavelength_mm: float | None) -> np.ndarray:
    """The wavelengths in one unit of ρ and in one of z."""
    if any(drawn.units) and wavelength_mm is None:
        raise InputError(
            f"{path} is in real units, so it needs a wavelength; begin the spec with a line like "
            'frequency = "30 GHz"'
        )
    return np.array([_wavelengths(unit, wavelength_mm) for unit in drawn.units])


def _compare_width(
    path: Path, drawn: FileProfile, width: float, diameter: float, wavelength_mm: float | None
) -> None:
    if _fits(width, diameter):
        return
    advice = "Check the file's unit and the frequency."
    if drawn.units[0] is None:
        advice = "The file names no unit, so it is read as wavelengths."
        for unit in ("mm", "cm", "m", "in") if wavelength_mm else ():
            if _fits(width * _wavelengths(METRES[unit], wavelength_mm), diameter):
                advice += f" It would fit in {unit}; if so, add the first line 'Units: {unit}'."
    warn(
        f"{path} is {_length(width, wavelength_mm)} across, but the aperture is "
        f"{_length(diameter, wavelength_mm)}. {advice}"
    )


def _fitted(
    path: Path,
    points: Vectors,
    rounding: float,
    metal: list[Vectors],
    wavelength_mm: float | None,
    from_port: bool,
) -> Vectors:
    ends = np.concatenate([each[[0, -1]] for each in metal])
    first, last = ((ends == points[[end]]).all(axis=1).sum() > 1 for end in (0, -1))
    throat = max(guide_end(points), guide_end(points * [[1, -1]])) if from_port else 0
    fit = fit_within_precision(points[throat:], rounding, (bool(first or throat), bool(last)))
    if fit is None:
        return points
    warn(
        f"{path}: the {len(points)} points are {'scattered' if fit.is_measured else 'rounded'}, "
        f"by up to {_length(fit.precision, wavelength_mm)}, so a smooth curve with {fit.corners} "
        f"corner{'s' * (fit.corners != 1)} was fitted. It passes within "
        f"{_length(fit.largest_move, wavelength_mm)} of them."
    )
    return np.concatenate([points[:throat], fit.points])


def _length(wavelengths: float, wavelength_mm: float | None) -> str:
    real = "" if wavelength_mm is None else f" ({wavelengths * wavelength_mm:.4g} mm)"
    return f"{wavelengths:.4g} wavelengths{real}"
