import numpy as np
import pytest

import jaxaperture as ja


@pytest.mark.parametrize("name", ["a", "pattern_moments.cut", "Chamber 2, second mount, " * 3])
def test_a_legend_of_long_labels_stays_inside_its_figure(name):
    theta = np.linspace(0, 90, 10)
    curves = {f"{name}, φ = {phi}°": (theta, -theta) for phi in (0, 45, 90)}
    figure = ja.plots.plot_pattern(curves, ja.FlatTop(20))
    figure.draw_without_rendering()
    box = figure.legends[0].get_window_extent()
    assert box.x0 >= 0 and box.x1 <= figure.bbox.x1
