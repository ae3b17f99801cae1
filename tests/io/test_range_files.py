"""Patterns as ranges and solvers list them give their own levels, and say what was assumed."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from jaxaperture import io
from jaxaperture.io.notes import collected
from jaxaperture.validation import InputError
from tests.inputs import INPUTS


def rows(*columns, form=None):
    form = form or ",".join(["{}"] * len(columns))
    return "".join(form.format(*row) + "\n" for row in zip(*columns, strict=True))


@pytest.mark.parametrize(
    ("name", "options", "planes", "note"),
    [
        ("range_imaginary.txt", {}, 3, "integrate to 4π"),
        ("range_two_blocks.txt", {"normalize": "sphere"}, 3, "integration"),
        ("range_overrun.txt", {}, 2, "only the first 360°"),
        ("hfss_theta_columns.csv", {}, 8, "holds a gain"),
    ],
)
def test_each_input_is_the_same_horn(name, options, planes, note):
    pattern = io.read_pattern(INPUTS / name, **options)
    assert len(pattern.cuts) == planes and note in " ".join(pattern.notes)
    assert_allclose(pattern.cuts[0].directivity_dbi[[0, 6]], [10.27, 0.27], atol=0.03)


def test_a_feed_along_y_keeps_its_planes(saved):
    def levels(path, **options):
        with collected() as notes:
            feed = io.read_feed(path, **options)
        planes = np.abs([feed.e_theta, feed.e_phi])
        return 20 * np.log10(planes[:, 6] / planes[:, 0]), " ".join(notes)

    found, notes = levels(INPUTS / "feed_ypol.csv")
    assert_allclose(found, [-10, -15], atol=0.02)
    assert "along y, which fits" in notes
    # Without the diagonal cut, only the user can tell.
    lines = (INPUTS / "feed_ypol.csv").read_text().splitlines(keepends=True)
    principal = saved("".join(line for line in lines if ",45," not in line))
    found, notes = levels(principal)
    assert_allclose(found, [-15, -10], atol=0.02)
    assert "along x. If it does not, set `co_polar_axis`" in notes
    found, notes = levels(principal, co_polar_axis="y")
    assert_allclose(found, [-10, -15], atol=0.02)
    assert not notes
    with pytest.raises(InputError, match="leave out `co_polar_axis`"):
        io.read_feed(INPUTS / "feko.ffe", co_polar_axis="y")


@pytest.mark.parametrize(
    "captions",
    [
        ("Co-polar\ntheta_deg,gain_dbi", "Cross-polar\ntheta_deg,gain_dbi"),
        ("theta_deg,gain_dbi\n# co-pol", "# cross-pol"),
        ("theta_deg,co_dbi", "theta_deg,cross_dbi"),
    ],
)
@pytest.mark.parametrize("order", [1, -1])
def test_blocks_of_two_polarisations_are_one_pattern(saved, captions, order):
    blocks = [rows([0, 10, 20], levels) for levels in ([10, 8, 3], [0, -2, 3])]
    if order < 0 and "#" in captions[0]:
        captions = ("# co-pol", "theta_deg,gain_dbi\n# cross-pol")
    pairs = list(zip(captions, blocks, strict=True))[::order]
    pattern = io.read_pattern(saved("".join(f"{above}\n{block}\n" for above, block in pairs)))
    far = pattern.to_far_field(polarization="linear")
    assert_allclose(pattern.cuts[0].directivity_dbi, [10.414, 8.414, 6.01], atol=1e-3)
    assert_allclose(20 * np.log10(np.abs(far.co).ravel()), [10, 8, 3], atol=1e-6)


@pytest.mark.parametrize("labels", [("E-plane", "H-plane"), ("Phi = 0", "Phi = 90")])
def test_blocks_of_two_planes_are_two_cuts(saved, labels):
    first, second = (rows([0, 10, 20], levels) for levels in ([10, 8, 3], [10, 7, 1]))
    path = saved(f"theta_deg,gain_dbi\n{labels[0]}\n{first}{labels[1]}\n{second}")
    assert [(c.phi_deg, round(c.directivity_dbi[-1])) for c in io.read_pattern(path).cuts] == [
        (0, 3),
        (90, 1),
    ]


def test_a_turntable_may_overrun_but_a_second_sweep_is_refused(saved):
    theta = np.arange(0, 381, 10)
    level = (10 * np.cos(np.radians(theta)) + theta / 1000).round(3)
    pattern = io.read_pattern(saved("angle_deg,gain_dbi\n" + rows(theta, level)))
    assert_allclose(pattern.cuts[0].directivity_dbi, level[:19])
    twice = rows(theta[:36], level[:36]) + rows(theta[:36], level[:36] - 20)
    with pytest.raises(InputError, match="several values"):
        io.read_pattern(saved("angle_deg,gain_dbi\n" + twice))


@pytest.mark.parametrize(
    ("separator", "cell"),
    [
        (",", "{0.real:.9f} {1} {2:.9f}i"),
        (" ", "{0.real:.9e} {1} {2:.9e}i"),
        ("\t", "({0.real:.9f}{1}{2:.9f}j)"),
    ],
)
def test_complex_cells_are_a_field(saved, separator, cell):
    theta = np.arange(0, 181, 10)
    field = np.cos(np.radians(theta) / 2) ** 2 * np.exp(2j * np.radians(theta))
    lines = [["Theta[deg]", "Phi[deg]", "rETheta[V]", "rEPhi[V]"]]
    for phi, parts in ((0, (1, 0)), (90, (0, -1))):
        for angle, value in zip(theta, field, strict=True):
            cells = (
                cell.format(x, "+-"[int(x.imag < 0)], abs(x.imag)) for x in value * np.array(parts)
            )
            lines.append([str(angle), str(phi), *cells])
    feed = io.read_feed(saved("".join(separator.join(line) + "\n" for line in lines)))
    assert_allclose([feed.e_theta, feed.e_phi], [field, field], atol=1e-8)


@pytest.mark.parametrize("powers", ["1\n-0.9\n-0.8", "-1\n-1\n-1", "1\n-1\n-1", "0.5\n-1\n-1"])
def test_placeholders_are_no_radiated_power(saved, powers):
    source = (INPUTS / "cst.ffs").read_text().replace("0.5\n0.5\n0.5", powers)
    peak = io.read_pattern(saved(source, "a.ffs")).peak_directivity_dbi
    assert peak == pytest.approx(10.41, abs=0.02)


@pytest.mark.parametrize(
    ("name", "old", "new", "note"),
    [
        ("cst.ffs", "// zAxis\n0 0 1", "// z-Axis\n0 1 0", "own z axis, along (0, 1, 0)"),
        ("cst.ffs", "// xAxis\n1 0 0", "// x-Axis\n0 1 0", "own x axis"),
        ("feko.ffe", "#No.", "#U-Vector: (0, 1, 0)\n#V-Vector: (0, 0, 1)\n#No.", "(1, 0, 0)"),
        ("feko.ffe", "#No.", "#U-Vector: (1.0E+00, 0, 0)\n#V-Vector: (0, 1, 0)\n#No.", ""),
        ("feko.ffe", "Directivity(Total)", "RealisedGain(Total)", "realised gain"),
        ("cst_ludwig_dbi.txt", "Dir.", "Grlz", "realised gain"),
        ("hfss_theta_columns.csv", "GainTotal", "RealizedGainTotal", "realised gain"),
    ],
)
def test_a_turned_frame_and_a_realised_gain_are_noted(saved, name, old, new, note):
    notes = io.read_pattern(saved((INPUTS / name).read_text().replace(old, new), name)).notes
    assert note in " ".join(notes) if note else not notes


@pytest.mark.parametrize("names", [("Elev.", "Azim."), ("Alpha", "Epsilon")])
def test_csts_azimuth_and_elevation_become_cuts(saved, names):
    def level(x, y, z):
        return 10 * z - 6 * x**2 + 2 * y

    toward, around = (a.ravel() for a in np.mgrid[-90:91:5, -180:180:5])
    up, (ahead, side) = np.sin(np.radians(toward)), np.cos(np.radians([around, around - 90]))
    ahead, side = (part * np.cos(np.radians(toward)) for part in (ahead, side))
    gain = level(side, up, ahead) if names[0] == "Elev." else level(up, side, ahead)
    header = "{} [deg.]  {} [deg.]  Abs(Dir.)[dBi   ]  Abs(Horiz)[dBi   ]\n-----\n".format(*names)
    table = rows(toward, around, gain, gain - 3, form="{} {} {:.5f} {:.5f}")
    cuts = io.read_pattern(saved(header + table)).cuts
    assert len(cuts) == 24
    for cut in cuts:
        theta, phi = np.radians(cut.theta_deg), np.radians(cut.phi_deg)
        exact = level(np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta))
        assert len(theta) == 37
        assert_allclose(cut.directivity_dbi, exact, atol=0.05 if cut.phi_deg % 90 else 1e-4)


@pytest.mark.parametrize(
    "content",
    [
        (INPUTS / "option_order.s1p").read_text(),
        "! a, b\n# MHz S RI R 50,0\n10000 0,06 0,08 ! first\n10100 0,03 0,04\n",
        "# db\n10 -20 53.130102354\n10.1 -26.0205999133 53.130102354\n",
        "#R 50 ri\n10 0.06 0.08\n10.1 0.03 0.04\n",
    ],
)
def test_touchstone_takes_any_legal_options_and_decimal_commas(saved, content):
    hertz, s11 = io.read_touchstone(saved(content, "a.s1p"))
    assert_allclose([hertz, s11], [[10e9, 10.1e9], [0.06 + 0.08j, 0.03 + 0.04j]])
