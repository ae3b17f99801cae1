"""The sections on an antenna that is drawn from named sizes, and on struts."""

from jaxaperture.report.page import Section, TextTable
from jaxaperture.results import RunData


def blueprint_sections(run: RunData) -> list[Section]:
    return [*_sizes(run), *_struts(run)]


def _sizes(run: RunData) -> list[Section]:
    """A lens has none to show: its sizes are moves from the shape that rays give."""
    section, wavelength_mm = run.spec.reflector, run.spec.wavelength_mm
    if run.blueprint is None or section is None or run.start_metal is not None:
        return []
    scale, unit = (1.0, "wavelengths") if wavelength_mm is None else (wavelength_mm, "mm")
    rows = [
        [name, f"{size:.3f}" if name.endswith("f_over_d") else f"{size * scale:.2f} {unit}"]
        for name, size in run.blueprint.sizes.items()
    ]
    text = 'The rim lies in the plane z = 0. With vary = "dimensions", a search changes these.'
    title = f"Sizes of the {section.kind.replace('_', ' ')}"
    return [Section(title, [text], [TextTable(["Size", "Value"], rows)])]


def _struts(run: RunData) -> list[Section]:
    if run.strut_loss_db is None:
        return []
    text = (
        f"The shadow of the struts costs about {run.strut_loss_db:.2f} dB of gain. This is an "
        "estimate: no solver sees them, so every other figure here leaves out this loss, and the "
        "sidelobes and noise that they add."
    )
    return [Section("Struts (an estimate)", [], warnings=[text])]
