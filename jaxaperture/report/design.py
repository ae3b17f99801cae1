"""A design in words."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

from jaxaperture.report.units import format_length
from jaxaperture.spec.base import SPEED_OF_LIGHT, parse_frequency

_LENGTHS = ("diameter", "height", "radius")


def describe_design(spec: Mapping[str, Any], swept: Collection[str] = ()) -> str:
    """The aperture, the target and the regions of a resolved spec."""
    goal, frequency = spec["goal"], spec.get("frequency")
    wavelength_mm = 1e3 * SPEED_OF_LIGHT / parse_frequency(frequency) if frequency else None

    def listed(section: str) -> str:
        words = [spec[section]["kind"].replace("_", " ")]
        for key, value in spec[section].items():
            if f"{section}.{key}" in swept:
                words.append(f"{key} swept")
            elif key in _LENGTHS:
                words.append(f"{key} {format_length(value, wavelength_mm)}")
            elif key != "kind" and value is not False:
                words.append(f"{key} {value:.6g}" if isinstance(value, float) else f"{key} {value}")
        return ", ".join(words)

    def spans(regions: Sequence[Any] | None) -> str:
        if regions is None:
            return "each design's default"
        return " and ".join(f"{first:.4g}° to {last:.4g}°" for first, last in regions) or "none"

    coverage, bandwidth = goal["coverage"] and [goal["coverage"]], goal.get("bandwidth")
    band = f" Scores are the worst over ±{50 * bandwidth:g} %." if bandwidth else ""
    parts = "A horn alone."
    if "aperture" in spec:
        parts = f"Aperture: {listed('aperture')}."
    if "target" in spec:
        parts += f" Target: {listed('target')}."
    return (
        f"{parts} "
        f"Coverage: {spans(coverage)}. Sidelobe regions: {spans(goal['sidelobe_regions'])}.{band}"
    )
