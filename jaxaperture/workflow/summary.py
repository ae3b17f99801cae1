"""Results as the plain numbers of `summary.json`."""

import dataclasses
import platform
from collections.abc import Sequence
from typing import Any

import jax
import numpy as np

import jaxaperture
from jaxaperture.io.surfaces import CHORD_ERROR, unit_name
from jaxaperture.numerics.jit import float_dtype
from jaxaperture.report.aperture import PERCENTILES, trade_off_columns
from jaxaperture.report.reflector import reflector_warnings
from jaxaperture.report.run import missed_limits
from jaxaperture.results import RunData
from jaxaperture.spec.root import parameters

GEOMETRY_KEYS = ("sub_diameter", "edge_angle", "feed_height")


def summarize(run: RunData, file_notes: Sequence[str] = ()) -> dict[str, Any]:
    """`file_notes` say why a file was not written."""
    spec, goal, (field, _, scores) = run.spec, run.inputs.goal, run.final
    phase = np.asarray(field.phase_deg(field.sample_points()))
    taper = run.optimization.taper if run.optimization else None
    # No taper describes a free field: aperture.csv does.
    is_free = spec.optimize is not None and spec.optimize.vary == "field"
    summary = {
        "goal_met": not missed_limits(run),
        "edge_phase_deg": float(phase[-1] - phase[0]),
        **scores.as_dict(),
        "missed": goal.missed(scores),
        "parameters": {} if is_free else parameters(taper or run.inputs.taper),
        "start_scores": run.start.scores.as_dict(),
    }
    if run.overlays:
        summary["overlays"] = [
            {"label": label, "file": path, **(found.as_dict() if found else {}), "notes": notes}
            for label, path, _, found, notes in run.overlays
        ]
    if run.trade_off:
        summary["trade_off"] = trade_off_columns(run)
    if (study := run.tolerance) is not None:
        spread = {"yield_fraction": study.yield_fraction, "percentiles": PERCENTILES}
        summary["tolerance"] = {**spread, **study.percentiles(PERCENTILES)}
    if run.antenna and run.inspection and spec.reflector:
        summary["reflector"] = {
            "kind": spec.reflector.kind,
            **{key: getattr(run.antenna.geometry, key) for key in GEOMETRY_KEYS},
            "mirrored": run.mirrored,
            "balance": run.antenna.balance,
            "feed": run.feed,
            **dataclasses.asdict(run.inspection),
            "warnings": reflector_warnings(run, file_notes),
            "file_unit": unit_name(spec.wavelength_mm),
            "chord_error": spec.reflector.chord_error or CHORD_ERROR,
        }
    if run.analysis:
        summary["analysis"] = {
            method: {**found.as_dict(), "goal_met": not goal.missed(found), **checks}
            for method, (_, found, checks) in run.analysis.items()
        }
    return {**summary, "spec": spec.resolved(run.inputs), **provenance()}


def provenance() -> dict[str, Any]:
    """What made a result."""
    return {
        "versions": {
            "jaxaperture": jaxaperture.__version__,
            "jax": jax.__version__,
            "python": platform.python_version(),
        },
        "device": jax.local_devices()[0].device_kind,
        "precision": float_dtype().name,
    }
