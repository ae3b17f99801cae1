"""The section on a horn's port and beam."""

import numpy as np

import jaxaperture as ja
from jaxaperture.report.page import Section, TextTable
from jaxaperture.report.units import format_length
from jaxaperture.results import RunData


def horn_section(run: RunData) -> Section:
    assert run.horn and run.metal and run.metal.horn
    figures, horn, goal, spec = run.horn, run.metal.horn, run.inputs.goal, run.spec
    scale, unit = (spec.wavelength_mm, "mm") if spec.wavelength_mm else (1, "λ")
    rows = {
        "Return loss (dB)": figures.return_loss_db,
        "Phase of S11 (°)": np.angle(figures.s11, deg=True),
        "Peak gain (dBi)": figures.gain_dbi,
        "Peak realised gain (dBi)": figures.realized_gain_dbi,
    }
    port_z = format_length(float((horn.wall * horn.mirror)[0, 1]), spec.wavelength_mm)
    text = (
        f"The {horn.port} port is in the plane z = "
        f"{port_z}, to which S11 and s11.s1p refer. Gain "
        "is against the power that the port accepts, as all the scores are, and realised gain "
        "against the incident power."
    )
    if not run.metal.reflectors:
        depth = np.max(horn.wall[:, 1]) - horn.mirror[0, 1] * figures.phase_center
        if figures.cross_polar_db is not None:
            rows["Cross-polar peak at any angle (dB)"] = figures.cross_polar_db
        rows[f"Level at θ = {figures.edge_angle:.1f}° (dB)"] = figures.edge_taper_db
        rows[f"Phase centre at z ({unit})"] = scale * figures.phase_center
        rows[f"Phase centre behind the mouth ({unit})"] = scale * depth
        text += f" The phase centre is fitted out to θ = {figures.edge_angle:.1f}°."

    ratios = figures.frequency_ratios
    shown = sorted({0, len(ratios) // 2, len(ratios) - 1})
    step, name = (spec.frequency / 1e9, "GHz") if spec.frequency else (1, "f₀")
    header = ["With the reflectors" if run.metal.reflectors else "The horn"]
    header += [f"{step * ratio:.5g} {name}" for ratio in ratios[shown]]
    table = TextTable(header, [[k, *(f"{x:z.2f}" for x in v[shown])] for k, v in rows.items()])
    plots = {}
    if goal.bandwidth:
        far, before = run.verdict.far_field, run.start_far_field
        plots["s11"] = ja.plots.plot_return_loss(far, goal, spec.frequency, before=before)
    return Section("The horn", [text], [table], plots)
