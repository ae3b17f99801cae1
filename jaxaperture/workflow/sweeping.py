"""A spec's [sweep], from its designs to its output folder."""

import contextlib
import dataclasses
import math
import os
import shutil
import time
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import jax
import xarray as xr

from jaxaperture.goals.metrics import WORDS
from jaxaperture.goals.targets import Pencil
from jaxaperture.io import write_csv
from jaxaperture.io.notes import collected, warn
from jaxaperture.io.results import staged, write_summary
from jaxaperture.numerics.jit import quick_compilation
from jaxaperture.progress import Progress
from jaxaperture.report import Section, write_report
from jaxaperture.report.design import describe_design
from jaxaperture.report.sweep import sweep_sections
from jaxaperture.report.units import with_millimetres
from jaxaperture.spec import Inputs, Spec, load
from jaxaperture.spec.tasks.sweep import SweepSection
from jaxaperture.sweep import Grid, best, front, run
from jaxaperture.sweep.cluster import stopping_together
from jaxaperture.sweep.designs import require_countable
from jaxaperture.sweep.family import SCORE_NAMES, Parts, score_names
from jaxaperture.sweep.outcome import Outcome, Tally
from jaxaperture.sweep.schema import swept_keys
from jaxaperture.validation import InputError
from jaxaperture.workflow.metal_sweep import MetalSweep
from jaxaperture.workflow.output.summary import provenance

_OF_PARTS = ("reflector", "metal", "dielectric", "analysis")


@dataclasses.dataclass(kw_only=True, repr=False)
class SweepResults(Outcome):
    """All that a sweep found: its `dataset`, the `best` designs, and the `front`."""

    spec: Spec
    inputs: Inputs

    def __repr__(self) -> str:
        return f"<Sweep of {self.spec.name!r}: goal_met={self.goal_met}, best at {self.parameters}>"

    def summary(self) -> dict[str, Any]:
        """The best design and the counts.

        Returns:
            The contents of `summary.json`, but for the list of files.
        """
        counts = {x: getattr(self.tally, x) for x in ("designs", "invalid", "meeting_goal")}
        real = {
            x: float(self.best[f"{x}_mm"][0]) for x in self.parameters if f"{x}_mm" in self.best
        }
        return {
            "goal_met": self.goal_met,
            **self.scores.as_dict(),
            "method": self.method,
            "not_judged": self.goal.not_judged(self.scores),
            "parameters": self.parameters,
            **({"parameters_mm": real} if real else {}),
            "sweep": {**counts, "resumed": self.resumed, "seconds": round(self.seconds, 3)},
            "notes": self.notes,
            "spec": self.spec.resolved(self.inputs._replace(goal=self.goal)),
            **provenance(),
            "precision": self.dataset.attrs["precision"],
        }

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write `best.csv`, `front.csv`, `report.html` and `summary.json`.

        Args:
            folder: It is made if need be. The command keeps its store there, as `results.zarr`.
        """
        self._save(Path(folder).expanduser())

    def _save(self, folder: Path) -> list[Section]:
        summary, keys = self.summary(), swept_keys(self.dataset)
        sections = sweep_sections(self, describe_design(summary["spec"], keys), self.spec.has_ideal)
        columns = [*keys, *SCORE_NAMES, *(f"{key}_mm" for key in keys)]
        with staged(folder, self.spec.files, command="sweep") as stage:
            for name, designs in (("best", self.best), ("front", self.front)):
                table = {x: designs[x].values for x in columns if x in designs}
                write_csv(stage / f"{name}.csv", table)
            write_report(stage, self.spec.name, sections)
            write_summary(stage, "sweep", summary)
        return sections


@stopping_together()
def sweep(
    spec: str | Path | Mapping[str, Any] | Spec,
    *,
    store: str | os.PathLike[str] | None = None,
    progress: Progress | None = None,
) -> SweepResults:
    """Score every design of a spec's [sweep], and rank them. This is `jaxaperture sweep`.

    Keys of [reflector] or [feed] are scored by physical optics or moments. After
    `ja.sweep.join_cluster`, every process makes this call and one saves the results.

    Args:
        spec: A TOML file, the name of a bundled spec, or the same tables as a dict.
        store: A Zarr folder that takes the scores as they come; the same call resumes it.
        progress: Called with the number of designs done, and their total.

    Returns:
        Every design's scores and the best designs, with a method that saves the report.

    Example:
        >>> results = ja.workflow.sweep({
        ...     "aperture": {"kind": "circular", "diameter": 20},
        ...     "target": {"kind": "pencil"},
        ...     "goal": {"gain_dbi": 34},
        ...     "sweep": {"aperture.diameter": [16, 18, 19], "rank_by": "aperture.diameter"},
        ... })
        >>> results.parameters
        {'aperture.diameter': 18.0}
    """
    with collected() as notes:
        spec = spec if isinstance(spec, Spec) else load(spec)
        if spec.sweep is None:
            example = "`jaxaperture example sweep` shows one"
            raise InputError(f"is missing: the spec needs a [sweep] section; {example}", "sweep")
        options, inputs = spec.sweep, spec.design()
        if options.rank_by is None:
            word = "gain" if isinstance(inputs.target, Pencil) else "ripple"
            word = word if spec.has_aperture_field else "return_loss"
            options = options.model_copy(update={"rank_by": word})
        results = _sweep(
            spec.model_copy(update={"sweep": options}), options, inputs, store, progress
        )
    results.notes = notes
    for note in notes:
        warn(note)
    return results


def skipped_sections(spec: Spec) -> list[str]:
    """Those of a spec's sections that play no part in its sweep."""
    is_full_wave = (spec.sweep and spec.sweep.is_full_wave) or not spec.has_aperture_field
    metal = () if is_full_wave else _OF_PARTS
    names = ("optimize", "trade_off", "tolerance", "array", *metal, "overlay")
    return [name for name in names if spec.sweep and name in spec.model_fields_set]


def _sweep(
    spec: Spec,
    options: SweepSection,
    inputs: Inputs,
    store: str | os.PathLike[str] | None,
    progress: Progress | None,
) -> SweepResults:
    require_countable(math.prod(map(len, options.axes.values())))
    ranked_by = WORDS.get(str(options.rank_by), str(options.rank_by))
    if ranked_by == "gain_dbi" and ranked_by not in score_names(inputs.goal, inputs.target):
        scored_goal = dataclasses.replace(inputs.stated_goal, objective=ranked_by)
        inputs = inputs._replace(stated_goal=scored_goal)
    kind = MetalSweep if options.is_full_wave or not spec.has_aperture_field else _ApertureSweep
    model = kind(spec, options, inputs)
    if options.rank_by in WORDS and ranked_by not in model.score_names:
        lack = "the goal" if options.rank_by in ("mask", "envelope") else "this sweep"
        raise InputError(
            f'is "{options.rank_by}", but {lack} has no {options.rank_by}', "sweep.rank_by"
        )

    counts: list[int] = []

    def count(done: int, total: int) -> None:
        counts[1:] = [done]
        if progress is not None:
            progress(done, total)

    began = time.perf_counter()
    with _in_sweep_section():
        dataset = model.run(store, count)
    seconds, tally = time.perf_counter() - began, Tally.of(dataset)
    fault = model.fault(tally.first_invalid) if tally.first_invalid else ""
    fault = with_millimetres(fault, spec.wavelength_mm)
    if tally.invalid == tally.designs:
        if store is not None and jax.process_count() == 1:
            _remove(Path(store).expanduser())
        raise InputError(f"has no valid design. In the first, {fault}", "sweep")
    return SweepResults(
        dataset=dataset,
        best=best(dataset, ranked_by),
        front=front(dataset),
        goal=inputs.stated_goal,
        method=model.method,
        ranked_by=ranked_by,
        tally=tally,
        first_fault=fault,
        resumed=counts[0],
        seconds=seconds,
        spec=spec,
        inputs=inputs,
    )


class _ApertureSweep:
    method = "aperture"

    def __init__(self, spec: Spec, options: SweepSection, inputs: Inputs) -> None:
        if inputs.given_field is not None:
            problem = "must be false in a sweep, which synthesises each design's phase"
            raise InputError(problem, "taper.keep_phase")
        self._options, self._hertz = options, spec.frequency
        self._parts, self._goal = Parts(*inputs[:3]), inputs.stated_goal
        self.score_names = score_names(self._goal, inputs.target)

    @quick_compilation()
    def run(self, store: str | os.PathLike[str] | None, progress: Progress) -> xr.Dataset:
        grid = Grid(*self._parts, self._options.values())
        options = self._options.stated("gradients", "precision", "chunk_size", "plan")
        return run(
            grid, self._goal, store=store, progress=progress, frequency=self._hertz, **options
        )

    def fault(self, values: Mapping[str, float]) -> str:
        return self._parts.fault(values, self._goal)


def _remove(store: Path) -> None:
    """A store with no valid design holds nothing, and would refuse the corrected spec."""
    shutil.rmtree(store)
    if store.name == "results.zarr":
        with contextlib.suppress(OSError):  # the command's output folder, unless it holds more
            store.parent.rmdir()


@contextlib.contextmanager
def _in_sweep_section() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        if error.key in (None, "sweep", "store") or str(error.key).startswith("analysis."):
            raise
        raise InputError(error.problem, f"sweep.{error.key}") from None
