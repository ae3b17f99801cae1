"""A cell's states, and its table."""

import numpy as np
import pytest

import jaxaperture as ja
from jaxaperture.arrays import Cell

HEADER = "size_mm,frequency_ghz,phase_deg,loss_db\n"


def read(tmp_path, text, **options):
    (tmp_path / "cell.csv").write_text(text, encoding="utf-8")
    return ja.io.read_cell(tmp_path / "cell.csv", **options)


def test_a_wrapped_table_is_interpolated_in_frequency(tmp_path):
    phases = {29: [170, 80, -10, -100], 31: [-170, 40, -50, -160]}
    rows = [
        f"{size};{f};{x};{10 ** (-size * (f - 28) / 200)}"
        for f in phases
        for size, x in enumerate(phases[f], 1)
    ]
    text = "\n".join(["Length [um];Freq [GHz];ang_deg(S11) [deg];mag(S11) []", *reversed(rows)])
    with pytest.warns(ja.io.InputWarning, match="covers only 240°"):
        cell = read(tmp_path, text, frequency=30e9)
    np.testing.assert_allclose(cell.size_mm, [0.004, 0.003, 0.002, 0.001])
    np.testing.assert_allclose(cell.setting_deg % 360, [230, 330, 60, 180])
    top = cell.response(cell.setting_deg, 31 / 30) * np.exp(1j * np.radians(cell.setting_deg))
    expected = 10 ** (-np.arange(1, 5) * 3 / 200) * np.exp(1j * np.radians(phases[31]))
    np.testing.assert_allclose(top, expected[::-1])
    with pytest.raises(ja.InputError, match=r"0.9667 to 1.033 .* 0.95 to 1.05 is needed"):
        cell.require_band(0.95, 1.05)


def test_too_little_phase_is_told(tmp_path):
    with pytest.warns(ja.io.InputWarning, match="covers only 200° of phase.*80°"):
        read(tmp_path, "size_mm,phase_deg\n1,0\n2,-100\n3,-200\n")


def test_of_several_turns_the_least_lossy_is_kept_and_bits_choose_among_it():
    sizes = np.arange(24.0)
    cell = Cell.from_table(sizes, (-30 * sizes + 180) % 360 - 180, abs(sizes - 9.5))
    assert sorted(cell.size_mm) == list(range(4, 16))
    assert np.diff(Cell.with_bits(2, cell).setting_deg).tolist() == [90, 90, 90]
    assert Cell.with_bits(2).nearest(np.array([-44, -46, 400, 134])).tolist() == [0, 3, 0, 1]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("size,phase_deg\n1,0\n2,90", "unit of 'size' is not known"),
        ("size_mm,loss_db\n1,0\n2,1", "no column like phase_deg"),
        ("size_mm,phase\n1,0\n2,3", "degrees or radians"),
        ("size_mm,phase_deg\n1,0\n1,90\n2,30", "one row for each size"),
        ("size_mm,phase_deg\n1,10\n2,10", "must differ"),
        ("size_mm,phase_deg,S21 (dB)\n1,0,1\n2,90,2", "shows a gain"),
        (HEADER + "1,29,0,0\n2,29,90,0\n1,31,0,0", "each size and frequency"),
        (HEADER + "1,20,0,0\n2,20,90,0", "0.6667 times the design frequency"),
    ],
)
def test_a_doubtful_table_is_refused(tmp_path, text, words):
    with pytest.raises(ja.InputError, match=words):
        read(tmp_path, text, frequency=30e9)
