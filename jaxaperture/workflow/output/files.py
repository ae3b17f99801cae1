"""The data files of a run's output folder."""

from pathlib import Path
from typing import Any

import numpy as np

from jaxaperture import io
from jaxaperture.feeds.horns import Horn
from jaxaperture.io.cad.surfaces import FoldedProfile
from jaxaperture.io.patterns.ticra import WHOLE_CIRCLE
from jaxaperture.numerics.jit import quick_compilation
from jaxaperture.patterns import PLANES_DEG
from jaxaperture.report.sections.aperture import trade_off_columns
from jaxaperture.results import Metal, MethodResult, RunData
from jaxaperture.validation import InputError
from jaxaperture.workflow.output.antenna_spec import write_antenna_spec


@quick_compilation()
def write_files(run: RunData, folder: Path) -> list[str]:
    """Write every file that can be written, and say why any other was not."""
    if run.final is not None:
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
    for method, result in run.analysis.items():
        _write_pattern(run, result, folder / f"pattern_{method}.csv")
        _write_band(run, result, folder / f"band_{method}.csv")
    if run.antenna is not None and run.start_metal is None:  # Moved metal no longer fits the rays.
        io.write_reflector(folder / "reflector.csv", run.antenna)
    if run.metal is None:
        return []
    write_metal(run, folder)
    return [*_write_s11(run, folder / "s11.s1p"), *_write_cad(run, run.metal, folder)]


def write_metal(run: RunData, folder: Path) -> None:
    """The final profiles, and the spec that analyses them."""
    assert run.metal is not None
    profiles = run.metal.profiles()
    if (horn := run.metal.horn) is not None:
        conductors = {"horn": horn.wall, "horn_inner": horn.inner}
        profiles |= {name: np.asarray(x) for name, x in conductors.items() if x is not None}
    for name, points in profiles.items():
        io.write_profile(folder / f"{name}.csv", points)
    write_antenna_spec(run, folder)


def _write_s11(run: RunData, path: Path) -> list[str]:
    far = run.analysis["moments"].far_field if "moments" in run.analysis else None
    if far is None or far.s11 is None:
        return []
    hertz = run.spec.frequency
    io.write_touchstone(path, (hertz or 1e9) * np.asarray(far.frequency_ratios), far.s11)
    return [] if hertz else [f"The spec has no frequency, so {path.name} takes it as 1 GHz."]


def _write_band(run: RunData, result: MethodResult, path: Path) -> None:
    ratios, hertz = np.asarray(result.far_field.frequency_ratios), run.spec.frequency
    if len(ratios) > 1:
        axis = {"frequency_ratio": ratios} if hertz is None else {"frequency_hz": hertz * ratios}
        scores = {name: getattr(result.by_frequency, name) for name in result.scores.as_dict()}
        io.write_csv(path, {**axis, **scores})


def _write_pattern(run: RunData, result: MethodResult, path: Path) -> None:
    section, solution = run.spec.analysis, result.solution
    theta = solution.theta_deg()
    co, cross = solution.gain_dbi(theta, PLANES_DEG, polarization=section.polarization)
    columns = {
        "theta_deg": np.tile(theta, len(PLANES_DEG)),
        "phi_deg": np.repeat(PLANES_DEG, len(theta)),
        "co_dbi": np.round(np.ravel(co), 5),
        "cross_dbi": np.round(np.ravel(cross), 5),
    }
    io.write_csv(path, columns)
    field = theta, *solution.far_field(theta)
    seen: dict[str, Any] = {
        "azimuthal_order": solution.azimuthal_order,
        "polarization": section.polarization,
    }
    if "cut" in section.export:
        io.write_cut(path.with_suffix(".cut"), *field, **seen, phi_deg=WHOLE_CIRCLE)
    if "ffd" in section.export:
        io.write_ffd(path.with_suffix(".ffd"), *field, **seen, frequency=run.spec.frequency)


def _write_cad(run: RunData, metal: Metal, folder: Path) -> list[str]:
    profiles, wavelength_mm = metal.curves(), run.spec.wavelength_mm
    options: dict[str, Any] = {"wavelength_mm": wavelength_mm, "chord_error": run.spec.chord_error}
    notes = []
    if wavelength_mm is None:
        notes.append(
            "The spec has no frequency, so the CAD and .rsf files are in wavelengths; "
            'for millimetres, begin it with a line such as frequency = "30 GHz".'
        )
    for name, profile in metal.reflectors.items():
        try:
            io.write_rsf(folder / f"{name}.rsf", profile, wavelength_mm=wavelength_mm)
        except FoldedProfile:
            notes.append(f"No {name}.rsf was written: it cannot hold a profile that folds back.")
    try:
        io.write_dxf(folder / "reflector.dxf", profiles, **options)
    except ImportError as error:
        notes.append(f"No DXF file was written, because {error}.")
    try:
        for name, curve in profiles.items():
            io.write_stl(folder / f"{name}.stl", curve, **options)
    except ImportError as error:
        notes.append(f"No STL files were written, because {error}.")
    if run.spec.cad and run.spec.cad.wants_step:
        try:
            _write_step(metal, folder / "antenna.step", wavelength_mm, run.spec.cad.thickness)
        except (ImportError, InputError) as error:  # The rest of the results are worth keeping.
            notes.append(f"No STEP file was written: {error}.")
    return notes


def _write_step(
    metal: Metal, path: Path, wavelength_mm: float | None, thickness: float | None
) -> None:
    """The feed lights the first reflector, and each reflector the next."""
    source = metal.source
    feed_z = np.max(source.wall[:, 1]) if isinstance(source, Horn) else source.z
    middles = [points[len(points) // 2] for points in metal.reflectors.values()]
    sources = [(0.0, float(feed_z)), *((float(rho), float(z)) for rho, z in middles)]
    io.write_step(
        path,
        metal.curves(),
        wavelength_mm=wavelength_mm,
        thickness=dict.fromkeys(metal.reflectors, thickness) if thickness else None,
        lit_from=dict(zip(metal.reflectors, sources, strict=False)),
    )
