"""Results as the plain numbers of `summary.json`."""

import dataclasses
import platform
from collections.abc import Sequence
from typing import Any

import jax
import numpy as np

import jaxaperture
from jaxaperture.io.cad.surfaces import unit_name
from jaxaperture.numerics.jit import float_dtype
from jaxaperture.report.sections.aperture import trade_off_columns
from jaxaperture.report.sections.array import array_power, model_limits
from jaxaperture.report.sections.materials import power_budget
from jaxaperture.report.sections.reflector import feed_record, reflector_warnings
from jaxaperture.report.sections.tolerance import PERCENTILES
from jaxaperture.results import SCALAR_METHODS, RunData
from jaxaperture.spec.root import parameters

GEOMETRY_KEYS = ("sub_diameter", "edge_angle", "feed_height")
_OF_A_HORN_ALONE = ("phase_center", "edge_taper_db", "edge_angle")


def summarize(run: RunData, file_notes: Sequence[str] = ()) -> dict[str, Any]:
    """`file_notes` say why a file was not written."""
    spec, goal = run.spec, run.inputs.goal
    summary = {"goal_met": run.goal_met, **_top_level(run), "verdict": _verdict(run)}
    if run.interrupted:
        summary["interrupted"] = True
    if run.overlays:
        summary["overlays"] = [
            {"label": label, "file": path, **(found.as_dict() if found else {}), "notes": notes}
            for label, path, _, _, found, notes in run.overlays
        ]
    if run.trade_off:
        summary["trade_off"] = trade_off_columns(run)
    if (study := run.tolerance) is not None:
        spread = {"trials": study.trials, "percentiles": PERCENTILES}
        summary["tolerance"] = {**_yield(run), **spread, **study.percentiles(PERCENTILES)}
    if run.fragility is not None:
        summary["fragility"] = dataclasses.asdict(run.fragility)
    if run.antenna and run.inspection and spec.reflector:
        summary["reflector"] = {
            "kind": spec.reflector.kind,
            **{key: getattr(run.antenna.geometry, key) for key in GEOMETRY_KEYS},
            "mirrored": run.mirrored,
            "balance": run.antenna.balance,
            "feed": feed_record(run),
            **dataclasses.asdict(run.inspection),
            "warnings": [*reflector_warnings(run), *file_notes],
            "file_unit": unit_name(spec.wavelength_mm),
            "chord_error": spec.chord_error,
        }
    if run.strut_loss_db is not None:
        summary["estimated_strut_loss_db"] = run.strut_loss_db
    if run.array is not None:
        summary["array"] = {"elements": run.array.elements.path.size, **array_power(run)}
    if search := run.metal_search:
        summary["optimization"] = {
            "objective": run.objective,
            "steps": len(search.history),
            "interrupted": run.interrupted,
            "min_curvature_radius": search.min_curvature_radius,
            "displacement": {k: abs(rows[:, 1]).max() for k, rows in run.displacements.items()},
            **({"dimensions": search.dimensions} if search.dimensions else {}),
        }
    if run.metal:
        dielectrics = run.metal.dielectrics
        summary["parts"] = {
            x: "dielectric" if x in dielectrics else "metal" for x in run.metal.parts()
        }
    if power := power_budget(run):
        summary["power"] = power
    if run.horn:
        left_out = _OF_A_HORN_ALONE if spec.has_reflectors or spec.lens else ()
        summary["horn"] = {k: x for k, x in run.horn.as_dict().items() if k not in left_out}
    if run.analysis:
        summary["analysis"] = {
            method: {
                **result.scores.as_dict(),
                "goal_met": bool(goal.is_met(result.scores)),
                **result.checks,
                "frequencies": len(result.far_field.frequency_ratios),
                "resonances": [one._asdict() for one in result.resonances],
            }
            for method, result in run.analysis.items()
        }
    return {**summary, "spec": spec.resolved(run.inputs), **provenance()}


def _top_level(run: RunData) -> dict[str, Any]:
    if run.start is None or run.final is None:
        start = run.optimization.start_scores if run.optimization else run.verdict.scores
        return {
            "edge_phase_deg": None,
            **run.verdict.scores.as_dict(),
            "missed": run.verdict.missed,
            "parameters": {},
            "start_scores": start.as_dict(),
        }
    spec, (field, _, scores) = run.spec, run.final
    phase = np.asarray(field.phase_deg(field.sample_points()))
    taper = run.optimization.taper if run.optimization else None
    # No taper describes a free field: aperture.csv does.
    is_free = spec.optimize is not None and spec.optimize.vary == "field"
    misses = [each for missed in run.missed_by_method().values() for each in missed.items()]
    misses += [("yield_fraction", run.missing_yield)] if run.missing_yield else []
    return {
        "edge_phase_deg": float(phase[-1] - phase[0]),
        **scores.as_dict(),
        "missed": dict(sorted(misses, key=lambda each: each[1])),  # the worst of each stays
        "parameters": {} if is_free else parameters(taper or run.inputs.taper),
        "start_scores": run.start.scores.as_dict(),
    }


def _verdict(run: RunData) -> dict[str, Any]:
    verdict, hertz, lobe = run.verdict, run.spec.frequency, run.verdict.stray_lobe
    return {
        "method": verdict.method,
        "frequency_hz": hertz,
        "band_hz": hertz and [hertz * edge for edge in run.inputs.goal.band_edges()],
        "polarization": None
        if verdict.method in SCALAR_METHODS
        else verdict.far_field.polarization,
        **verdict.scores.as_dict(),
        **verdict.figures.as_dict(),
        "radiation_efficiency": verdict.radiation_efficiency,
        **_yield(run),
        "unheld_parts": list(verdict.unheld_parts),
        "goal_met": verdict.goal_met,
        "missed": verdict.missed,
        "not_judged": verdict.not_judged,
        "stray_lobe": lobe and lobe._asdict(),
        "notes": [*run.notes, *model_limits(run)],
    }


def _yield(run: RunData) -> dict[str, Any]:
    if (study := run.tolerance) is None:
        return {}
    return {"yield_fraction": study.yield_fraction, "yield_interval": study.yield_interval}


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
