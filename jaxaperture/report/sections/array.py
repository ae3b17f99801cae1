"""The section on an array's elements, and what the verdict says of its model."""

from collections.abc import Iterator, Sequence

import numpy as np

import jaxaperture as ja
from jaxaperture.numerics.jit import quick_compilation
from jaxaperture.report.page import Section, TextTable
from jaxaperture.report.scores import describe_objective, hidden_rows, score_table
from jaxaperture.results import RunData

_LABELS = {
    "spillover": "Misses the cells",
    "cell_loss": "Lost in the cells",
    "radiated": "Leaves the elements",
}


def array_power(run: RunData) -> dict[str, float]:
    """Where the input power goes at the design frequency, in fractions."""
    assert run.array is not None
    array = run.array.elements
    caught, left = (float(np.sum(np.abs(x) ** 2)) for x in (array.incident, array.excitation()))
    shares = max(1 - caught, 0), max(caught - left, 0), left
    return {name: round(share, 9) for name, share in zip(_LABELS, shares, strict=True)}


def model_limits(run: RunData) -> list[str]:
    """What the model of an array leaves out; nothing for another antenna."""
    if run.array is None:
        return []
    array, text = run.array.elements, "The model leaves out coupling between elements"
    if array.kind == "reflectarray":
        is_blocked = array.aperture.lower_edge > 0
        text += ", and any blockage beyond the stated one" if is_blocked else ", and blockage"
    if array.kind == "phased":
        return [f"{text}."]
    missed = (
        f"The {100 * array_power(run)['spillover']:.0f} % of the feed's power that misses the cells"
    )
    return [f"{text}.", f"{missed} is taken as absorbed: this spillover makes no lobe."]


@quick_compilation()
def array_sections(run: RunData, file_notes: Sequence[str]) -> Iterator[Section]:
    if run.array is None:
        return
    array, goal = run.array.elements, run.inputs.goal
    lattice, figures = array.lattice, {"elements": ja.plots.plot_elements(array)}
    layout = f"{lattice.xi.size:,} rings in a stack"
    if array.aperture.kind == "circular":
        pattern = "in rings" if lattice.kind == "rings" else f"on a {lattice.kind} lattice"
        layout, figures["uv"] = (
            f"{lattice.xi.size:,} elements {pattern}",
            ja.plots.plot_uv(array, goal),
        )
    states = "any phase"
    if array.cell is not None:
        states = (
            f"one of {array.cell.setting_deg.size} states, which cover {array.cell.range_deg:.0f}°"
        )
    paragraphs = [f"{layout}, {lattice.spacing:.4g} wavelengths apart. Each takes {states}."]
    rows = [[_LABELS[name], f"{share:.1%}"] for name, share in array_power(run).items() if share]
    tables = [TextTable(["Input power", "Share"], rows)] if len(rows) > 1 else []
    if run.final is not None:
        columns = {"Aperture method": run.final.scores, "Array": run.array.scores}
        tables.append(score_table(columns, goal, hidden_rows(run.spec, run.inputs)))
    if run.spec.varies_elements and (result := run.optimization):
        steps = len(result.history)
        paragraphs.append(f"They were varied to {describe_objective(run)}, in {steps} steps.")
        figures["convergence"] = ja.plots.plot_convergence(result)
    yield Section("Array", paragraphs, tables, figures, file_notes)
