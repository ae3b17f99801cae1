"""`jaxaperture run`: everything that a spec asks for, stage by stage."""

import importlib
import sys
import tempfile
from pathlib import Path
from typing import Annotated

import jax

from jaxaperture.aperture.synthesis import synthesize
from jaxaperture.cli import pattern
from jaxaperture.cli.console import SpecArgument, finish, out_option, print_table
from jaxaperture.cli.environment import import_plots_ahead, provenance
from jaxaperture.cli.state import Run
from jaxaperture.io.results import staged, write_summary
from jaxaperture.numerics.jit import quick_compilation
from jaxaperture.report import write_report
from jaxaperture.spec import Spec, load
from jaxaperture.validation import InputError

_STAGES = ("optimize", "pattern", "overlay", "trade_off", "tolerance", "reflector", "analysis")
"""Modules of this package, each with a `run_stage`, and with a `check` if it can fail early."""


def run(spec: SpecArgument, out: Annotated[Path | None, out_option("NAME-results")] = None) -> None:
    """Synthesise, optimise, shape and analyse a design.

    Each step after the first is taken if the spec has a section for it.
    """
    stated = load(spec)
    design = stated.design()
    _check_sections(stated)
    names = [name for name in _STAGES if name == "pattern" or getattr(stated, name)]
    stages = [importlib.import_module(f"jaxaperture.cli.{name}") for name in names]
    for stage in stages:
        if hasattr(stage, "check"):
            stage.check(stated, design)

    if stated.optimize is None:
        import_plots_ahead()
    out = out or Path(f"{stated.name}-results")
    with staged(out, stated.files) as folder:
        with quick_compilation():
            field = design.given_field or synthesize(design.aperture, design.target, design.taper)
        field = jax.device_get(field)
        state = Run(stated, design, folder, start=field, field=field)
        try:
            for stage in stages:
                stage.run_stage(state)
        except InputError:
            _rescue(state, out)
            raise
        write_report(folder, stated.name, state.sections)
        outcome = {"goal_met": not state.missed, **state.summary}
        write_summary(folder, "run", {**outcome, "spec": stated.resolved(design), **provenance()})

    for section in state.sections:
        for table in section.tables:
            print_table(table)
        for warning in section.warnings:
            if warning not in state.missed:
                print(f"warning: {warning}", file=sys.stderr)
    finish(out, state.missed)


def _check_sections(spec: Spec) -> None:
    if spec.trade_off is not None and spec.optimize is None:
        raise InputError("needs an [optimize] section too", "trade_off")
    if spec.reflector is None and not (spec.analysis and spec.analysis.profiles):
        for section in ("analysis", "feed"):
            if getattr(spec, section) is not None:
                problem = "needs a [reflector] section too, or profiles in [analysis]"
                raise InputError(problem, section)
    if spec.sweep is not None:
        print("note: [sweep] is run by `jaxaperture sweep`, and is skipped here", file=sys.stderr)


def _rescue(state: Run, out: Path) -> None:
    """Keep an optimised field when a later stage refuses it, so that the search is not lost."""
    if state.field is not state.start:
        folder = Path(tempfile.mkdtemp(prefix="unfinished-", dir=out))
        pattern.write_field(folder, state.field)
        print(f"The optimised field is kept in {folder / 'aperture.csv'}", file=sys.stderr)
