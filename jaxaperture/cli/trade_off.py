"""The [trade_off] stage of `run`."""

import numpy as np

from jaxaperture import optimize
from jaxaperture.cli.console import progress_bar
from jaxaperture.cli.state import Run
from jaxaperture.io import write_csv
from jaxaperture.numerics.jit import quick_compilation
from jaxaperture.plots import plot_trade_off
from jaxaperture.report import Section, Table
from jaxaperture.report.scores import LABELS, format_score
from jaxaperture.spec.base import under

_SCORES = ("ripple_db", "sidelobe_db", "gain_margin_db")


@quick_compilation()
def run_stage(run: Run) -> None:
    search, design = run.spec.optimize, run.design
    assert search is not None and run.spec.trade_off is not None
    limits = run.spec.trade_off.sidelobe_db
    with under("trade_off"), progress_bar("Tracing the trade-off") as progress:
        options = search.options(run.spec.reflector is not None)
        options |= {"sidelobe_db": limits, "progress": progress}
        if search.vary == "taper":
            start = design.aperture, design.target, design.taper
            results = optimize.trade_off_taper(*start, design.goal, **options)
        else:
            options["vary"] = search.vary
            results = optimize.trade_off_field(run.start, design.target, design.goal, **options)

    columns = {
        "sidelobe_limit_db": np.array(limits),
        **{name: np.array([getattr(each.scores, name) for each in results]) for name in _SCORES},
    }
    met = [each.goal_met for each in results]
    write_csv(run.folder / "trade_off.csv", {**columns, "goal_met": np.array(met, int)})
    run.summary["trade_off"] = {**columns, "goal_met": met}
    rows = [
        [*map(format_score, values), "yes" if is_met else "no"]
        for *values, is_met in zip(*columns.values(), met, strict=True)
    ]
    table = Table(["Sidelobe limit (dB)", *(LABELS[name] for name in _SCORES), "Met"], rows)
    figures = {"trade_off": plot_trade_off(results)}
    run.sections.append(Section("Ripple against sidelobe limit", tables=[table], figures=figures))
