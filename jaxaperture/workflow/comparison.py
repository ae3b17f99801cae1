"""Stored results side by side. Nothing is solved again: all comes from the folders' files."""

import dataclasses
import json
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from jaxaperture.goals.scores import LABELS
from jaxaperture.io.results import FORMAT_VERSION, staged, write_summary
from jaxaperture.io.text import legible
from jaxaperture.report import Section, write_report
from jaxaperture.report.comparison import comparison_sections
from jaxaperture.results import StoredRun
from jaxaperture.validation import InputError


@dataclasses.dataclass(frozen=True)
class Comparison:
    """What several output folders hold."""

    results: Mapping[str, StoredRun] = dataclasses.field(repr=False)
    """By label, which is as much of each folder's path as tells it from the others."""

    def summary(self) -> dict[str, Any]:
        """The contents of `summary.json`, but for the list of files.

        Returns:
            Under "results", each folder's path and verdict by its label. Under "differences",
            each spec key on which they differ, with its value in each.
        """
        results = {k: {"folder": x.folder, **x.verdict} for k, x in self.results.items()}
        return {"results": results, "differences": self._differences()}

    def save(self, folder: str | Path) -> None:
        """Write `report.html` and `summary.json`.

        Args:
            folder: It is made if need be, and cannot be one of those compared.
        """
        self._save(Path(folder).expanduser())

    def _save(self, folder: Path) -> list[Section]:
        if any(folder.resolve() == each.folder.resolve() for each in self.results.values()):
            raise InputError(f"{folder} is one of those compared; choose another", "--out")
        sections = comparison_sections(self.results, self._differences())
        with staged(folder, command="compare") as stage:
            write_report(stage, " against ".join(self.results), sections)
            write_summary(stage, "compare", self.summary())
        return sections

    def _differences(self) -> dict[str, list[Any]]:
        specs = [_flat(each.spec) for each in self.results.values()]
        rows = {key: [spec.get(key) for spec in specs] for one in specs for key in one}
        return {key: row for key, row in rows.items() if any(x != row[0] for x in row)}


def compare(folders: Iterable[str | Path]) -> Comparison:
    """Set stored results side by side, as `jaxaperture compare` does.

    Args:
        folders: Two or more output folders of `run`, `check` or `sweep`, from any release.

    Returns:
        Their verdicts and the differences of their specs, with a method that saves the page.
    """
    given = [folders] if isinstance(folders, str | os.PathLike) else folders
    paths = [Path(each).expanduser() for each in given]
    whole = [path.resolve() for path in paths]
    if len(set(whole)) < max(len(paths), 2):
        raise InputError("must be two or more different folders of results", "folders")
    depth = 1
    while len({path.parts[-depth:] for path in whole}) < len(whole):
        depth += 1
    labels = (legible(str(Path(*x.parts[-depth:]))) for x in whole)
    return Comparison(dict(zip(labels, map(_read, paths), strict=True)))


def _read(folder: Path) -> StoredRun:
    try:
        summary = json.loads((folder / "summary.json").read_text(encoding="utf-8"))
        version, spec, files = int(summary["format_version"]), summary["spec"], summary["files"]
    except (OSError, ValueError, KeyError, TypeError):
        raise InputError(f"{folder} holds no summary.json of a run, a check or a sweep") from None
    if version > FORMAT_VERSION:
        raise InputError(f"{folder} is from a later release, in format {version}")
    verdict = _verdict(summary)
    # A name in the list is never followed out of the folder.
    tables = {x.stem: x for x in sorted(folder.glob("*.csv")) if x.name in files}
    method = verdict["method"]
    pattern = _columns(tables.get(f"pattern_{method}") or tables.get("pattern"))
    outlines = {name: _columns(path, only="rho,z") for name, path in tables.items()}
    parts = {k: np.column_stack([x["rho"], x["z"]]) for k, x in outlines.items() if x}
    for name in parts:
        if summary.get("parts", {}).get(name) == "dielectric":
            parts[name] = np.vstack([parts[name], parts[name][:1]])
    return StoredRun(folder, verdict, spec, pattern, _columns(tables.get(f"band_{method}")), parts)


def _verdict(summary: dict[str, Any]) -> dict[str, Any]:
    """The first release, a check and a sweep have no verdict, but the same scores elsewhere."""
    stopped = {"interrupted": True} if summary.get("interrupted") else {}
    if "verdict" in summary:
        spread = summary.get("tolerance", {})
        return {"yield_fraction": spread.get("yield_fraction"), **summary["verdict"], **stopped}
    analysis = summary.get("analysis", {})
    usual = "file" if "pattern" in summary else summary.get("method", "aperture")
    method = next((x for x in ("moments", "physical_optics") if x in analysis), usual)
    scores = analysis.get(method, summary)
    return {"method": method, **{k: x for k, x in scores.items() if k in (*LABELS, "goal_met")}}


def _columns(path: Path | None, only: str | None = None) -> dict[str, np.ndarray]:
    """A table that a run wrote. One that is missing or damaged is just not drawn."""
    try:
        lines = [] if path is None else path.read_text(encoding="utf-8").splitlines()
        if len(lines) < 3 or only not in (None, lines[0]):
            return {}
        rows = np.genfromtxt(lines[1:], delimiter=",", ndmin=2)
        return dict(zip(lines[0].split(","), rows.T, strict=True))
    except (OSError, ValueError):
        return {}


def _flat(tables: Any, prefix: str = "") -> dict[str, Any]:
    """By dotted key. A file counts by its name, since its folder follows that of the spec."""
    if isinstance(tables, list) and tables and isinstance(tables[0], dict):
        tables = dict(enumerate(tables, 1))
    if isinstance(tables, dict):
        return {k: x for n, each in tables.items() for k, x in _flat(each, f"{prefix}{n}.").items()}
    return {prefix[:-1]: _without_folder(tables)}


def _without_folder(value: Any) -> Any:
    if isinstance(value, list):
        return list(map(_without_folder, value))
    return Path(value).name if isinstance(value, str) and Path(value).is_absolute() else value
