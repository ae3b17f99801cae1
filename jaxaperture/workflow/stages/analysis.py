"""The [analysis] stage: the metal's pattern by physical optics and by moments."""

import contextlib
from collections.abc import Iterator
from typing import Any

import jax
import numpy as np

from jaxaperture import fullwave
from jaxaperture.aperture.radiation import radiate
from jaxaperture.fullwave.band import Band
from jaxaperture.fullwave.optics.solve import check_bounces
from jaxaperture.geometry import points as outlines
from jaxaperture.goals.scoring import score_by_frequency, worst_over
from jaxaperture.io.notes import warn
from jaxaperture.numerics.jit import quick_compilation
from jaxaperture.progress import Progress
from jaxaperture.results import METHODS, TITLES, Metal, MethodResult, RunData
from jaxaperture.spec import Inputs, Spec
from jaxaperture.spec.base import under
from jaxaperture.spec.tasks.analysis import AnalysisSection, Method
from jaxaperture.validation import InputError, enforce
from jaxaperture.workflow.monitor import Bars

_FEED_KEYS = ("source", "horn", "port", "wall", "inner")
_SECTIONS = {"dielectrics": "dielectric", "conductor": "metal"}


def validate(spec: Spec, inputs: Inputs) -> None:
    section = spec.analysis
    with under("analysis"):
        enforce([outlines.refinement_rule(section.refinement)])
        check_bounces(section.bounces)
        if section.frequencies is not None and section.frequencies % 2 == 0:
            raise InputError("must be odd, so that one is the design frequency", "frequencies")
        if section.extra_metal and "moments" not in spec.methods:
            raise InputError('is seen only by moments; add "moments" to methods', "extra_metal")
        if section.polarization == "circular" and inputs.aperture.kind == "cylindrical":
            raise InputError('must be "linear" for an omnidirectional antenna', "polarization")
        if not spec.has_reflectors and "physical_optics" in spec.methods:
            raise InputError('must be ["moments"] for a horn alone', "methods")
        if section.feed_x and (spec.has_horn or spec.varies_metal):
            raise InputError(
                "is for the analysis of a pattern feed, not a horn or a search", "feed_x"
            )
        if section.feed_x and section.export:
            raise InputError(
                "is for a feed on the axis; the pattern's CSV file has every plane", "export"
            )


def compute(run: RunData, bar: Bars) -> None:
    assert run.metal is not None
    is_restated = run.spec.analysis.frequencies is not None and run.inputs.goal.bandwidth
    for method in run.spec.methods:
        # A search of the metal ends with this very analysis.
        if method not in run.analysis or is_restated:
            band = _solve(run, method, bar(TITLES[method]))
            _warn_of_gaps(band, method, run.spec.frequency)
            run.analysis[method] = scored(run, band)


@contextlib.contextmanager
def solver_errors_under(section: str) -> Iterator[None]:
    """Name the spec's key in an error from a solver, which may be that of another section."""
    try:
        yield
    except InputError as error:
        key = error.key or ""
        if key in _FEED_KEYS:
            key = "feed.port" if key == "port" else "feed"
        elif key in _SECTIONS:
            key = _SECTIONS[key]
        elif "." not in key:
            owner = "analysis" if key in AnalysisSection.model_fields else section
            key = f"{owner}.{key}" if key else owner
        raise type(error)(error.problem, key) from None


@quick_compilation()
def scored(run: RunData, band: Band) -> MethodResult:
    """A solved band with its scores and checks."""
    far = band.far_field
    by_frequency = jax.device_get(score_by_frequency(far, run.inputs.target, run.inputs.goal))
    checks = _measure(run, band)
    found = worst_over(by_frequency), by_frequency, checks, band.resonances, band.resonant_solution
    return MethodResult(band.solution, far, *found)


def seen_by(run: RunData, method: Method) -> dict[str, Any]:
    """What a method solves, as keyword arguments."""
    metal = run.metal
    assert metal is not None
    if method == "physical_optics":
        return {"profiles": [*metal.reflectors.values()], "source": _pattern_of(run, metal)}
    return {"profiles": [*metal.profiles().values()], "source": metal.source, **metal.materials()}


def _solve(run: RunData, method: Method, progress: Progress) -> Band:
    keys = ("polarization", "frequencies", "refinement", "bounces", "max_memory_gb")
    with solver_errors_under("analysis"):
        return fullwave.solve_band(
            **seen_by(run, method),
            band=run.inputs.goal.band_edges(),
            method=method,
            **run.spec.analysis.stated(*keys),
            progress=progress,
        )


def _pattern_of(run: RunData, metal: Metal) -> fullwave.PlacedFeed:
    """Physical optics takes a horn as the pattern that it has alone."""
    if isinstance(metal.source, fullwave.PlacedFeed):
        return metal.source
    horn = metal.source
    if run.antenna is not None and "horn" not in run.displacements:
        return fullwave.PlacedFeed(run.antenna.feed, run.spec.analysis.feed_z, facing=horn.facing)
    feed = fullwave.horn_feed(horn if horn.facing == "up" else horn.turned())
    return fullwave.PlacedFeed(feed, feed.shift * horn.mirror[0, 1], facing=horn.facing)


def _warn_of_gaps(band: Band, method: Method, frequency: float | None) -> None:
    if band.error_db is None and band.solved < band.needed:
        warn(
            f"analysis.frequencies = {band.solved} can hide the worst of the band, as this "
            f"antenna's delays need {band.needed} or more; leave the key out to have it chosen."
        )
    for note in band.notes(frequency):
        warn(f"By {METHODS[method]}: {note}")


def _measure(run: RunData, band: Band) -> dict[str, float]:
    """Figures at the design frequency; those of the pattern are over the coverage."""
    solution, far, differences = band.solution, band.far_field, {}
    if run.final is not None:
        theta, (first, last) = solution.theta_deg(), run.inputs.goal.coverage
        co = np.asarray(solution.gain_dbi(theta, far.phi_deg, polarization=far.polarization)[0])
        covered = (theta >= first - theta[1] / 2) & (theta <= last + theta[1] / 2)
        gap = np.abs(co - np.asarray(radiate(run.final.field, theta).directivity_dbi))[:, covered]
        differences = {
            "mean_difference_db": float(gap.mean()),
            "max_difference_db": float(gap.max()),
        }
    return {
        **differences,
        "delivered_power": float(solution.delivered_power),
        "radiated_power": float(solution.radiated_power()),
        "feed_fit": float(solution.feed_fit),
        "unknowns": solution.unknowns,
        "solved_frequencies": band.solved,
        **({} if band.error_db is None else {"band_error_db": band.error_db}),
    }
