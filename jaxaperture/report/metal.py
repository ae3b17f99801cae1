"""The sections on the final metal."""

from collections.abc import Iterator, Sequence

import numpy as np

import jaxaperture as ja
from jaxaperture.io.surfaces import unit_name
from jaxaperture.report.page import Section, TextTable
from jaxaperture.results import RunData


def metal_sections(run: RunData, file_notes: Sequence[str]) -> Iterator[Section]:
    if (metal := run.metal) is None:
        return
    spec, profiles = run.spec, metal.profiles()
    scale, unit = spec.wavelength_mm or 1, unit_name(spec.wavelength_mm)
    text = (
        "Each profile's CSV file is in wavelengths, and antenna.toml analyses this metal again. "
        f"The CAD and .rsf files are in {unit}, with chords within "
        f"{spec.chord_error * scale:.3g} {unit} of the curve."
    )
    rows = []
    for name, points in profiles.items():
        rho, z = scale * np.asarray(points).T
        sizes = 2 * rho.min(), 2 * rho.max(), z.min(), z.max()
        rows.append([f"{name}.csv", *(f"{size:z.2f}" for size in sizes)])
    header = [f"Metal ({unit})", "Inner diameter", "Outer diameter", "Lowest z", "Highest z"]
    drawing = ja.plots.plot_metal(
        profiles, feed_z=float(metal.source.z), wavelength_mm=spec.wavelength_mm
    )
    yield Section("The metal", [text], [TextTable(header, rows)], {"metal": drawing}, file_notes)
