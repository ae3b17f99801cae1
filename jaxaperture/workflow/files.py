"""The data files of a run's output folder."""

from pathlib import Path
from typing import Any

import numpy as np

from jaxaperture import io
from jaxaperture.io.surfaces import CHORD_ERROR, FoldedProfile
from jaxaperture.numerics.jit import quick_compilation
from jaxaperture.report.aperture import trade_off_columns
from jaxaperture.results import RunData


@quick_compilation()
def write_files(run: RunData, folder: Path) -> list[str]:
    """Write every file that can be written, and say why any other was not."""
    field, pattern, _ = run.final
    io.write_field(folder / "aperture.csv", field)
    ideal = np.asarray(run.inputs.target.ideal_dbi(pattern.theta_deg))
    columns = {
        "theta_deg": np.asarray(pattern.theta_deg),
        "directivity_dbi": np.asarray(pattern.directivity_dbi),
        "ideal_dbi": np.where(np.isfinite(ideal), ideal, np.nan),
    }
    io.write_csv(folder / "pattern.csv", columns)
    if run.trade_off:
        limits = trade_off_columns(run)
        io.write_csv(folder / "trade_off.csv", {**limits, "goal_met": 1 * limits["goal_met"]})
    if (study := run.tolerance) is not None:
        trials = {name: getattr(study.scores, name) for name in study.percentiles()}
        io.write_csv(folder / "tolerance.csv", trials)
    for method in run.analysis:
        _write_pattern(run, method, folder / f"pattern_{method}.csv")
    return _write_metal(run, folder)


def _write_pattern(run: RunData, method: str, path: Path) -> None:
    from jaxaperture.fullwave.scoring import PLANES_DEG

    section, solution = run.spec.analysis, run.analysis[method].solution
    assert section is not None
    theta = solution.theta_deg()
    co, cross = solution.gain_dbi(theta, PLANES_DEG, polarization=section.polarization)
    columns = {
        "theta_deg": np.tile(theta, len(PLANES_DEG)),
        "phi_deg": np.repeat(PLANES_DEG, len(theta)),
        "co_dbi": np.round(np.ravel(co), 5),
        "cross_dbi": np.round(np.ravel(cross), 5),
    }
    io.write_csv(path, columns)
    field, order = (theta, *solution.far_field(theta)), solution.azimuthal_order
    if "cut" in section.export:
        io.write_cut(path.with_suffix(".cut"), *field, azimuthal_order=order)
    if "ffd" in section.export:
        hertz = run.spec.frequency
        io.write_ffd(path.with_suffix(".ffd"), *field, azimuthal_order=order, frequency=hertz)


def _write_metal(run: RunData, folder: Path) -> list[str]:
    if run.antenna is None or run.spec.reflector is None:
        return []
    io.write_reflector(folder / "reflector.csv", run.antenna)
    profiles = run.antenna.profiles()
    wavelength_mm, chord_error = run.spec.wavelength_mm, run.spec.reflector.chord_error
    options: dict[str, Any] = {
        "wavelength_mm": wavelength_mm,
        "chord_error": chord_error or CHORD_ERROR,
    }
    notes = []
    if wavelength_mm is None:
        notes.append(
            "the spec has no frequency, so the .rsf, DXF and STL files are in wavelengths; "
            'for millimetres, begin it with a line such as frequency = "30 GHz"'
        )
    for name, profile in profiles.items():
        try:
            io.write_rsf(folder / f"{name}.rsf", profile, wavelength_mm=wavelength_mm)
        except FoldedProfile:
            notes.append(f"no {name}.rsf was written: it cannot hold a profile that folds back")
    try:
        io.write_dxf(folder / "reflector.dxf", profiles, **options)
    except ImportError as error:
        notes.append(f"no DXF file was written, because {error}")
    try:
        for name, profile in profiles.items():
            io.write_stl(folder / f"{name}.stl", profile, **options)
    except ImportError as error:
        notes.append(f"no STL files were written, because {error}")
    return notes
