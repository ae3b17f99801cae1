"""The [optimize] stage of `run`."""

import jax

from jaxaperture import optimize
from jaxaperture.cli.console import progress_bar
from jaxaperture.cli.environment import import_plots_ahead
from jaxaperture.cli.state import Run
from jaxaperture.numerics.jit import quick_compilation
from jaxaperture.report import Section, Table
from jaxaperture.spec.base import under
from jaxaperture.spec.root import parameters


@quick_compilation()
def run_stage(run: Run) -> None:
    section, design = run.spec.optimize, run.design
    assert section is not None
    with under("optimize"), progress_bar(f"Optimising the {section.vary}") as draw:

        def progress(done: int, total: int) -> None:
            if done == 0:  # the long compilation has just begun
                import_plots_ahead()
            draw(done, total)

        options = section.options(run.spec.reflector is not None)
        options |= {"minimize": section.minimize, "progress": progress}
        if section.vary == "taper":
            start = design.aperture, design.target, design.taper
            result = optimize.vary_taper(*start, design.goal, **options)
        else:
            vary = optimize.vary_phase if section.vary == "phase" else optimize.vary_field
            result = vary(run.start, design.target, design.goal, **options)
    run.field = jax.device_get(result.field)

    tables = []
    if result.taper is not None:
        before, after = parameters(design.taper), parameters(result.taper)
        rows = [[name, f"{before[name]:.4g}", f"{after[name]:.4g}"] for name in after]
        tables.append(Table(["Taper parameter", "Start", "Final"], rows))
        run.summary["parameters"] = after
    elif section.vary == "field":
        run.summary["parameters"] = {}  # no taper describes a free field: aperture.csv does

    from jaxaperture.plots import plot_convergence

    steps, starts = result.history.shape
    text = (
        f"The {section.vary} was varied to improve the {section.minimize}, in {steps} steps from "
        f"{starts} start{'s' * (starts > 1)}. The loss rises each time that it is sharpened."
    )
    if result.missed:
        text += " A limit was out of reach of this search; the design shown is the best it found."
    figures = {"convergence": plot_convergence(result)}
    run.sections.append(Section("Optimisation", [text], tables, figures))
