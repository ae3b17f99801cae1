"""The sections of the page that sets the recomputed values beside the printed ones."""

from collections.abc import Mapping

from jaxaperture.report import Section, TextTable
from jaxaperture.thesis import tables
from jaxaperture.thesis.designs import CYLINDER_RADIUS, Case, Curves
from jaxaperture.thesis.plots import plot_patterns, plot_phases
from jaxaperture.thesis.studies import REFLECTOR_APERTURES, STUDIES, Study
from jaxaperture.thesis.tables import EdgePhase, Peak

_SOURCE = (
    "The printed values are from P. A. B. Leão, Síntese de fase não uniforme para aberturas "
    "circulares e cilíndricas, MSc thesis, Universidade Federal de Minas Gerais, 2024. "
    "Table, figure and equation numbers are its own. Everything else was computed for this page."
)
FITTED = (
    "GA3's parameters were fitted to these tables, since the thesis does not print them, "
    "so its rows are no independent check."
)
_ASSUMED = (
    f"The cylinder's radius is not printed either, and is taken as {CYLINDER_RADIUS:g} λ. "
    "Equations 3.25 and 3.43 normalise each piece of GA3 separately, which is a misprint: "
    "one integral over the whole aperture is used here."
)
MISPRINTS = {
    1: "Misprint: the text beside Table 1 says −498.77 for the table's −489.77 (GA5, 5°).",
    5: "Misprint: Table 5 gives −21578.26 for GA6 at 200 λ. Phase is proportional to the "
    "diameter, so Table 4 makes it −21576.26, and the difference is taken from that.",
}
_REMARKS = {
    "isoflux_diameter": "The thesis also draws a mask here, but does not list its levels.",
    "cosecant_angles": "The thesis plots a cylinder's phase from the top edge down, "
    "so its curves fall where these rise.",
}
_REFLECTORS = (
    "The aperture-method curves that the thesis compares with its full-wave results. The first "
    "two have a diameter of 200 λ, 10% blocked. The third is 30 λ high, with the printed χ, α "
    "and β; its breakpoints are not printed and are the default ones."
)


def sections(
    curves: Mapping[Case, Curves], phases: list[EdgePhase], peaks: list[Peak]
) -> list[Section]:
    overview = Section(
        "Agreement",
        [_SOURCE, FITTED, _ASSUMED],
        [agreement(phases, peaks)],
        warnings=disagreements(phases, peaks),
    )
    panels = {title: {"Aperture method": curves[d]} for title, d in REFLECTOR_APERTURES.items()}
    figures = {"reflector_apertures": plot_patterns(panels)}
    return [
        overview,
        *(_study_section(study, curves, phases, peaks) for study in STUDIES),
        Section("The fields of the three antennas", [_REFLECTORS], figures=figures),
    ]


def agreement(phases: list[EdgePhase], peaks: list[Peak]) -> TextTable:
    def row(label: str, differences: list[float], tolerance: float, unit: str) -> list[str]:
        worst = max(map(abs, differences))
        return [label, str(len(differences)), f"{worst:.3f}{unit}", f"{tolerance:g}{unit}"]

    exact = [entry.difference for entry in phases if not entry.is_fitted]
    fitted = [100 * entry.difference / entry.expected for entry in phases if entry.is_fitted]
    levels = [peak.computed_dbi - peak.printed_dbi for peak in peaks]
    angles = [peak.computed_deg - peak.printed_deg for peak in peaks]
    return TextTable(
        ["Printed values", "Count", "Largest difference", "Allowed"],
        [
            row("Tables 1–6, edge phase", exact, tables.PHASE_TOLERANCE_DEG, "°"),
            row("Tables 1–6, fitted GA3", fitted, 100 * tables.FITTED_PHASE_TOLERANCE, " %"),
            row("Table 7, peak directivity", levels, tables.DIRECTIVITY_TOLERANCE_DB, " dB"),
            row("Table 7, angle of the peak", angles, tables.ANGLE_TOLERANCE_DEG, "°"),
        ],
    )


def disagreements(phases: list[EdgePhase], peaks: list[Peak]) -> list[str]:
    faults = [(e.table, e.design, e.printed) for e in phases if not e.agrees]
    faults += [(7, peak.design, peak.printed_dbi) for peak in peaks if not peak.agrees]
    return [
        f"Table {table} is not met where it prints {printed:.2f} for {design.taper_name}."
        for table, design, printed in faults
    ]


def _study_section(
    study: Study, curves: Mapping[Case, Curves], phases: list[EdgePhase], peaks: list[Peak]
) -> Section:
    names, settings = study.taper_names, study.settings
    by_setting = {s: {name: curves[study.design(s, name)] for name in names} for s in settings}
    by_taper = {name: {s: by_setting[s][name] for s in settings} for name in names}
    figures = {
        f"{study.name}_phase": plot_phases(by_setting),
        f"{study.name}_pattern": plot_patterns(by_taper),
    }
    text = (
        f"{study.fixed} The phases are those of Figures {study.phase_figures}, and the patterns "
        f"those of Figures {study.pattern_figures}. {_REMARKS.get(study.name, '')}"
    )
    printed = []
    if study.table:
        printed = [_peak_table(peaks) if study.is_cylindrical else _phase_table(study, phases)]
    warnings = [sentence for table, sentence in MISPRINTS.items() if table == study.table]
    return Section(study.title, [text], printed, figures, warnings)


def _phase_table(study: Study, phases: list[EdgePhase]) -> TextTable:
    entries = {entry.design: entry for entry in phases}
    header = ["Taper"]
    for setting in study.settings:
        header += [f"{setting}: printed", "computed", "diff."]
    rows = []
    for name in study.taper_names:
        rows.append([_taper_label(name)])
        for entry in (entries[study.design(setting, name)] for setting in study.settings):
            printed = f"{entry.printed:.2f}" + " (misprint)" * entry.is_misprint
            rows[-1] += [printed, f"{entry.computed:.2f}", f"{entry.difference:+z.3f}"]
    return TextTable(header, rows, f"Table {study.table}: phase at the outer edge, in degrees")


def _peak_table(peaks: list[Peak]) -> TextTable:
    header = ["Taper", "Height (λ)", "dBi: printed", "computed", "θ (°): printed", "computed"]
    rows = []
    for peak in peaks:
        values = (peak.printed_dbi, peak.computed_dbi, peak.printed_deg, peak.computed_deg)
        label, height = _taper_label(peak.design.taper_name), f"{peak.design.size:g}"
        rows.append([label, height, *(f"{value:.2f}" for value in values)])
    return TextTable(header, rows, "Table 7: peak directivity and its angle")


def _taper_label(name: str) -> str:
    return "GA3 (fitted)" if name == "GA3" else name
