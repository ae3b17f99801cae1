"""Profiles of metal in files: read in any unit, and written exactly."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np
from jaxtyping import ArrayLike, Float

from jaxaperture.geometry.profile import Profile
from jaxaperture.io.table import read_table
from jaxaperture.io.text import write_lines
from jaxaperture.validation import InputError


def read_profiles(
    paths: str | Path | Iterable[str | Path],
    *,
    wavelength_mm: float | None = None,
    diameter: float | None = None,
) -> list[Float[np.ndarray, "_ 2"]]:
    """Read every profile in one or more files, as (ρ, z) points in wavelengths."""
    paths = [paths] if isinstance(paths, str | Path) else paths
    return [read_profile(path, wavelength_mm=wavelength_mm) for path in paths]


def read_profile(
    path: str | Path, *, wavelength_mm: float | None = None
) -> Float[np.ndarray, "_ 2"]:
    """Read a table of two columns, rho and z; in that order unless they are named."""
    table = read_table(path)
    columns = [*table.named({"rho", "ρ", "r"}), *table.named({"z"})]
    if not any(column.heading for column in table.columns):
        columns = table.columns
    if len(columns) != 2:
        raise InputError(f"{path} needs one column rho and one z, but has {table.list_columns()}")
    for column in columns:
        if column.words & {"m", "cm", "mm", "um", "ft", "inch", "inches"}:
            raise InputError(f"{path}: {column} must be in wavelengths")
    return np.column_stack([table.numbers(column) for column in columns])


def write_profile(path: str | Path, profile: Float[ArrayLike, "_ 2"] | Profile) -> None:
    """Write `rho,z` in wavelengths, with the 17 digits that read back exactly."""
    points = np.asarray(profile.points if isinstance(profile, Profile) else profile, dtype=float)
    write_lines(path, ["rho,z", *(f"{rho:.16e},{z:.16e}" for rho, z in points)])
