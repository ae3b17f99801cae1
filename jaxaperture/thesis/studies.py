"""The aperture-method studies of the thesis's chapter 4."""

from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import ExitStack
from dataclasses import replace
from typing import NamedTuple

from jaxaperture.progress import Progress
from jaxaperture.thesis.designs import Case, Curves, compute


class Study(NamedTuple):
    """One quantity varied, with each of its settings tried on every taper."""

    name: str
    title: str
    fixed: str
    settings: dict[str, Case]
    table: int | None
    phase_figures: str
    pattern_figures: str

    @property
    def is_cylindrical(self) -> bool:
        return all(design.is_cylindrical for design in self.settings.values())

    @property
    def taper_names(self) -> list[str]:
        return [f"GA{number}" for number in range(1, 5 if self.is_cylindrical else 7)]

    def design(self, setting: str, taper_name: str) -> Case:
        return replace(self.settings[setting], taper_name=taper_name)


_FLAT_TOP = Case("flat_top", (20,), size=100, blockage=0.05)
_ISOFLUX = Case("isoflux", (500, 5), size=100, blockage=0.05)
_COSECANT = Case("cosecant_squared", (92, 130), size=50)


def _beams(base: Case, label: str, *beams: tuple[float, ...]) -> dict[str, Case]:
    return {label.format(*beam): replace(base, beam=beam) for beam in beams}


def _sizes(base: Case, *sizes: float) -> dict[str, Case]:
    return {f"{size} λ": replace(base, size=size) for size in sizes}


def _blockages(base: Case) -> dict[str, Case]:
    return {f"{part:.0%} blocked": replace(base, blockage=part) for part in (0, 0.15)}


STUDIES = (
    Study(
        "flat_top_angle",
        "Flat top: the half angle",
        "Diameter 100 λ, 5% blocked.",
        _beams(_FLAT_TOP, "{}°", (5,), (20,), (35,)),
        table=1,
        phase_figures="20–22",
        pattern_figures="27–32",
    ),
    Study(
        "flat_top_diameter",
        "Flat top: the diameter",
        "Half angle 20°, 5% blocked.",
        _sizes(_FLAT_TOP, 20, 200),
        table=2,
        phase_figures="23–24",
        pattern_figures="33–38",
    ),
    Study(
        "flat_top_blockage",
        "Flat top: the blockage",
        "Half angle 20°, diameter 100 λ.",
        _blockages(_FLAT_TOP),
        table=3,
        phase_figures="25–26",
        pattern_figures="39–44",
    ),
    Study(
        "isoflux_orbit",
        "Isoflux: the altitude and least elevation",
        "Diameter 100 λ, 5% blocked.",
        _beams(_ISOFLUX, "{} km, {}°", (1500, 15), (500, 5)),
        table=4,
        phase_figures="48–49",
        pattern_figures="54–59",
    ),
    Study(
        "isoflux_diameter",
        "Isoflux: the diameter",
        "Altitude 500 km, elevation from 5°, 5% blocked.",
        _sizes(_ISOFLUX, 20, 200),
        table=5,
        phase_figures="50–51",
        pattern_figures="60–65",
    ),
    Study(
        "isoflux_blockage",
        "Isoflux: the blockage",
        "Altitude 500 km, elevation from 5°, diameter 100 λ.",
        _blockages(_ISOFLUX),
        table=6,
        phase_figures="52–53",
        pattern_figures="66–71",
    ),
    Study(
        "cosecant_angles",
        "Cosecant squared: the beam's angles",
        "Height 50 λ.",
        _beams(_COSECANT, "{}° to {}°", (92, 130), (112, 150)),
        table=None,
        phase_figures="75–76",
        pattern_figures="79–82",
    ),
    Study(
        "cosecant_height",
        "Cosecant squared: the height",
        "Beam from 92° to 130°.",
        _sizes(_COSECANT, 10, 100),
        table=7,
        phase_figures="77–78",
        pattern_figures="83–86",
    ),
)

_OADC_TAPER = {"chi1": 0, "chi2": 0.87, "alpha1": 9, "alpha2": 9, "beta1": 3, "beta2": 3}
REFLECTOR_APERTURES = {
    "Figure 47: flat top, GA6": replace(_FLAT_TOP, size=200, blockage=0.1, taper_name="GA6"),
    "Figure 74: isoflux, GA6": replace(_ISOFLUX, size=200, blockage=0.1, taper_name="GA6"),
    "Figure 92: cosecant squared, GA3": replace(
        _COSECANT,
        beam=(92, 135),
        size=30,
        taper_name="GA3",
        taper_changes=tuple(_OADC_TAPER.items()),
    ),
}
"""The aperture fields from which the thesis shapes its three antennas."""


def compute_all(progress: Progress | None = None) -> dict[Case, Curves]:
    """Every design of the studies, which include all those of the tables."""
    designs = [
        study.design(setting, taper_name)
        for study in STUDIES
        for setting in study.settings
        for taper_name in study.taper_names
    ]
    designs += REFLECTOR_APERTURES.values()
    # Compiling takes nearly all the time, and each family compiles its own code, in its own thread.
    families = [(design.is_cylindrical, design.taper_name == "GA3") for design in designs]
    with ExitStack() as stack:
        pools = {family: ThreadPoolExecutor(1) for family in set(families)}
        for pool in pools.values():
            stack.callback(pool.shutdown, cancel_futures=True)
        jobs = {pools[f].submit(compute, d): d for f, d in zip(families, designs, strict=True)}
        curves = {}
        for job in as_completed(jobs):
            curves[jobs[job]] = job.result()
            if progress:
                progress(len(curves), len(designs))
    return curves
