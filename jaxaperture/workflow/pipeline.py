"""Everything that a spec asks for, stage by stage."""

import functools
import importlib
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from jaxaperture.io.notes import collected, warn
from jaxaperture.io.results import staged, write_summary
from jaxaperture.report import Section, write_report
from jaxaperture.report.run import missed_limits, run_sections
from jaxaperture.results import RunData
from jaxaperture.spec import Spec, load
from jaxaperture.validation import InputError
from jaxaperture.workflow import aperture, pattern_files
from jaxaperture.workflow.files import write_files
from jaxaperture.workflow.summary import summarize

StageProgress = Callable[[str, int, int], None]
"""Called with the name of a stage, the work done in it, and its total."""

_METAL_STAGES = ("reflector", "analysis")
"""Modules of this package with a `validate` and a `compute`. They are slow to import."""


class Results(RunData):
    """All that a run found, as the library's own objects."""

    @property
    def goal_met(self) -> bool:
        """Whether the command line would exit with status 0."""
        return not missed_limits(self)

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


class Unfinished(InputError):
    """A stage refused what a search had found. `results` keeps the stages before it."""

    results: Results


def run(
    spec: str | Path | Mapping[str, Any] | Spec, *, progress: StageProgress | None = None
) -> Results:
    """Synthesise a design, then optimise, shape and analyse it if the spec has those sections.

    This is `jaxaperture run`, except that nothing is written until `Results.save`, and that the
    precision follows your JAX setting.

    Args:
        spec: A TOML file, the name of a bundled spec, or the same tables as a dict.
        progress: Called with the name of a stage, the work done in it, and its total.

    Returns:
        The fields, patterns, scores and metal of every stage.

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
        results = _compute(stated, progress or (lambda *_: None))
    results.notes = notes
    for note in notes:
        warn(note)
    return results


def _compute(spec: Spec, report: StageProgress) -> Results:
    inputs = spec.design()
    _validate_sections(spec)
    names = [name for name in _METAL_STAGES if getattr(spec, name)]
    stages = [importlib.import_module(f"jaxaperture.workflow.{name}") for name in names]
    for stage in (aperture, *stages):
        stage.validate(spec, inputs)
    overlays = pattern_files.score_overlays(spec, inputs)

    def bar(name: str) -> Callable[[int, int], None]:
        return functools.partial(report, name)

    results = Results(spec, inputs, *aperture.design_field(spec, inputs, bar), overlays=overlays)
    try:
        for stage in (aperture, *stages):
            stage.compute(results, bar)
    except InputError as error:
        if results.optimization is None:
            raise
        unfinished = Unfinished(error.problem, error.key)
        unfinished.results = results
        raise unfinished from None
    return results


def _validate_sections(spec: Spec) -> None:
    if spec.trade_off is not None and spec.optimize is None:
        raise InputError("needs an [optimize] section too", "trade_off")
    if spec.reflector is None and not (spec.analysis and spec.analysis.profiles):
        for section in ("analysis", "feed"):
            if getattr(spec, section) is not None:
                problem = "needs a [reflector] section too, or profiles in [analysis]"
                raise InputError(problem, section)
