"""A design in words."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any


def describe_design(spec: Mapping[str, Any], swept: Collection[str] = ()) -> str:
    """The aperture, the target and the regions of a resolved spec."""
    goal = spec["goal"]

    def listed(section: str) -> str:
        words = [spec[section]["kind"].replace("_", " ")]
        for key, value in spec[section].items():
            if f"{section}.{key}" in swept:
                words.append(f"{key} swept")
            elif key != "kind" and value is not False:
                words.append(f"{key} {value:.6g}" if isinstance(value, float) else f"{key} {value}")
        return ", ".join(words)

    def spans(regions: Sequence[Any] | None) -> str:
        if regions is None:
            return "each design's default"
        return " and ".join(f"{first:.4g}° to {last:.4g}°" for first, last in regions) or "none"

    coverage, bandwidth = goal["coverage"] and [goal["coverage"]], goal.get("bandwidth")
    band = f" Scores are the worst over ±{50 * bandwidth:g} %." if bandwidth else ""
    return (
        f"Aperture: {listed('aperture')}. Target: {listed('target')}. "
        f"Coverage: {spans(coverage)}. Sidelobe regions: {spans(goal['sidelobe_regions'])}.{band}"
    )
