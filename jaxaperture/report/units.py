"""Lengths and frequencies in the units that an engineer quotes."""

import re

from jaxaperture.goals import Goal

_WAVELENGTHS = re.compile(r"(?<![\w.,])([-+]?\d[\d,]*\.?\d*(?:e[-+]?\d+)?) wavelengths?\b(?! \()")


def format_length(wavelengths: float, wavelength_mm: float | None) -> str:
    if wavelength_mm is None:
        return f"{wavelengths:.4g} λ"
    return f"{_millimetres(wavelengths * wavelength_mm)} ({wavelengths:.4g} λ)"


def with_millimetres(text: str, wavelength_mm: float | None) -> str:
    """A message of the library, which knows no frequency, with each length in mm too."""

    def both(found: re.Match[str]) -> str:
        return f"{found[0]} ({_millimetres(float(found[1].replace(',', '')) * scale)})"

    scale = wavelength_mm or 0.0
    return _WAVELENGTHS.sub(both, text) if scale else text


def format_band(goal: Goal, hertz: float | None) -> str:
    """Where the goal is scored, as the end of a sentence."""
    low, high = goal.band_edges()
    if hertz is None:
        return f"from {low:g} to {high:g} f₀" if goal.bandwidth else "at the design frequency"
    if goal.bandwidth:
        return f"from {low * hertz / 1e9:.5g} to {high * hertz / 1e9:.5g} GHz"
    return f"at {hertz / 1e9:.6g} GHz"


def _millimetres(value: float) -> str:
    return f"{value:.0f} mm" if abs(value) >= 1000 else f"{value:.4g} mm"
