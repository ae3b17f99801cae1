import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxaperture as ja
from jaxaperture import io
from jaxaperture.validation import InputError
from tests.io.helpers import mask_columns, target_columns

DISC = ja.CircularAperture(10)
NO = np.nan
MASK = [(0, 13, 16), (18, 13, 16), (18, NO, 16), (23, NO, 16), (23, NO, -10), (90, NO, -20)]
NEGATIVE = [(-theta, *limits) for theta, *limits in MASK[:0:-1]]
BEYOND_180 = [(360 - theta, *limits) for theta, *limits in MASK[::-1]]


def mask_text(rows):
    lines = (",".join("" if np.isnan(x) else str(x) for x in row) for row in rows)
    return "theta_deg,lower_dbi,upper_dbi\n" + "\n".join(lines)


@pytest.mark.parametrize(
    "rows",
    [
        MASK,
        MASK[::-1],
        NEGATIVE + MASK,
        (NEGATIVE + MASK)[::-1],
        NEGATIVE + MASK[1:],
        NEGATIVE + MASK[:1],
        MASK + BEYOND_180,
        MASK + BEYOND_180[:-1],
        BEYOND_180[:-1] + MASK,
    ],
)
def test_a_mask_keeps_its_steps_in_any_range_of_angles(saved, rows):
    assert_allclose(mask_columns(saved(mask_text(rows))), np.array(MASK).T)


def test_a_beam_below_the_horizon_is_not_joined_across_the_axis(saved):
    path = saved("theta_deg,level_db\n-130,-20\n-92,0\n92,0\n130,-20\n")
    assert_allclose(target_columns(path), [[92, 130], [0, -20]])


def test_unequal_sides_need_a_choice(saved):
    path = saved("theta_deg,upper_dbi\n-20,1\n0,5\n20,2\n")
    with pytest.raises(InputError, match="`side`"):
        io.read_mask(path)
    assert_allclose(io.read_mask(path, side="positive").upper_dbi, [5, 2])
    assert_allclose(io.read_mask(path, side="negative").upper_dbi, [5, 1])


def test_either_limit_may_be_absent_or_infinite(saved):
    assert_allclose(
        mask_columns(saved("Angle;Max (dBi)\n0;5\n20;2\n")), [[0, 20], [NO, NO], [5, 2]]
    )
    assert_allclose(mask_columns(saved("0,1,inf\n20,-inf,-2\n")), [[0, 20], [1, NO], [NO, -2]])


def test_a_normalised_mask_needs_its_peak(saved):
    path = saved("theta_deg,upper_db\n0,0\n20,-30\n")
    with pytest.raises(InputError, match="`peak_dbi`"):
        io.read_mask(path)
    assert_allclose(io.read_mask(path, peak_dbi=15).upper_dbi, [15, -15])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("theta_deg,lower_dbi,upper_dbi\n0,5,4\n20,1,2\n", "line 2.*above the upper"),
        ("theta_deg,lower_dbi,upper_dbi\n0,1,4\n10,-10\n20,1,2\n", "line 3.*ends before"),
        ("theta_deg,limit_dbi\n0,5\n20,1\n", "lower_dbi"),
        ("theta_deg,lower_dbi,uper_dbi\n0,1,5\n20,1,5\n", "cannot tell the limits"),
        ("elevation_deg,upper_dbi\n0,5\n20,1\n", r"angle from the \+z axis"),
        ("theta_deg,upper_dbi\n20,5\n0,5\n20,1\n30,1\n", "out of order"),
        ("theta_deg,upper_dbi\n0,5\n400,1\n", "line 3.*between -180 and 360"),
    ],
)
def test_a_doubtful_mask_is_refused(saved, text, message):
    with pytest.raises(InputError, match=message):
        io.read_mask(saved(text))


def test_small_angles_need_a_unit(saved):
    path = saved("theta,level_db\n0,0\n0.5,-3\n")
    with pytest.raises(InputError, match="`angle_unit`"):
        io.read_target(path)
    assert_allclose(io.read_target(path, angle_unit="deg").theta_deg, [0, 0.5])
    assert_allclose(io.read_target(path, angle_unit="rad").theta_deg, [0, 28.64788976])
    assert io.read_target(saved("theta [rad],dB\n2,0\n3.1416,-3\n")).theta_deg[-1] == 180
    with pytest.raises(InputError, match="angle_unit: must be one of deg, rad"):
        io.read_target(path, angle_unit="grad")


def test_positive_levels_need_a_scale(saved):
    path = saved("theta_deg,level\n0,1\n20,10\n")
    with pytest.raises(InputError, match="`scale`"):
        io.read_target(path)
    for scale, expected in {"db": [1, 10], "power": [0, 10], "amplitude": [0, 20]}.items():
        assert_allclose(io.read_target(path, scale=scale).level_db, expected)


def test_several_levels_need_a_column_but_remarks_do_not(saved):
    path = saved("theta_deg,old_db,new_db\n0,1,3\n20,2,4\n")
    with pytest.raises(InputError, match="`column`"):
        io.read_target(path)
    for column in ("NEW_dB", "new", 3):
        assert_allclose(io.read_target(path, column=column).level_db, [3, 4])
    assert_allclose(io.read_target(saved("Winkel,Pegel,Notiz\n0,-2,a\n20,0,b\n")).level_db, [-2, 0])


def test_a_target_leaves_out_dark_ends_and_refuses_dark_middles_and_steps(saved):
    beam = target_columns(saved("theta_deg,power\n0,0\n10,1\n20,0.1\n30,0\n"))
    assert_allclose(beam, [[10, 20], [0, -10]])
    with pytest.raises(InputError, match="no power at 10 degrees"):
        io.read_target(saved("theta_deg,power\n0,1\n10,0\n20,1\n"))
    with pytest.raises(InputError, match="angle 10 has two different values"):
        io.read_target(saved("theta_deg,level_db\n0,1\n10,1\n10,-20\n"))


@pytest.mark.parametrize(
    "text",
    [
        "xi,amplitude\n0,2\n0.5,1\n1,0\n",
        "ξ;Power\n1;0\n0,5;1\n0;4\n",
        "xi\tAmplitude (dB)\n0\t6.0206\n0.5\t0\n1\t-inf\n",
    ],
)
def test_a_taper_is_read_as_amplitude(saved, text):
    taper = io.read_taper(saved(text))
    assert_allclose([taper.xi, taper.amplitudes], [[0, 0.5, 1], [2, 1, 0]], atol=1e-6)
    with pytest.raises(InputError, match="has no phase"):
        io.read_field(saved(text), DISC)


def test_only_a_wrapped_phase_is_unwrapped(saved):
    text = "xi,amplitude,phase_deg\n0,1,0\n0.5,1,{}\n1,1,{}\n"
    for written, meant in (((-170, 120), [0, -170, -240]), ((-300, -900), [0, -300, -900])):
        field = io.read_field(saved(text.format(*written)), DISC)
        assert_allclose(field.phase_deg([0, 0.5, 1]), meant, atol=1e-7)


def test_a_phase_needs_its_unit_only_if_it_is_read(saved):
    path = saved("xi,amplitude,phase\n0,1,0\n1,1,-50\n")
    with pytest.raises(InputError, match="`angle_unit`"):
        io.read_field(path, DISC)
    assert_allclose(io.read_taper(path).amplitudes, [1, 1])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("xi,G\n0,1\n1,0.5\n", "`scale`"),
        ("xi,amplitude\n0,5\n1,-2\n", "`scale`"),
        ("rho,amplitude\n0,1\n50,1\n", "line 3.*between -1 and 1"),
    ],
)
def test_a_doubtful_taper_is_refused(saved, text, message):
    with pytest.raises(InputError, match=message):
        io.read_taper(saved(text))


def test_a_field_saved_in_double_precision_is_read_in_single(tmp_path, unoptimised):
    aperture, target = ja.CircularAperture(100, 0.05), ja.FlatTop(20)
    field = ja.synthesize(aperture, target, ja.tapers.GA3())
    edge_phase, wanted = (
        io.write_field(tmp_path / "aperture.csv", field),
        ja.score(field, target).as_dict(),
    )
    with jax.enable_x64(False):
        whole = io.read_field(tmp_path / "aperture.csv", aperture)
        again = ja.synthesize(aperture, target, io.read_taper(tmp_path / "aperture.csv"))
        for each in (whole, again):
            assert float(each.phase_deg(1.0)) == pytest.approx(edge_phase, abs=0.05)
            assert ja.score(each, target).as_dict() == pytest.approx(wanted, abs=0.02)
