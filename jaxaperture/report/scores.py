"""Scores in words and tables, the same on the page and in the terminal."""

import math
from collections.abc import Mapping

from jaxaperture.goals.goal import SENSES, Goal, Scores
from jaxaperture.report.page import TextTable

LABELS = {
    "ripple_db": "Ripple (dB)",
    "sidelobe_db": "Sidelobe (dB)",
    "gain_margin_db": "Gain margin (dB)",
    "mask_margin_db": "Mask margin (dB)",
    "mask_theta_deg": "Least mask margin at θ (°)",
    "peak_directivity_dbi": "Peak directivity (dBi)",
    "peak_theta_deg": "Peak at θ (°)",
}


def score_table(columns: Mapping[str, Scores], goal: Goal) -> TextTable:
    """One column for each set of scores, then the goal's limits."""
    values, limits = [scores.as_dict() for scores in columns.values()], goal.limits()
    rows = []
    for name, label in LABELS.items():
        if name in values[0]:
            limit = f"{'≤' if SENSES[name] > 0 else '≥'} {limits[name]:g}" if name in limits else ""
            cells = [format_score(column[name]) for column in values]
            rows.append([label, *cells, limit] if limits else [label, *cells])
    return TextTable(["Score", *columns, *(["Limit"] if limits else [])], rows)


def describe_missed(scores: Scores, goal: Goal) -> list[str]:
    """One sentence for each limit that is not met."""
    sentences = []
    for name, amount in goal.missed(scores).items():
        if name == "mask_margin_db":
            angle = float(scores.mask_theta_deg)
            sentences.append(f"goal.mask is missed by {amount:.3g} dB, at θ = {angle:.2f}°.")
        else:
            reached, limit = format_score(float(getattr(scores, name))), goal.limits()[name]
            sentences.append(
                f"goal.{name} = {limit:g} is missed by {amount:.3g} dB: it is {reached}."
            )
    return sentences


def format_score(value: float) -> str:
    if not math.isfinite(value):
        return "none"
    return f"{value:.3f}" if 5e-4 < abs(value) < 0.1 else f"{value:z.2f}"
