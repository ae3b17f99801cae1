"""Everything that a spec asks for, stage by stage."""

import importlib.util
from collections.abc import Callable, Mapping
from pathlib import Path
from types import ModuleType
from typing import Any

import jaxaperture as ja
from jaxaperture.io.cad.exports import check_chord_error
from jaxaperture.io.notes import collected, warn
from jaxaperture.io.results import staged, write_summary
from jaxaperture.report import Section, write_report
from jaxaperture.report.run import run_sections
from jaxaperture.report.units import with_millimetres
from jaxaperture.results import RunData
from jaxaperture.spec import Spec, load
from jaxaperture.spec.base import under
from jaxaperture.validation import InputError
from jaxaperture.workflow import pattern_files
from jaxaperture.workflow.monitor import Bars, StageProgress
from jaxaperture.workflow.output.files import write_files
from jaxaperture.workflow.output.summary import summarize
from jaxaperture.workflow.verdict import judge

_OF_PARTS = ("analysis", "feed", "metal", "dielectric", "cad")


class Results(RunData):
    """All that a run found, as the library's own objects."""

    def __repr__(self) -> str:
        method, _, scores, met = self.verdict[:4]
        return f"<Results of {self.spec.name!r} by {method}: goal_met={met}, {scores}>"

    def summary(self) -> dict[str, Any]:
        """The contents of `summary.json`, but for the list of files."""
        return summarize(self)

    def save(self, folder: str | Path) -> None:
        """Write the output folder: data files, `report.html` and `summary.json`.

        Args:
            folder: It is made if need be. Earlier results stay whole if the writing fails.
        """
        with staged(Path(folder).expanduser(), self.spec.files) as stage:
            self._write(stage)

    def _write(self, stage: Path) -> list[Section]:
        notes = write_files(self, stage)
        sections = run_sections(self, notes)
        write_report(stage, self.spec.name, sections)
        write_summary(stage, "run", summarize(self, notes))
        return sections


def run(
    spec: str | Path | Mapping[str, Any] | Spec,
    *,
    progress: StageProgress | None = None,
    on_step: Callable[[Any], None] | None = None,
    checkpoint: str | Path | None = None,
    resume: bool = False,
) -> Results:
    """Design, optimise and analyse an antenna, as far as the spec has sections for it.

    This is `jaxaperture run`, except that no results are written until `Results.save`, and that
    the precision follows your JAX setting. Once a search or an analysis has found something,
    Ctrl-C returns it with `interrupted` set, and an error carries it as its attribute `results`.

    Args:
        spec: A TOML file, the name of a bundled spec, or the same tables as a dict. Bare
            lengths are in wavelengths, and angles in degrees.
        progress: Called with the name of a stage, the work done in it, and its total.
        on_step: Called with an `optimize.Step` after each step of a search of the metal.
        checkpoint: A folder in which that search saves each step.
        resume: Whether to go on from the last step in that folder. A changed spec is refused.

    Returns:
        The fields, patterns, scores and metal of every stage. `verdict` has the goal as judged
        by the most exact method that ran, and `metal` the final profiles in wavelengths.

    Raises:
        InputError: For a fault in the spec or its files, with the key that holds it.

    Example:
        >>> results = ja.run({
        ...     "aperture": {"kind": "circular", "diameter": 24, "blockage": 0.1},
        ...     "target": {"kind": "flat_top", "half_angle": 25},
        ... })
        >>> results.goal_met
        True
        >>> results.save("flat-top")
    """
    with collected() as notes:
        stated = spec if isinstance(spec, Spec) else load(spec)
        try:
            folder = None if checkpoint is None else Path(checkpoint).expanduser()
            results = _compute(stated, Bars(stated, progress, on_step, folder, resume))
        except InputError as error:
            _add_real_units(error, stated.wavelength_mm)
            raise
    results.notes = [with_millimetres(note, stated.wavelength_mm) for note in notes]
    for note in results.notes:
        warn(note)
    return results


def _compute(spec: Spec, bars: Bars) -> Results:
    results = Results(spec, spec.design())
    _validate_sections(spec)
    if spec.tolerance and spec.tolerance.required_yield and not results.inputs.goal.limits():
        raise InputError(
            "needs a limit in [goal], which built antennas are to meet", "tolerance.yield"
        )
    # Each is a module of `stages` with a `validate` and a `compute`. Most are slow to import.
    wanted = {
        "aperture": spec.uses_aperture_method,
        "array": spec.array,
        "reflector": spec.reflector or spec.lens,
        "metal": spec.reflector or spec.lens or spec.methods,
        "metal_search": spec.varies_metal,
        "analysis": spec.methods,
        "fragility": spec.methods and spec.analysis.fragility is not False,
        "metal_tolerance": spec.tolerance and spec.tolerance.is_of_metal,
    }
    stages = [importlib.import_module(f".stages.{x}", __package__) for x in wanted if wanted[x]]
    for stage in stages:
        stage.validate(spec, results.inputs)
    if spec.optimize is not None:  # so that every method gives the score that is improved
        from jaxaperture.optimize.objectives import with_objective

        words = spec.optimize.objective(results.inputs.target)
        with under("optimize"):
            goal, _ = with_objective(results.inputs.goal, *map(words.get, ("minimize", "maximize")))
        results.inputs = results.inputs._replace(goal=goal)
    results.overlays = pattern_files.score_overlays(spec, results.inputs)
    try:
        _run_stages(results, stages, bars)
    except BaseException as error:
        if isinstance(error, InputError) and results.metal:
            InputError.__init__(error, results.metal.with_names(error.problem), error.key)
        if results.optimization or results.analysis:
            error.results = results  # type: ignore[attr-defined]
        raise
    return results


def _run_stages(results: Results, stages: list[ModuleType], bars: Bars) -> None:
    try:
        for stage in stages:
            stage.compute(results, bars)
            if results.interrupted:
                break
        _conclude(results)
    except KeyboardInterrupt:
        if not (results.optimization or results.analysis):
            raise
        results.interrupted = True
        if results.start_metal and "moments" not in results.analysis:
            from jaxaperture.workflow.stages.metal_search import record

            record(results)  # The search had ended, but its metal was not yet scored.
        _conclude(results)


def _conclude(results: Results) -> None:
    results.verdict = judge(results)
    if results.metal and results.metal.horn and "moments" in results.analysis:
        edge_angle = results.spec.feed.edge_angle if results.spec.feed else None
        results.horn = ja.fullwave.horn_figures(results.verdict.far_field, edge_angle)


def _validate_sections(spec: Spec) -> None:
    if spec.trade_off is not None and spec.optimize is None:
        raise InputError("needs an [optimize] section too", "trade_off")
    if spec.array is not None:
        from jaxaperture.workflow.stages.array import validate_sections

        validate_sections(spec)
        return
    if spec.varies_elements:
        raise InputError("needs an [array] section too", "optimize.vary")
    studies_metal = spec.tolerance is not None and spec.tolerance.is_of_metal
    if not (spec.has_reflectors or spec.has_horn or spec.lens):
        needing = {
            "optimize.vary": spec.varies_metal,
            "tolerance": studies_metal,
            **{key: key in spec.model_fields_set for key in _OF_PARTS},
        }
        for key in filter(needing.get, needing):
            raise InputError("needs a [reflector] section too, or profiles in [analysis]", key)
    if not spec.has_aperture_field:
        if spec.optimize is not None and not spec.varies_metal:
            raise InputError(
                'must be "horn" or "dimensions" for a horn alone or a paraboloid', "optimize.vary"
            )
        if spec.taper is not None:
            raise InputError("is not for a horn alone or a paraboloid; leave it out", "taper")
    if spec.is_judged_by_verdict and spec.tolerance is not None and not studies_metal:
        problem = "needs surface_error, feed_shift or sub_shift, as this design is metal"
        raise InputError(problem, "tolerance")
    if spec.cad and spec.cad.wants_step and importlib.util.find_spec("OCP") is None:
        raise InputError("needs the step extra: pip install 'jaxaperture[step]'", "cad.step")
    with under("cad" if spec.cad and spec.cad.chord_error is not None else "reflector"):
        check_chord_error(spec.chord_error)


def _add_real_units(error: InputError, wavelength_mm: float | None) -> None:
    """The library's messages are in wavelengths, and some give a length as a bare number."""
    problem = with_millimetres(error.problem, wavelength_mm)
    is_length = (error.key or "").endswith(
        ("diameter", "height", "radius", "length", "chord_error")
    )
    if wavelength_mm and is_length and problem == error.problem and " mm" not in problem:
        problem += f" (lengths here are in wavelengths of {wavelength_mm:.4g} mm)"
    InputError.__init__(error, problem, error.key)
