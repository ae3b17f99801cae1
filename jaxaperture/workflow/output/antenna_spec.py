"""`antenna.toml`: a spec that analyses exactly a run's final metal again."""

import json
import shutil
from pathlib import Path
from typing import Any

import numpy as np

import jaxaperture as ja
from jaxaperture.feeds.horns import Horn
from jaxaperture.geometry.materials import DIELECTRICS, Material
from jaxaperture.io.text import write_lines
from jaxaperture.results import RunData
from jaxaperture.spec.base import Section
from jaxaperture.spec.root import parameters

_HEADING = """\
# The final metal of {name}, for `jaxaperture run antenna.toml`.
# Bare lengths are in wavelengths. The files that it names are beside it."""


def write_antenna_spec(run: RunData, folder: Path) -> None:
    spec, metal = run.spec, run.metal
    assert metal is not None
    feed, analysis = _feed(run)
    analysis |= {
        "methods": spec.methods or (["moments"] if spec.has_horn else spec.analysis.methods),
        "enforce_goal": spec.analysis.enforce_goal or spec.is_judged_by_verdict,
        "profiles": [f"{name}.csv" for name in metal.reflectors],
        "extra_metal": [f"{name}.csv" for name in metal.profiles() if name not in metal.reflectors],
    }
    # An empty list of regions means none, but one of files is an error.
    analysis = {k: x for k, x in (_stated(spec.analysis) | analysis).items() if x not in ([], None)}
    aperture, goal = _stated(spec.aperture), _stated(spec.goal)
    if not aperture or not spec.has_ideal:
        # The default target and regions follow a horn's mouth, which a search may have changed.
        resolved = spec.resolved(run.inputs)
        for key in ("coverage", "sidelobe_regions"):
            goal[key] = np.array(resolved["goal"][key], float).tolist()
    if not spec.has_ideal:
        aperture = {"kind": run.inputs.aperture.kind, **parameters(run.inputs.aperture)}
    for key in aperture.keys() & {"diameter", "height", "radius"} if spec.wavelength_mm else ():
        aperture[key] = f"{aperture[key] * spec.wavelength_mm:.14g} mm"
    tables = {
        "aperture": aperture,
        "target": _stated(spec.target) if spec.has_ideal else {},
        "goal": goal,
        "noise": _stated(spec.noise),
        "feed": feed,
        "metal": _stated(spec.metal),
        "analysis": analysis,
        "cad": _stated(spec.cad),
    }

    def literal(key: str, value: Any) -> str:
        if isinstance(value, dict):
            pairs = (f"{name} = {literal(f'{key}.{name}', each)}" for name, each in value.items())
            return "{ " + ", ".join(pairs) + " }"
        if isinstance(value, list):
            return "[" + ", ".join(literal(key, each) for each in value) + "]"
        if isinstance(value, float) and not np.isfinite(value):
            return str(value)  # TOML spells these as Python does, and JSON otherwise.
        if isinstance(value, Path):  # A copy keeps the folder whole wherever it is sent.
            copy = f"antenna_{key.removesuffix('.file').rpartition('.')[2]}{value.suffix}"
            value = shutil.copyfile(value, folder / copy).name
        elif key.endswith("frequency"):
            value = f"{value / 1e9:.15g} GHz"
        return json.dumps(value, ensure_ascii=False)

    lines = [_HEADING.format(name=json.dumps(spec.name, ensure_ascii=False))]
    if spec.frequency is not None:
        lines.append(f"frequency = {literal('frequency', spec.frequency)}")
    for name, table in tables.items():
        keys = [f"{k} = {literal(f'{name}.{k}', value)}" for k, value in table.items()]
        lines += ["", f"[{name}]", *keys] if keys else []
    for name, part in metal.dielectrics.items():
        keys = [f"{k} = {literal(k, x)}" for k, x in _dielectric(name, part.material).items()]
        lines += ["", "[[dielectric]]", *keys]
    write_lines(folder / "antenna.toml", lines)


def _stated(section: Section | None) -> dict[str, Any]:
    return {} if section is None else section.model_dump(exclude_unset=True, exclude_none=True)


def _dielectric(name: str, material: Material) -> dict[str, Any]:
    values = float(material.permittivity), float(material.loss_tangent)
    if DIELECTRICS.get(material.name) == values:
        return {"file": f"{name}.csv", "material": material.name}
    return {"file": f"{name}.csv", "permittivity": values[0], "loss_tangent": values[1]}


def _feed(run: RunData) -> tuple[dict[str, Any], dict[str, Any]]:
    """The keys of [feed], and those of [analysis] that place it."""
    assert run.metal is not None
    source = run.metal.source
    if isinstance(source, Horn):
        inner = {} if source.inner is None else {"inner_file": "horn_inner.csv"}
        keys = {"kind": "horn", "port": source.port, "file": "horn.csv", **inner}
        facing = source.facing if source.facing == "down" else None
        return keys, {"feed_z": None, "feed_edge_angle": None, "feed_facing": facing}
    feed = source.feed
    placing: dict[str, Any] = {"feed_z": float(source.z), "feed_facing": source.facing}
    placing["feed_x"] = source.x or None
    if isinstance(feed, ja.reflectors.CosineFeed):
        placing["feed_edge_angle"] = float(feed.edge_angle)
        return {"kind": "cosine", "edge_taper_db": float(feed.edge_taper_db)}, placing
    if isinstance(feed, ja.reflectors.CoaxialFeed):
        radii = {key: float(getattr(feed, key)) for key in ("inner_radius", "outer_radius")}
        return {"kind": "coaxial", **radii}, placing
    return {**_stated(run.spec.feed), "phase_center": float(run.phase_center)}, placing
