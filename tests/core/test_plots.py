import numpy as np
import pytest

import jaxaperture as ja
from jaxaperture.plots.analysis import plot_band


@pytest.mark.parametrize("name", ["a", "pattern_moments.cut", "Chamber 2, second mount, " * 3])
def test_a_legend_of_long_labels_stays_inside_its_figure(name):
    theta = np.linspace(0, 90, 10)
    curves = {f"{name}, φ = {phi}°": (theta, -theta) for phi in (0, 45, 90)}
    figure = ja.plots.plot_pattern(curves, ja.FlatTop(20))
    figure.draw_without_rendering()
    box = figure.legends[0].get_window_extent()
    assert box.x0 >= 0 and box.x1 <= figure.bbox.x1


def two_planes_over_a_band():
    """Only the H plane at the top frequency breaks 0 dBi, and only at 40°."""
    dbi = np.tile([30.0, 28, -9, -20], (2, 2, 1))
    dbi[1, 1, 2], dbi[0, 0, 0] = 4, 27
    return ja.FarField.from_levels(
        [0, 1, 40, 180], dbi, phi_deg=[0, 90], frequency_ratios=[0.9, 1.1]
    )


def test_the_worst_plane_and_frequency_is_drawn_and_a_pencil_gets_its_main_lobe():
    goal = ja.Goal(envelope="FCC 25.209")
    whole, close = ja.plots.plot_methods({"A": two_planes_over_a_band()}, ja.Pencil(20), goal).axes
    highest, lowest = (line.get_ydata() for line in whole.lines[:2])
    np.testing.assert_allclose([highest, lowest], [[30, 28, 4, -20], [27, 28, np.nan, np.nan]])
    assert "FCC 25.209" in whole.get_legend_handles_labels()[1]
    assert whole.get_xlim()[1] == 180 and close.get_xlim()[1] < 20


def test_scores_are_drawn_against_frequency_with_their_limits():
    goal = ja.Goal(gain_dbi=29, return_loss_db=20)
    (axes,) = plot_band(two_planes_over_a_band(), ja.Pencil(20), goal, 10e9).axes
    np.testing.assert_allclose(axes.lines[0].get_xydata(), [[9, 27], [11, 30]])
    assert axes.lines[1].get_ydata()[0] == 29
