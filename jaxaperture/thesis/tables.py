"""Tables 1 to 7 as printed, each value with the design that it belongs to."""

import csv
from collections.abc import Mapping
from importlib import resources
from typing import Any, NamedTuple

from jaxaperture.thesis.designs import Case, Curves

# The tables print two decimals, and the last is out by a unit or so.
PHASE_TOLERANCE_DEG = 0.02
FITTED_PHASE_TOLERANCE = 3e-4
"""Relative, for GA3, whose parameters the thesis does not print."""
DIRECTIVITY_TOLERANCE_DB = 0.02
ANGLE_TOLERANCE_DEG = 0.15
"""Wider, as a peak is flat: its angle is less sure than its level."""

# Phase is proportional to the diameter, so Table 5's value must be twice Table 4's -10788.13.
_MISPRINTS = {Case("isoflux", (500, 5), 200, 0.05, "GA6"): 2 * -10788.13}


class EdgePhase(NamedTuple):
    """One entry of Tables 1 to 6: ψ at ξ = 1, in degrees."""

    table: int
    design: Case
    printed: float
    computed: float

    @property
    def is_misprint(self) -> bool:
        return self.design in _MISPRINTS

    @property
    def is_fitted(self) -> bool:
        return self.design.taper_name == "GA3"

    @property
    def expected(self) -> float:
        """The printed value, or for the misprint what the thesis's other tables imply."""
        return _MISPRINTS.get(self.design, self.printed)

    @property
    def difference(self) -> float:
        return self.computed - self.expected

    @property
    def agrees(self) -> bool:
        if self.is_fitted:
            return abs(self.difference / self.expected) <= FITTED_PHASE_TOLERANCE
        return abs(self.difference) <= PHASE_TOLERANCE_DEG

    def as_dict(self) -> dict[str, Any]:
        values = {"printed_deg": self.printed, "computed_deg": self.computed}
        flags = {"fitted": self.is_fitted, "misprint": self.is_misprint, "agrees": self.agrees}
        return {"table": self.table, **self.design.as_dict(), **values, **flags}


class Peak(NamedTuple):
    """One row of Table 7: the greatest directivity and its angle."""

    design: Case
    printed_dbi: float
    printed_deg: float
    computed_dbi: float
    computed_deg: float

    @property
    def agrees(self) -> bool:
        return (
            abs(self.computed_dbi - self.printed_dbi) <= DIRECTIVITY_TOLERANCE_DB
            and abs(self.computed_deg - self.printed_deg) <= ANGLE_TOLERANCE_DEG
        )

    def as_dict(self) -> dict[str, Any]:
        values = {name: value for name, value in self._asdict().items() if name != "design"}
        return {**self.design.as_dict(), **values, "agrees": self.agrees}


def edge_phases(curves: Mapping[Case, Curves]) -> list[EdgePhase]:
    entries = []
    for row in _printed("edge_phase.csv"):
        beam = _numbers(row, "half_angle", "altitude_km", "min_elevation")
        size, blockage, printed = _numbers(row, "diameter", "blockage", "edge_phase_deg")
        design = Case(row["target"], beam, size, blockage, row["taper"])
        computed = float(curves[design].phase_deg[-1])
        entries.append(EdgePhase(int(row["table"]), design, printed, computed))
    return entries


def peaks(curves: Mapping[Case, Curves]) -> list[Peak]:
    entries = []
    for row in _printed("peak_directivity.csv"):
        beam = _numbers(row, "start", "stop")
        design = Case("cosecant_squared", beam, float(row["height"]), taper_name=row["taper"])
        printed_dbi, printed_deg = _numbers(row, "peak_directivity_dbi", "peak_theta_deg")
        theta, dbi = curves[design].theta_deg, curves[design].directivity_dbi
        computed = float(dbi.max()), float(theta[dbi.argmax()])
        entries.append(Peak(design, printed_dbi, printed_deg, *computed))
    return entries


def _printed(name: str) -> list[dict[str, str]]:
    lines = resources.files(__package__).joinpath(name).read_text(encoding="utf-8").splitlines()
    return list(csv.DictReader(line for line in lines if not line.startswith("#")))


def _numbers(row: dict[str, str], *names: str) -> tuple[float, ...]:
    return tuple(float(row[name]) for name in names if row[name])
