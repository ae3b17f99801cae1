"""The data files of a run's output folder."""

from pathlib import Path
from typing import Any

import numpy as np

from jaxaperture import io
from jaxaperture.aperture.radiation import default_angles
from jaxaperture.goals import Scores, score_by_frequency
from jaxaperture.goals.scoring import CHECKED_PER_CYCLE, prepare
from jaxaperture.io.nsma import fits_adf
from jaxaperture.io.patterns.ticra import WHOLE_CIRCLE
from jaxaperture.numerics.jit import quick_compilation
from jaxaperture.patterns import PLANES_DEG, FarField
from jaxaperture.report.sections.aperture import trade_off_columns
from jaxaperture.results import ArrayResult, MethodResult, RunData
from jaxaperture.workflow.output.antenna_spec import write_antenna_spec
from jaxaperture.workflow.output.cad import kept_going, write_cad


@quick_compilation()
def write_files(run: RunData, folder: Path) -> list[str]:
    """Write every file that can be written, and say why any other was not."""
    notes = write_data(run, folder)
    if run.array is not None:
        with kept_going(notes, "DXF file"):
            scale = run.spec.wavelength_mm
            io.write_cells(folder / "elements.dxf", run.array.elements, wavelength_mm=scale)
    return notes + (write_cad(run, folder) if run.metal else [])


@quick_compilation()
def write_data(run: RunData, folder: Path) -> list[str]:
    """The design and its patterns, of as many stages as have ended. Returns notes on them."""
    if run.metal is not None:
        write_metal(run, folder)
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
    if run.array is not None:
        _write_array(run, run.array, folder)
    if run.trade_off:
        limits = trade_off_columns(run)
        io.write_csv(folder / "trade_off.csv", {**limits, "goal_met": 1 * limits["goal_met"]})
    if (study := run.tolerance) is not None:
        trials = {name: getattr(study.scores, name) for name in study.percentiles()}
        io.write_csv(folder / "tolerance.csv", trials)
    for method, result in run.analysis.items():
        _write_pattern(run, result, folder / f"pattern_{method}.csv")
        _write_band(run, result.far_field, result.by_frequency, folder / f"band_{method}.csv")
    if run.antenna is not None and run.start_metal is None:  # Moved metal no longer fits the rays.
        io.write_reflector(folder / "reflector.csv", run.antenna)
    return [*_write_s11(run, folder / "s11.s1p"), *_write_adf(run, folder)]


def write_metal(run: RunData, folder: Path) -> None:
    """The final profiles and outlines, and the spec that analyses them."""
    assert run.metal is not None
    profiles = run.metal.profiles()
    if (horn := run.metal.horn) is not None:
        conductors = {"horn": horn.wall, "horn_inner": horn.inner}
        profiles |= {
            name: np.asarray(x) * horn.mirror for name, x in conductors.items() if x is not None
        }
    profiles |= {name: np.asarray(one.outline) for name, one in run.metal.dielectrics.items()}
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


def _write_adf(run: RunData, folder: Path) -> list[str]:
    is_asked, hertz = "adf" in run.spec.analysis.export, run.spec.frequency
    for method, result in run.analysis.items() if is_asked or run.inputs.goal.envelope else ():
        if hertz and fits_adf(result.far_field):
            io.write_adf(folder / f"pattern_{method}.adf", result.far_field, hertz, run.spec.name)
        elif is_asked:
            return ["No .adf was written: it needs a frequency, and a linearly polarised beam."]
    return []


def _write_array(run: RunData, result: ArrayResult, folder: Path) -> None:
    (array, far, _), target, goal = result, run.inputs.target, run.inputs.goal
    io.write_elements(folder / "elements.csv", array)
    theta = default_angles(array.aperture)
    theta, phi = np.meshgrid(theta[theta <= array.aperture.last_angle], far.phi_deg)
    columns = {"theta_deg": theta, "phi_deg": phi, "co_dbi": array.gain_dbi(theta, phi)}
    io.write_csv(
        folder / "pattern_array.csv", {k: np.round(np.ravel(x), 6) for k, x in columns.items()}
    )
    if goal.bandwidth:
        band = prepare(array, target, goal, CHECKED_PER_CYCLE, worst_cuts=True)
        _write_band(run, band[0], score_by_frequency(*band), folder / "band_array.csv")


def _write_band(run: RunData, far: FarField, by_frequency: Scores, path: Path) -> None:
    ratios, hertz = np.asarray(far.frequency_ratios), run.spec.frequency
    if len(ratios) > 1:
        axis = {"frequency_ratio": ratios} if hertz is None else {"frequency_hz": hertz * ratios}
        io.write_csv(path, {**axis, **by_frequency._known()})


def _write_pattern(run: RunData, result: MethodResult, path: Path) -> None:
    section, solution = run.spec.analysis, result.solution
    theta = solution.theta_deg()
    planes = np.array(result.far_field.phi_deg if section.feed_x else PLANES_DEG)
    co, cross = solution.gain_dbi(theta, planes, polarization=section.polarization)
    columns = {
        "theta_deg": np.tile(theta, len(planes)),
        "phi_deg": np.repeat(planes, len(theta)),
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
