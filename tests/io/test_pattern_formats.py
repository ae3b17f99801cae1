"""One pattern, 11 cos²⁰(θ/2), in every format and under many headings."""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxaperture as ja
from jaxaperture import io, spec
from jaxaperture.io.notes import collected
from jaxaperture.validation import InputError
from tests.inputs import INPUTS
from tests.io.test_patterns import THETA, cut_text, field, planes, table_text

ANGLES = np.arange(0, 181, 5.0)
LEVELS = 10 * np.log10(np.maximum(11 * np.cos(np.radians(ANGLES) / 2) ** 20, 1e-4))
PEAK, AT_60 = LEVELS[0], LEVELS[12]
FILES = [
    *("ref.csv", "dbd.csv", "planes_summed.csv", "freq_label.ffd", "feko.ffe", "cst.ffs"),
    *("two_blocks.msi", "range_preamble.txt", "range_preamble_spaces.txt"),
    *(f"cst_{name}.txt" for name in ("circular_volts", "linear_directivity")),
    *(f"cst_ludwig_{name}.txt" for name in ("dbi", "volts")),
]


def text_of(name):
    return (INPUTS / name).read_text()


def table(header, *columns, angles=ANGLES):
    return (
        header
        + "\n"
        + "".join(",".join(map(str, r)) + "\n" for r in zip(angles, *columns, strict=True))
    )


def peak_and_skirt(pattern):
    skirt = max(np.interp(60, cut.theta_deg, cut.directivity_dbi) for cut in pattern.cuts)
    return pattern.peak_directivity_dbi, skirt


@pytest.mark.parametrize(
    ("name", "options", "peak", "sidelobe"),
    [
        *((name, {}, 10.414, -17.29) for name in FILES),
        ("attenuation.csv", {"peak_dbi": 10.414}, 10.414, -17.29),
        ("plane_dropped.csv", {}, 10.414, -9.29),
        ("xpol_taken.csv", {}, 11.053, -16.65),
        ("xpol_refused.csv", {}, 10.418, -17.28),
    ],
)
def test_each_input_scores_as_it_should(name, options, peak, sidelobe):
    far = io.read_pattern(INPUTS / name, **options).to_far_field()
    co = 20 * np.log10(np.abs(far.co[0]))
    ideal = 10 * np.log10(2 / (1 - np.cos(np.radians(20))))
    found = co[:, 0].max(), co[:, (far.theta_deg >= 60) & (far.theta_deg <= 90)].max() - ideal
    assert found == pytest.approx((peak, sidelobe), abs=0.01)
    assert co.max() == pytest.approx(found[0])


def test_a_mask_in_dbd():
    design = spec.load(INPUTS / "mask_dbd.toml").design()
    scores = ja.score(io.read_pattern(INPUTS / "ref.csv"), design.target, design.goal)
    assert float(scores.mask_margin_db) == pytest.approx(0.74, abs=0.005)


RESAVED = {
    "utf-16": lambda text: text.encode("utf-16"),
    "crlf and a mark": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "capitals": str.upper,
    "lower case": str.lower,
    "tabs": lambda text: re.sub(r"(?<=\d) +(?=[-\d])", "\t", text),
    "decimal commas": lambda text: re.sub(r"(?<=\d)\.(?=\d)", ",", text),
    "blank lines": lambda text: text.replace("\n", "\n\n"),
    "a title": lambda text: "Horn B, second issue\n" + text,
}


@pytest.mark.parametrize("name", FILES[3:])
def test_each_format_reads_the_same_however_it_is_saved(saved, name):
    for way, resave in RESAVED.items():
        found = peak_and_skirt(io.read_pattern(saved(resave(text_of(name)), name.upper())))
        assert found == pytest.approx((PEAK, AT_60), abs=0.006), way


@pytest.mark.parametrize("name", ["feko.ffe", "cst.ffs", "two_blocks.msi"])
def test_a_format_is_known_by_its_content_and_refused_if_cut_short(saved, name):
    text = text_of(name)
    assert io.read_pattern(saved(text, "a.txt")).peak_directivity_dbi == pytest.approx(
        PEAK, abs=0.004
    )
    with pytest.raises(InputError, match="cut short"):
        io.read_pattern(saved(text.rsplit("\n", 4)[0] + "\n", name))
    with pytest.raises(InputError, match="beyond the rows"):
        io.read_pattern(saved(text + text.splitlines()[-1] + "\n", name))


@pytest.mark.parametrize(
    "text",
    [
        table("theta_deg,GAIN_DBD", LEVELS - 2.15),
        table("Theta [deg],Gain [dB(d)]", LEVELS - 2.15),
        table("Angle,Gain\ndeg,dBd", LEVELS - 2.15),
        table("All gains in dBd\nAngle,Gain (dB)", LEVELS - 2.15),
        table("# unit: dBd\n# theta,level", LEVELS - 2.15),
        table("Gain relative to a half-wave dipole\nAngle,Gain", LEVELS - 2.15),
        table("Reference: λ/2 dipole\nAngle,Gain (dB)", LEVELS - 2.15),
        table("Angle,Gain [dB ref. dipole]", LEVELS - 2.15),
        table("Pattern of the reference dipole\nAngle,Gain (dB)", LEVELS),
        table("Angle,Dämpfung (dB)", PEAK - LEVELS),
        table("Angle,Level (-dB)", PEAK - LEVELS),
        table("Source 10 dBm, step 0.09 rad\nAngle,Gain", LEVELS),
        table("Angles in radians\nAngle,Gain", LEVELS, angles=np.radians(ANGLES)),
        table("theta (mrad),Gain", LEVELS, angles=1e3 * np.radians(ANGLES)),
        table("theta [arcmin],Gain", LEVELS, angles=60 * ANGLES),
        table("Theta (0-180 deg),Gain at 10 GHz (dBi)", LEVELS),
        table("Angle,dB below peak", PEAK - LEVELS),
        table("Angle,Attenuation (dB)", LEVELS - PEAK),
    ],
    ids=lambda text: text[:30],
)
def test_a_unit_counts_wherever_it_stands(saved, text):
    options = {"normalize": "sphere"} if re.search("below|Atten|Dämpf|-dB", text) else {}
    pattern = io.read_pattern(saved(text), **options)
    assert peak_and_skirt(pattern) == pytest.approx((PEAK, AT_60), abs=0.002)


@pytest.mark.parametrize(
    ("header", "message"),
    [
        ("theta_deg,Gain (dBq)", "unit of 'Gain .dBq.' is not known"),
        ("theta_deg,rcs_dbsm", "unit of 'rcs_dbsm' is not known"),
        ("theta_deg,Gain [Np]", "is not known"),
        ("theta_deg,Gain (%)", "is not known"),
        ("theta (turns),gain_dbi", "is not known"),
        ("theta_deg,Gain (dBi) x10", "multiple of a unit"),
        ("theta_deg,Gain (0.1 dBi)", "multiple of a unit"),
        ("theta (0.1 deg),gain_dbi", "is not known"),
        ("Angle from horizon (deg),gain_dbi", "no column is theta"),
        ("sin(theta),gain_dbi", "no column is theta"),
        ("theta_deg,X-pol gain (dBi)", "is cross-polar"),
    ],
)
def test_an_unknown_unit_or_a_lone_cross_polar_column_is_refused(saved, header, message):
    with pytest.raises(InputError, match=message):
        io.read_pattern(saved(table(header, LEVELS)))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (table("theta_deg,Gain less radome (dBi)", LEVELS), "'less', 'radome'"),
        (table("theta_deg,gain_dbi,noise_db", LEVELS, LEVELS - 40), "not used: 'noise_db'"),
        (table("theta_deg,gain_dbi,xpol_dbi", LEVELS, LEVELS - 40), "not used: 'xpol_dbi'"),
        (table("theta_deg,co_dbi,cross_dbc", LEVELS, LEVELS - 40), "not used: 'cross_dbc'"),
        (table("Values in dBd\ntheta_deg,gain_dbi", LEVELS), "says 'Values in dBd'"),
        (table("Units: nepers\ntheta_deg,gain", LEVELS), "says 'Units: nepers'"),
        (table("Above the horizon\nangle,gain_dbi", LEVELS), "from the +z axis"),
        (table("Cross-polar cut\ntheta_deg,gain_dbi", LEVELS), "says 'Cross-polar cut'"),
    ],
    ids=lambda text: text[:30],
)
def test_what_is_passed_over_is_named(saved, text, words):
    pattern = io.read_pattern(saved(text))
    assert pattern.peak_directivity_dbi == pytest.approx(PEAK)
    assert words in " ".join(pattern.notes)


@pytest.mark.parametrize(
    "header",
    [
        "theta_deg,E_plane_dBi,H_plane_dBi",
        "theta_deg,GainEplane,GainHplane",
        "theta_deg,gain_phi0_dbi,gain_phi90_dbi",
        "Theta (deg),Gain phi=0 (dBi),Gain phi=90 (dBi)",
        "Theta (deg),0° cut (dBi),90° cut (dBi)",
        "theta_deg,Etheta (phi = 0) dBi,Ephi (phi = 90) dBi",
        "Gain in dBi\ntheta/phi,0,90",
        "theta_deg,Gain xz-plane (dBi),yz-plane (dBi)",
        "theta_deg,Etheta E-cut dBi,Ephi H-cut dBi",
        "theta_deg,plan E (dBi),plan H (dBi)",
    ],
)
def test_planes_are_neither_added_nor_dropped(saved, header):
    cuts = io.read_pattern(saved(table(header, LEVELS, LEVELS - ANGLES / 10))).cuts
    assert [cut.phi_deg for cut in cuts] == [0, 90]
    assert_allclose([cut.directivity_dbi for cut in cuts], [LEVELS, LEVELS - ANGLES / 10])


def test_a_level_that_may_be_another_plane_is_refused(saved):
    with pytest.raises(InputError, match="name their plane"):
        io.read_pattern(saved(table("theta_deg,Gain (dBi),H-plane (dBi)", LEVELS, LEVELS)))


@pytest.mark.parametrize(
    "header", ["Co-pol (dBi),X-pol gain (dBi)", "copolar gain,crosspolar gain", "CO_dBi,XP_dBi"]
)
def test_co_and_cross_polar_levels_stay_apart(saved, header):
    pattern = io.read_pattern(saved(table("theta_deg," + header, LEVELS, LEVELS - 8)))
    far = pattern.to_far_field(polarization="linear")
    assert_allclose(20 * np.log10(np.abs([far.co, far.cross])[:, 0, 0]), [LEVELS, LEVELS - 8])
    assert pattern.to_far_field().cross is None


@pytest.mark.parametrize("names", ["Co,X", "VV,VH", "Eco,Ecx", "co,xpl", "Copolar,Contrapolar"])
def test_a_cross_polar_column_called_gain_is_not_the_whole(saved, names):
    header = "theta_deg,{} (dBi),{} gain (dBi)".format(*names.split(","))
    pattern = io.read_pattern(saved(table(header, LEVELS, LEVELS - 8)))
    assert pattern.peak_directivity_dbi == pytest.approx(11.053, abs=0.001)


@pytest.mark.parametrize("names", ["Port 1 (dBi),Port 2 gain (dBi)", "Etheta az dBi,Ephi el dBi"])
def test_two_levels_of_unknown_meaning_are_neither_chosen_nor_added(saved, names):
    with pytest.raises(InputError, match="`column`"):
        io.read_pattern(saved(table(f"theta_deg,{names}", LEVELS, LEVELS - 8)))


def test_an_attenuation_that_is_not_headed_so_is_warned_of(saved):
    pattern = io.read_pattern(saved(table("theta_deg,dB", LEVELS[0] - LEVELS)), peak_dbi=PEAK)
    assert "as an attenuation does" in " ".join(pattern.notes)


def test_a_ranges_frequencies_head_its_columns(saved):
    path = saved(table("Points:,37\nAngle,9000,10000", LEVELS - 1, LEVELS))
    assert io.read_pattern(path, frequency=1e10).peak_directivity_dbi == pytest.approx(PEAK)
    with pytest.raises(InputError, match="`column`"):
        io.read_pattern(path)


def test_a_second_table_is_not_taken_for_a_preamble(saved):
    with pytest.raises(InputError):
        io.read_pattern(saved(table("a,b", LEVELS) + table("theta_deg,gain_dbi", LEVELS - 3)))


def test_masks_and_targets_follow_the_same_headings(saved):
    path = saved("Angle,Min attenuation (dB),Max X-pol (dB)\n10,3,-30\n90,25,-40\n")
    with pytest.warns(io.InputWarning, match="not used: 'Max X-pol"):
        assert_allclose(io.read_mask(path, peak_dbi=20).upper_dbi, [17, -5])
    with pytest.raises(InputError, match="another unit"):
        io.read_mask(saved("Angle,Max EIRP (dBW)\n10,30\n90,5\n"))
    target = io.read_target(saved("Angle,Attenuation (dB)\n0,0\n20,3\n"))
    assert_allclose(target.level_db, [0, -3])


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("a.out", "* NUMERICAL ELECTROMAGNETICS CODE *\n1 2 3\n4 5 6\n", "NEC output"),
        ("a.txt", " - - - RADIATION PATTERNS - - -\nTHETA PHI DB\n0 0 2\n9 0 1\n", "NEC output"),
        ("a.grd", "Field data in grid\n++++\n1\n1 3 2 1\n0 0\n", "GRASP grid"),
        ("a.cut", "Field data in grid\n++++\n1\n1 3 2 1\n0 0\n", "GRASP grid"),
        ("a.txt", "# GHz S RI R 50\n10 0.1 0.2\n20 0.1 0.2\n", "Touchstone"),
        ("a.ffe", "##File Type: Electric near field\n1 2 3\n", "near field"),
    ],
)
def test_a_known_format_that_is_not_read_is_named(saved, name, text, words):
    with pytest.raises(InputError, match=words):
        io.read_pattern(saved(text, name))


def test_feko_and_cst_sources_with_several_frequencies(saved):
    ffe = text_of("feko.ffe")
    second = ffe[ffe.index("#Freq") :].replace("1.0E+10", "2.0E+10").replace("10.4139\n", "13\n")
    head, mark, rows = text_of("cst.ffs").partition("// >> Total")
    ffs = head.replace("1e10\n", "1e10\n\n0.25\n0.5\n0.5\n2e10\n") + 2 * (mark + rows)
    for path, peak in ((saved(ffe + second, "a.ffe"), 13), (saved(ffs, "a.ffs"), PEAK)):
        with pytest.raises(InputError, match="10 GHz, 20 GHz; set `frequency`"):
            io.read_pattern(path)
        pattern = io.read_pattern(path, frequency=2e10)
        assert (pattern.frequency, pattern.peak_directivity_dbi) == pytest.approx(
            (2e10, peak), abs=0.004
        )
    assert "3.01 dB above 4π" in pattern.notes[0]


def planet(gain, horizontal, vertical):
    lines = ["NAME a", "FREQUENCY 1710-1880", gain]
    for name, circle in {"HORIZONTAL": horizontal, "VERTICAL": vertical}.items():
        lines += [f"{name} 4", *(f"{90 * index} {db}" for index, db in enumerate(circle))]
    return "\n".join(lines)


@pytest.mark.parametrize("gain", ["GAIN 7.85", "Gain 7.85dBd", "GAIN 10 dBi", "GAIN (dBi) 10"])
def test_planet_files_are_turned_to_suit_the_antenna(saved, gain):
    def cuts(*circles, **options):
        pattern = io.read_pattern(saved(planet(gain, *circles), "a.pln"), **options)
        return {cut.phi_deg: cut.directivity_dbi.round(6).tolist() for cut in pattern.cuts}

    assert cuts([0, 1, 0, 1], [0, 20, 1, 30]) == {0: [-20, 10, -10], 180: [-20, 9, -10]}
    sector = [0, 12, 25, 13], [0, 20, 25, 30]
    assert cuts(*sector, aperture_kind="cylindrical") == {0: [-20, 10, -10]}
    assert [levels[1] for levels in cuts(*sector).values()] == [-10, -2, -20, -3]


def test_a_cut_in_volts_does_not_pass_for_dbi(tmp_path):
    def read(factor, rows=None):
        fields = (factor * plane[:rows] for plane in planes(THETA))
        io.write_cut(tmp_path / "a.cut", THETA[:rows], *fields)
        pattern = io.read_pattern(tmp_path / "a.cut")
        return pattern.peak_directivity_dbi - 10 * np.log10(15 / 4), " ".join(pattern.notes)

    assert read(1) == (pytest.approx(0, abs=1e-8), "")
    error, note = read(59.96**0.5)
    assert abs(error) < 1e-4 and "17.78 dB above 4π" in note
    assert "above 4π" in read(59.96**0.5, rows=20)[1]
    error, note = read(0.7)
    assert error == pytest.approx(-3.098, abs=1e-4) and "below 4π" in note


def test_a_cut_without_ncomp_and_with_more_titles(saved):
    text = re.sub(r"(?m) 1 1 2$", " 1 1", cut_text()).replace("\n\n", "\nHorn\nSecond line\n")
    assert len(io.read_pattern(saved(text, "a.cut")).cuts) == 3


@pytest.mark.parametrize("write", [io.write_cut, io.write_ffd])
@pytest.mark.parametrize("polarization", ["linear", "circular"])
def test_an_export_reads_back_as_co_and_cross_polar(tmp_path, write, polarization):
    path = tmp_path / f"a.{write.__name__[-3:]}"
    e_plane, h_plane = planes(THETA)
    write(path, THETA, e_plane, h_plane, polarization=polarization)
    far = io.read_pattern(path).to_far_field(polarization=polarization)
    twice_phi = 2 * np.radians(far.phi_deg)[:, None]
    mean, half = (e_plane + h_plane) / 2, (e_plane - h_plane) / 2
    expected = [mean + np.cos(twice_phi) * half, np.sin(twice_phi) * half]
    if polarization == "circular":
        expected = [mean + 0 * twice_phi, half + 0 * twice_phi]
    assert_allclose(np.abs([far.co[0], far.cross[0]]), np.abs(expected), atol=1e-5)


def test_circular_cuts_round_the_circle_follow_the_formats_definition(tmp_path):
    path, circle = tmp_path / "a.cut", range(0, 360, 45)
    io.write_cut(path, THETA, *planes(THETA), polarization="circular", phi_deg=circle)
    wanted = cut_text(phi=circle, basis=2, x=0.5**0.5, y=-1j * 0.5**0.5)

    def numbers(text):
        return [float(word) for word in text.replace("Field data in cuts", "").split()]

    assert_allclose(numbers(path.read_text()), numbers(wanted), atol=1e-9)


def test_the_stronger_polarisation_is_co_polar(saved):
    for polarization, x, y in (("linear", 0.6, 0.8), ("circular", 0.5**0.5, 1j * 0.5**0.5)):
        pattern = io.read_pattern(saved(cut_text(x=x, y=y), "a.cut"))
        far = pattern.to_far_field(polarization=polarization)
        assert_allclose(np.abs([far.co, far.cross])[:, 0, 0, 0], [3.75**0.5, 0], atol=1e-4)


@pytest.mark.parametrize(
    "name",
    [
        *("conical_thetaphi.cut", "conical_thetaphi_10deg.cut", "feko.ffe", "cst.ffs"),
        *(name for name in FILES if name.startswith("cst_")),
    ],
)
def test_each_input_with_phases_is_a_perfect_feed(name):
    feed = io.read_feed(INPUTS / name)
    wanted = 10 ** (np.interp(feed.theta_deg, ANGLES, LEVELS) / 20)
    assert_allclose(np.abs([feed.e_theta, feed.e_phi]), [wanted] * 2, atol=2e-3)
    assert_allclose(feed.e_theta, feed.e_phi, atol=1e-4)
    assert feed.azimuthal_order == 1 and feed.residual < 1e-8


def in_basis(name, t, p):
    a, b = field(t, p)
    cos, sin = np.cos(np.radians(p)), np.sin(np.radians(p))
    co, cross = a * cos - b * sin, a * sin + b * cos
    return {
        "co cross": (co, cross),
        "Ex Ey": (co, cross),
        "RHCP LHCP": ((a + 1j * b) / 2**0.5, (a - 1j * b) / 2**0.5),
        "right left": ((co + 1j * cross) / 2**0.5, (co - 1j * cross) / 2**0.5),
    }[name]


@pytest.mark.parametrize("basis", ["co cross", "Ex Ey", "RHCP LHCP", "right left"])
def test_any_two_components_with_phases_serve_as_a_feed(saved, basis):
    header = "theta_deg,phi_deg," + ",".join(f"{n} (V),{n} phase (rad)" for n in basis.split())

    def row(t, p):
        return t, p, *(f(e) for e in in_basis(basis, t, p) for f in (abs, np.angle))

    with collected():
        feed = io.read_feed(saved(table_text(header, row, phi=(0, 45, 90))))
    assert_allclose([feed.e_theta, feed.e_phi], planes(THETA), atol=1e-9)


def test_the_two_principal_planes_serve_as_a_feed(saved):
    header = "theta_deg,E-plane dB,E-plane phase deg,H-plane dB,H-plane phase deg"
    parts = [(20 * np.log10(abs(e) + 1e-20), np.angle(e, True)) for e in planes(THETA)]
    feed = io.read_feed(saved(table(header, *parts[0], *parts[1], angles=THETA)))
    assert_allclose([feed.e_theta, feed.e_phi], planes(THETA), atol=1e-9)


def test_a_phase_without_a_unit_is_not_guessed(saved):
    with pytest.raises(InputError, match="degrees or radians; add the unit"):
        io.read_feed(INPUTS / "feed_phase_rad.csv")
    text = text_of("feed_phase_rad.csv")
    for stated in (text.replace("_phase", "_phase_rad"), "# phases in radians\n" + text):
        assert io.read_feed(saved(stated)).phase_center(30) == pytest.approx(2, abs=0.005)


def test_a_feed_that_ends_early_is_warned_of():
    with collected() as notes:
        io.read_feed(INPUTS / "feed_whole.csv")
        assert not notes
    with pytest.warns(io.InputWarning, match="ends at 60°.*taken as zero.*gain is overstated"):
        io.read_feed(INPUTS / "feed_to_60.csv")


def test_a_feeds_refusal_advises_no_column(saved):
    with pytest.raises(InputError, match="no complex field"):
        io.read_feed(saved(table("theta_deg,old_db,new_db", LEVELS, LEVELS)))
