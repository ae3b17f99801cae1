"""Pattern files, written here by the formats' definitions from a field known in closed form."""

import numpy as np
import pytest
from graspfile.cut import GraspCut
from numpy.testing import assert_allclose

from jaxaperture import io
from jaxaperture.validation import InputError

THETA = np.arange(0, 181, 2.0)
PEAK_DBI = 10 * np.log10(15 / 4)


def planes(theta_deg):
    """E- and H-plane fields that differ in size and phase; |E|² integrates to 4π."""
    half_cos = np.cos(np.radians(theta_deg) / 2) ** 2
    return np.sqrt(15 / 4) * half_cos, np.sqrt(15 / 4) * half_cos**2 * np.exp(2j * (1 - half_cos))


def field(theta_deg, phi_deg, x=1, y=0):
    e_plane, h_plane = planes(theta_deg)
    cos, sin = np.cos(np.radians(phi_deg)), np.sin(np.radians(phi_deg))
    return e_plane * (x * cos + y * sin), h_plane * (y * cos - x * sin)


def dbi(theta_deg, phi_deg):
    return 10 * np.log10(sum(abs(part) ** 2 for part in field(theta_deg, phi_deg)) + 1e-30)


def cut_text(theta=THETA, phi=(0, 45, 90), basis=1, conical=False, **polarisation):
    swept, constants = (phi, theta) if conical else (theta, phi)
    lines = []
    for constant in constants:
        header = f"{swept[0]} {swept[1] - swept[0]} {len(swept)} {constant} {basis} {1 + conical} 2"
        lines += ["", header]
        for angle in swept:
            t, p = (constant, angle) if conical else (angle, constant)
            a, b = field(t, p, **polarisation)
            cos, sin = np.cos(np.radians(p)), np.sin(np.radians(p))
            if basis > 1:
                a, b = a * cos - b * sin, a * sin + b * cos
            if basis == 2:
                a, b = (a + 1j * b) / np.sqrt(2), (a - 1j * b) / np.sqrt(2)
            lines.append(" ".join(f"{v:.10E}" for v in (a.real, a.imag, b.real, b.imag)))
    return "\n".join(lines) + "\n"


def table_text(header, row, theta=THETA, phi=(0, 90)):
    rows = (",".join(map(str, row(t, p))) for p in phi for t in theta)
    return "\n".join([header, *rows]) + "\n"


def assert_is_the_field(pattern, atol=1e-7, complex_field=True):
    for cut in pattern.cuts:
        expected = field(cut.theta_deg, cut.phi_deg)
        assert_allclose(cut.directivity, np.sum(np.abs(expected) ** 2, axis=0), atol=4 * atol)
        if complex_field:
            assert_allclose([cut.e_theta, cut.e_phi], expected, atol=atol)


@pytest.mark.parametrize("basis", [1, 2, 3])
@pytest.mark.parametrize("theta", [np.arange(-180, 181, 6.0), np.arange(0, 360, 6.0)])
def test_every_basis_folds_to_the_same_field(saved, basis, theta):
    pattern = io.read_pattern(saved(cut_text(theta, basis=basis), "a.CUT"))
    assert [cut.phi_deg for cut in pattern.cuts] == [0, 45, 90, 180, 225, 270]
    assert all(cut.theta_deg[0] == 0 and cut.theta_deg[-1] == 180 for cut in pattern.cuts)
    assert_is_the_field(pattern)


def test_conical_cuts_give_the_same_field(saved):
    text = cut_text(THETA[::10], np.arange(0, 361, 30), basis=3, conical=True)
    pattern = io.read_pattern(saved(text, "a.cut"))
    assert len(pattern.cuts) == 12
    assert_is_the_field(pattern)


def test_a_sweep_that_steps_over_the_axis_gains_a_sample_there(saved):
    pattern = io.read_pattern(saved(cut_text(np.arange(-20.5, 21), phi=[0]), "a.cut"))
    assert [(cut.theta_deg[0], cut.theta_deg[-1]) for cut in pattern.cuts] == [(0, 20.5)] * 2
    assert_is_the_field(pattern, atol=1e-4)


@pytest.mark.parametrize("polarisation", [(1, 0), (0, 1), (0.5**0.5, -1j * 0.5**0.5)])
def test_a_feed_of_any_polarisation_gives_its_principal_planes(saved, polarisation):
    x, y = polarisation
    feed = io.read_feed(saved(cut_text(basis=3, x=x, y=y), "a.cut"))
    phase = feed.e_theta[0] / abs(feed.e_theta[0])
    assert_allclose([feed.e_theta / phase, feed.e_phi / phase], planes(THETA), atol=1e-8)
    assert feed.azimuthal_order == 1
    assert feed.residual < 1e-12


def test_a_feed_needs_both_planes_and_a_phase(saved):
    with pytest.raises(InputError, match="only one of"):
        io.read_feed(saved(cut_text(phi=[0]), "a.cut"))
    with pytest.raises(InputError, match="no complex field"):
        io.read_feed(saved("theta_deg,gain_dbi\n0,10\n90,0\n"))


def test_a_tilted_feed_is_refused(saved):
    header = "theta_deg,phi_deg,re_e_theta,im_e_theta,re_e_phi,im_e_phi"

    def tilted(t, p):
        a, b = np.real(field(t, p)) * (1 + np.sin(np.radians(t)) * np.cos(np.radians(p)))
        return t, p, a, 0, b, 0

    with pytest.raises(InputError, match="does not fit"):
        io.read_feed(saved(table_text(header, tilted, phi=(0, 90, 180, 270))))


def test_graspfile_reads_our_cut_with_the_same_directivity(tmp_path):
    io.write_cut(tmp_path / "a.cut", THETA, *planes(THETA))
    theirs = GraspCut()
    with (tmp_path / "a.cut").open() as stream:
        theirs.read(stream)
    (cut_set,) = theirs.cut_sets
    assert [cut.constant for cut in cut_set.cuts] == [0, 45, 90]
    for cut in cut_set.cuts:
        assert_allclose(cut.positions, THETA)
        level = 10 * np.log10((abs(cut.data) ** 2).sum(axis=1))
        assert_allclose(level[:-1], dbi(THETA, cut.constant)[:-1], atol=1e-8)
    e_plane, h_plane = planes(THETA)
    assert_allclose(cut_set.cuts[1].data[:, 1], (e_plane - h_plane) / 2, atol=1e-9)


def test_our_ffd_has_phi_varying_fastest_and_integrates_to_the_directivity(tmp_path):
    path = tmp_path / "a.ffd"
    io.write_ffd(path, THETA, *planes(THETA), frequency=3e10)
    rows = np.loadtxt(path, skiprows=4).view(complex)
    # HFSS's gain is 2π|rE|² / (η₀P), with P = 1 W.
    volts = np.sqrt(376.7303 / (2 * np.pi)) * np.array(field(10, 30))
    assert_allclose(rows[37 * 5 + 3], volts, rtol=1e-6)
    pattern = io.read_pattern(path)
    assert pattern.frequency == 3e10
    assert_is_the_field(pattern, atol=3e-4)


@pytest.mark.parametrize(("write", "name"), [(io.write_cut, "a.cut"), (io.write_ffd, "a.ffd")])
def test_an_omnidirectional_field_survives_a_round_trip(tmp_path, write, name):
    dipole = 1j * np.sqrt(1.5) * np.sin(np.radians(THETA))
    write(tmp_path / name, THETA, dipole, 0 * dipole, azimuthal_order=0)
    feed = io.read_feed(tmp_path / name)
    assert feed.azimuthal_order == 0
    assert_allclose(feed.e_theta, dipole, atol=1e-9)
    assert io.read_pattern(tmp_path / name).peak_directivity_dbi == pytest.approx(1.761, abs=1e-3)
    with pytest.raises(InputError, match="evenly spaced"):
        write(tmp_path / name, [0, 1, 3], [1, 1, 1], [1, 1, 1])


def parts(t, p):
    a, b = np.array(field(t, p), dtype=complex)
    return a, b


def in_db(value):
    return 20 * np.log10(abs(value) + 1e-20)


TABLES = {
    '"Freq [GHz]","Phi [deg]","Theta [deg]","dB(GainTotal) []"': lambda t, p: (9, p, t, dbi(t, p)),
    "PHI [DEG],THETA [DEG],DB(DIRTOTAL) []": lambda t, p: (p, t, dbi(t, p)),
    "Phi [Deg],Theta [Deg],D B(Gain Total) []": lambda t, p: (p, t, dbi(t, p)),
    "Phi [deg],Theta [deg],GainTotal []": lambda t, p: (p, t, 10 ** (dbi(t, p) / 10)),
    "theta_rad,phi,gain_dbi": lambda t, p: (np.radians(t), np.radians(p), dbi(t, p)),
    "theta_deg,phi_deg,co_dbi,cross_dbi": lambda t, p: (
        t,
        p,
        dbi(t, p) - 3.0103,
        dbi(t, p) - 3.0103,
    ),
    "Theta [deg],Phi [deg],dB(GainTheta) [],dB(GainPhi) []": lambda t, p: (
        (t, p, *map(in_db, parts(t, p)))
    ),
    "Theta [deg],Phi [deg],dB10normalize(GainTotal) []": lambda t, p: (t, p, dbi(t, p) - PEAK_DBI),
}


@pytest.mark.parametrize("header", TABLES)
def test_tables_of_levels(saved, header):
    pattern = io.read_pattern(saved(table_text(header, TABLES[header])))
    assert [cut.phi_deg for cut in pattern.cuts] == [0, 90]
    assert_is_the_field(pattern, atol=3e-4, complex_field=False)


def test_an_hfss_report_of_the_complex_field_in_mixed_units(saved):
    header = "Theta [deg],Phi [deg],re(rETheta) [V],im(rETheta) [mV],mag(rEPhi) [mV],ang_rad(rEPhi)"

    def row(t, p):
        a, b = parts(t, p)
        return t, p, a.real, 1e3 * a.imag, 1e3 * abs(b), np.angle(b)

    assert_is_the_field(io.read_pattern(saved(table_text(header, row))), atol=3e-4)


def test_cst_text(saved):
    header = (
        "Theta [deg.]  Phi   [deg.]  Abs(Dir.)[dBi   ]   Abs(Theta)[dBi   ]  Phase(Theta)[deg.]  "
        "Abs(Phi  )[dBi   ]  Phase(Phi  )[deg.]  Ax.Ratio[dB    ]\n" + "-" * 150
    )

    def row(t, p):
        a, b = parts(t, p)
        return t, p, dbi(t, p), in_db(a), np.angle(a, True), in_db(b), np.angle(b, True), 40

    text = table_text(header, row, phi=(0, 30, 90)).replace(",", "    ")
    assert_is_the_field(io.read_pattern(saved(text, "farfield.txt")))


def test_the_wide_form_takes_phi_and_frequency_from_its_headings(saved):
    traces = [(f, p) for f in (10, 12.5) for p in (0, 90)]
    header = "Theta [deg]," + ",".join(
        f"\"dB(DirTotal) [] - Freq='{f}GHz' Phi='{p}deg'\"" for f, p in traces
    )
    path = saved(
        table_text(header, lambda t, _: (t, *(dbi(t, p) + f - 12.5 for f, p in traces)), phi=[0])
    )
    with pytest.raises(InputError, match=r"10 GHz, 12\.5 GHz; set `frequency`"):
        io.read_pattern(path)
    pattern = io.read_pattern(path, frequency=12.5e9)
    assert [cut.phi_deg for cut in pattern.cuts] == [0, 90]
    assert_is_the_field(pattern, complex_field=False)
    assert [cut.phi_deg for cut in io.read_pattern(path, frequency=1e10, phi=90).cuts] == [90]
    with pytest.raises(InputError, match="set `phi` to one of 0, 90"):
        io.read_pattern(path, frequency=1e10, phi=45)


def test_several_frequencies_need_a_choice(saved):
    files = {
        "a.csv": "Freq [MHz],theta_deg,gain_dbi\n900,0,3\n900,90,0\n1800,0,20\n1800,90,0\n",
        "a.ffd": "0 90 2\n0 0 1\nFrequencies 2\nFrequency 9e8\n1 0 0 0\n1 0 0 0\n"
        "Frequency 1.8e9\n10 0 0 0\n1 0 0 0\n",
        "a.cut": "\n0 90 2 0 1 1 2\n2 0 0 0\n1 0 0 0\n\n0 90 2 0 1 1 2\n10 0 0 0\n1 0 0 0\n",
    }
    for name, text in files.items():
        option = {"cut_set": 2} if name == "a.cut" else {"frequency": 1.8e9}
        with pytest.raises(InputError, match=f"set `{next(iter(option))}`"):
            io.read_pattern(saved(text, name))
        (cut,) = io.read_pattern(saved(text, name), normalize="none", **option).cuts
        assert_allclose(cut.directivity_dbi, [20, 0], atol=1e-12)
    with pytest.raises(InputError, match="not 2 GHz"):
        io.read_pattern(saved(files["a.csv"]), frequency=2e9)


def test_a_pattern_that_may_be_normalised_needs_a_choice(saved):
    path = saved(table_text("theta_deg,phi_deg,gain_db", lambda t, p: (t, p, dbi(t, p) - PEAK_DBI)))
    with pytest.raises(InputError, match=r"peaks at 0\.00 dB.*`normalize`.*`peak_dbi`"):
        io.read_pattern(path)
    assert io.read_pattern(path, normalize="none").peak_directivity_dbi == pytest.approx(
        0, abs=1e-9
    )
    for option in ({"normalize": "sphere"}, {"peak_dbi": PEAK_DBI}):
        assert_is_the_field(io.read_pattern(path, **option), atol=3e-4, complex_field=False)


def test_part_of_the_sphere_is_integrated_only_on_request(saved):
    path = saved(table_text("theta_deg,field_v", lambda t, p: (t, 1), THETA[:31], [0]))
    for normalize in (None, "sphere"):
        with pytest.raises(InputError, match=r"from 0 to 60 degrees.*too little of the sphere"):
            io.read_pattern(path, normalize=normalize)
    pattern = io.read_pattern(path, normalize="partial")
    assert pattern.peak_directivity_dbi == pytest.approx(10 * np.log10(4), abs=1e-3)
    assert "nothing is taken to be radiated elsewhere" in " ".join(pattern.notes)


ROW = "0.1000000E+01 0.1000000E+01 0.1000000E+01 0.1000000E-18\n"


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.cut", "t\n0 1 3 0 1 1 2\n" + ROW * 2, "line 2.*3 rows.*ends at line 4"),
        ("a.cut", "t\n0 1 2 0 1 1 2\n" + ROW + ROW[:20], "line 4.*cut short"),
        ("a.cut", "t\n0 1 2 0 1 1 2\n" + ROW + ROW[:-2], "line 4.*last number is incomplete"),
        ("a.cut", "t\n0 1 2 0 1 1 2\n" + ROW * 2 + "Field data\n", "line 5.*cut short"),
        ("a.cut", "t\n0 1 999999999999 0 1 1 2\n" + ROW, "line 2.*999999999999 rows"),
        ("a.cut", "t\n0 1 -5 0 1 1 2\n" + ROW, "line 2.*V_NUM"),
        ("a.cut", "t\n0 1 2 0 1 1 2\n" + ROW + "1 nan 0 0\n", "line 4.*finite"),
        ("a.cut", "t\n0 1 2 0 1 1 3\n", "near field"),
        ("a.cut", "t\n0 1 2 0 7 1 2\n" + ROW * 2, "ICOMP 7"),
        ("a.cut", "t\n0 1 2 0 1 1 2\n0 0 0 0\n0 0 0 0\n", "zero everywhere"),
        ("a.cut", "\n", "empty"),
        ("a.ffd", "0 180 1000000000\n0 360 1000000000\n" + ROW, "line 2.*promises 1e.18 rows"),
        ("a.ffd", "0 180 2\n0 0 1\nFrequencies 1e12\n" + ROW * 2, "line 3.*promises"),
        ("a.ffd", "0 180 2\n0 0 1\n" + ROW * 3, "line 5.*beyond"),
        ("a.csv", "len,theta_deg,gain_dbi\n1,0,5\n1,9,3\n2,0,6\n2,9,3\n", "several values"),
        ("a.csv", "Angle,Horizontal dBi,Vertical dBi\n0,5,5\n9,3,2\n", "`column`"),
    ],
)
def test_a_damaged_or_doubtful_file_is_refused(saved, name, text, message):
    with pytest.raises(InputError, match=message):
        io.read_pattern(saved(text, name))
