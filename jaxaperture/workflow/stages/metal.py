"""A run's parts: the reflectors that rays shaped, or the spec's own, with feed and dielectrics."""

import dataclasses

import numpy as np

from jaxaperture import fullwave, io
from jaxaperture.feeds.models import Feed
from jaxaperture.geometry import points as outlines
from jaxaperture.geometry.blueprint import Blueprint
from jaxaperture.geometry.dielectric import Dielectric
from jaxaperture.geometry.materials import Conductor
from jaxaperture.io.notes import warn
from jaxaperture.reflectors import Assembly
from jaxaperture.reflectors.geometry import Kind, check_feed
from jaxaperture.results import Metal, RunData
from jaxaperture.spec import Inputs, Spec
from jaxaperture.spec.antenna.feed import FeedSection
from jaxaperture.spec.base import under
from jaxaperture.validation import InputError
from jaxaperture.workflow.monitor import Bars
from jaxaperture.workflow.stages.analysis import solver_errors_under


def validate(spec: Spec, inputs: Inputs) -> None:
    reflectors = own_reflectors(spec, inputs)
    _read(spec, "extra_metal")
    _materials(spec)
    is_alone = not (spec.has_reflectors or spec.analysis.extra_metal or spec.dielectric)
    if is_alone and spec.analysis.feed_facing == "down":
        raise InputError('must be "up" for a horn with nothing to face', "analysis.feed_facing")
    if spec.reflector is None and spec.lens is None:
        _check_own_source(spec, inputs, reflectors)
    elif spec.analysis.feed_edge_angle is not None:
        raise InputError(
            "is for profiles alone; use reflector.edge_angle", "analysis.feed_edge_angle"
        )


def compute(run: RunData, bar: Bars) -> None:
    spec, parts = run.spec, run.blueprint.build() if run.blueprint else _placed(run)
    if isinstance(parts.source, fullwave.Horn):
        with under("feed"):
            parts.source.check(*run.inputs.goal.band_edges())
    parts = spec.reflector.fitted(parts) if spec.reflector else parts
    own, conductor = _materials(spec)
    for name in {*map(str.casefold, own)} & {*parts.dielectrics, *parts.extra}:
        problem = f'is "{name}", as a part of this antenna is; give it another'
        raise InputError(problem, "dielectric.name")
    extra, dielectrics = (
        [*parts.extra.values(), *_read(spec, "extra_metal")],
        parts.dielectrics | own,
    )
    source = parts.source
    if isinstance(source, fullwave.PlacedFeed):
        source = dataclasses.replace(source, x=spec.analysis.feed_x)
    run.metal = Metal(parts.reflectors, source, extra, dielectrics, conductor, [*parts.extra])
    if spec.tolerance and spec.tolerance.is_of_metal:
        from jaxaperture.workflow.stages.metal_tolerance import check_parts

        check_parts(run)
    # The stock parts are made to fit, so only those from files can miss one another.
    if spec.dielectric or (spec.files and "moments" in spec.methods):
        _check_joints(run.metal, run.inputs.goal.band_edges()[1])


def _check_joints(metal: Metal, top: float) -> None:
    """Refuse parts that overlap, and note the gaps that are taken as joints."""
    from jaxaperture.fullwave.moments.ports import check_guide

    with solver_errors_under("analysis"):
        structure = metal.structure()
        notes = check_guide(structure, top) if metal.horn else []
        for note in (*structure.layout().notes, *notes):
            warn(metal.with_names(note))


def _placed(run: RunData) -> Assembly:
    """Shaped reflectors or the spec's own, with the feed where [analysis] puts it."""
    spec, section = run.spec, run.spec.analysis
    reflectors = own_reflectors(spec, run.inputs)
    if run.antenna is None:
        feed, run.phase_center = _own_source(spec, run.inputs, reflectors)
    else:
        feed, reflectors = (
            run.antenna.horn or run.antenna.feed,
            reflectors or run.antenna.profiles(),
        )
    source: fullwave.Horn | fullwave.PlacedFeed
    if isinstance(feed, fullwave.Horn):
        source = (feed.turned() if section.feed_facing == "down" else feed).moved(section.feed_z)
    else:
        source = fullwave.PlacedFeed(feed, section.feed_z, facing=section.feed_facing)
    return Assembly(reflectors, source)


def _materials(spec: Spec) -> tuple[dict[str, Dielectric], Conductor | None]:
    parts: dict[str, Dielectric] = {}
    for section in spec.dielectric or ():
        if section.part_name.casefold() in map(str.casefold, parts):
            problem = f'is "{section.part_name}" for two parts; give each its own'
            raise InputError(problem, "dielectric.name")
        parts[section.part_name] = section.build(spec.wavelength_mm)
    with under("metal"):
        return parts, spec.metal.build(spec.frequency) if spec.metal else None


def _own_source(
    spec: Spec, inputs: Inputs, reflectors: dict[str, np.ndarray]
) -> tuple[Feed | fullwave.Horn, float]:
    """The feed or horn where rays shape nothing, and the z of its own that is now the origin."""
    stated = spec.feed or FeedSection()
    with under("feed"):
        if _stays_put(stated, reflectors):
            return stated.horn(hertz=spec.frequency), 0.0
        feed, _, centre = stated.build(_kind(inputs), _edge_angle(spec, reflectors), spec.frequency)
    return getattr(feed, "horn", feed), centre


def _check_own_source(spec: Spec, inputs: Inputs, reflectors: dict[str, np.ndarray]) -> None:
    stated = spec.feed or FeedSection()
    with under("feed"):
        if _stays_put(stated, reflectors):
            stated.horn(hertz=spec.frequency)
            if spec.analysis.feed_facing == "up" and stated.is_drawn_downward(spec.frequency):
                raise InputError(
                    f'{stated.file} leaves its port along −z; set feed_facing = "down" in '
                    "[analysis], or list its points from the other end",
                    "file",
                )
            return
        source = stated.unsolved(_kind(inputs), _edge_angle(spec, reflectors), spec.frequency)
    check_feed(_kind(inputs), source)


def own_horn(run: RunData, reflectors: dict[str, np.ndarray]) -> Blueprint[fullwave.Horn]:
    """The horn where rays shape nothing, in its own coordinates."""
    spec, stated = run.spec, run.spec.feed or FeedSection()
    if _stays_put(stated, reflectors):
        return stated.blueprint(hertz=spec.frequency)
    return stated.blueprint_for(_kind(run.inputs), _edge_angle(spec, reflectors), spec.frequency)


def _stays_put(feed: FeedSection, reflectors: dict[str, np.ndarray]) -> bool:
    """A horn's file shares its coordinates with the profiles' files."""
    return feed.is_horn and (feed.file is not None or not reflectors)


def _kind(inputs: Inputs) -> Kind:
    return "OADC" if inputs.aperture.kind == "cylindrical" else "ADC"


def own_reflectors(spec: Spec, inputs: Inputs) -> dict[str, np.ndarray]:
    aperture = inputs.aperture
    width = aperture.size if aperture.kind == "circular" else 2 * vars(aperture)["radius"]
    profiles = _read(spec, "profiles", float(width))
    names = ["subreflector", "main_reflector"][len(profiles) == 1 :]
    names += [f"reflector_{number + 1}" for number in range(2, len(profiles))]
    return dict(zip(names, profiles, strict=False))


def _read(spec: Spec, key: str, diameter: float | None = None) -> list[np.ndarray]:
    if not (paths := getattr(spec.analysis, key)):
        return []
    with under(f"analysis.{key}"):
        profiles = io.read_profiles(paths, wavelength_mm=spec.wavelength_mm, diameter=diameter)
    # One file may hold both reflectors.
    sources = paths if len(paths) == len(profiles) else ["a profile"] * len(profiles)
    for path, points in zip(sources, profiles, strict=True):
        try:
            outlines.checked([points])
        except InputError as error:
            raise InputError(f"{path} {error.problem}", f"analysis.{key}") from None
    return profiles


def _edge_angle(spec: Spec, reflectors: dict[str, np.ndarray]) -> float | None:
    """That of the feed of reflectors that come from files: by default, the first one's rim."""
    section, stated = spec.analysis, spec.feed or FeedSection()
    edge_angle = section.feed_edge_angle
    if edge_angle is None and stated.file is None and stated.outer_radius is None:
        rho, z = next(iter(reflectors.values())).T
        ahead = (z - section.feed_z) * (1 if section.feed_facing == "up" else -1)
        edge_angle = float(np.degrees(np.arctan2(rho, ahead)).max())
        if edge_angle >= 90:
            problem = (
                f"begin with a reflector that reaches {edge_angle:.0f}° from the feed's axis, too "
                "wide for a model feed; check feed_z and feed_facing, or give [feed] a file"
            )
            raise InputError(problem, "analysis.profiles")
    return edge_angle
