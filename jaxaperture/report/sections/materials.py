"""The section on where the power goes, and what each method leaves out of the parts."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from jaxaperture.geometry.materials import Conductor, Material
from jaxaperture.report.page import Section, TextTable
from jaxaperture.results import RunData


def power_budget(run: RunData) -> dict[str, Any]:
    """Fractions of the power delivered at the design frequency, or nothing if none is lost."""
    if "moments" not in run.analysis or run.metal is None:
        return {}
    solution, checks = run.analysis["moments"].solution, run.analysis["moments"].checks
    if solution.absorbed_power is None:
        return {}
    delivered = checks["delivered_power"]
    absorbed = (np.asarray(solution.absorbed_power) / delivered).tolist()
    return {
        "radiated": checks["radiated_power"] / delivered,
        "absorbed": dict(zip(run.metal.part_names(), absorbed, strict=True)),
    }


def power_sections(run: RunData) -> Iterator[Section]:
    if not (budget := power_budget(run)) or (metal := run.metal) is None:
        return
    shares = {f"Absorbed by {name}": share for name, share in budget["absorbed"].items() if share}
    rows = [
        [label, f"{share:.3%}", f"{-10 * np.log10(1 - share):z.3f}"]
        for label, share in sorted(shares.items(), key=lambda each: -each[1])
    ]
    table = TextTable(
        ["Power", "Share", "Loss (dB)"], [["Radiated", f"{budget['radiated']:.3%}", ""], *rows]
    )
    whole = "that the port accepts" if metal.horn else "that the feed delivers"
    text = (
        f"Shares of the power {whole}, at the design frequency. Each is computed separately, and "
        "all gains include these losses."
    )
    if metal.horn and (s11 := run.analysis["moments"].solution.s11) is not None:
        text += f" Besides, the port reflects {abs(complex(s11)) ** 2:.2%} of the incident power."
    yield Section("Where the power goes", [text], [table])


def describe_material(material: Material | Conductor | None) -> str:
    """A material's name and constants, for a table."""
    if material is None:
        return "perfect metal"
    if isinstance(material, Material):
        values = f"εr {float(material.permittivity):.4g}, tan δ {float(material.loss_tangent):g}"
    else:
        values = f"{float(material.conductivity) / 1e6:.3g} MS/m"
        values += f", {1e6 * float(material.roughness):.3g} µm rough" if material.roughness else ""
    return f"{material.name}: {values}" if material.name else values


def left_out(run: RunData, opening: str) -> list[str]:
    """A sentence on the parts that only moments sees. It begins with `opening`."""
    if (metal := run.metal) is None:
        return []
    unseen = [name for name in metal.profiles() if name not in metal.reflectors]
    unseen += [*metal.dielectrics, *(["the metal's loss"] if metal.conductor else [])]
    if not unseen:
        return []
    fix = "" if "moments" in run.spec.methods else '; add [analysis] with methods = ["moments"]'
    return [f"{opening} {', '.join(unseen)}, which only moments sees{fix}."]
