"""Tables as people save them give the same numbers as clean ones."""

import codecs
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from jaxaperture import io
from jaxaperture.io.tables.table import read_table
from jaxaperture.io.text import parse_number, read_text
from jaxaperture.validation import InputError
from tests.io.helpers import mask_columns, target_columns

THETA = [0, 10.5, 20, 30]
FIRST = [-3.5, -2.25, 12, -1.125]
SECOND = [1.5, 2.75, 14, 3]
ROWS = "".join(f"{a},{b},{c}\n" for a, b, c in zip(THETA, FIRST, SECOND, strict=True))


def pattern_columns(path):
    (cut,) = io.read_pattern(path).cuts
    return cut.theta_deg, cut.directivity_dbi


KINDS = {
    "mask": ("theta_deg,lower_dbi,upper_dbi\n", mask_columns, [THETA, FIRST, SECOND]),
    "target": ("theta_deg,level_db,weight\n", target_columns, [THETA, FIRST]),
    "pattern": ("theta_deg,directivity_dbi,ideal_dbi\n", pattern_columns, [THETA, FIRST]),
}


def each_line(change):
    return lambda text: "".join(change(line) + "\n" for line in text.splitlines())


def rows_changed(change):
    return lambda text: "\n".join([text.splitlines()[0], *change(text.splitlines()[1:])]) + "\n"


def header_changed(change):
    return lambda text: change(text.splitlines()[0]) + "\n" + text.split("\n", 1)[1]


def with_degree_sign(text):
    return text.replace("theta_deg", "Ângulo (°)")


WAYS = {
    "utf-8 mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 big-endian": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-le"),
    "utf-32": lambda text: text.encode("utf-32"),
    "windows-1252": lambda text: with_degree_sign(text).encode("cp1252"),
    "mac roman": lambda text: text.replace("theta_deg", "theta (°)").encode("mac_roman"),
    "shift-jis title": lambda text: ("放射パターン\n" + text).encode("shift_jis"),
    "stray byte": lambda text: b"Temp 20\xb0C\n" + text.replace("-", "−").encode(),
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "doubled cr": lambda text: text.replace("\n", "\r\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "no last line end": str.rstrip,
    "ctrl-z": lambda text: text + "\x1a",
    "semicolons": lambda text: text.replace(",", ";"),
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ","),
    "quoted decimal commas": each_line(
        lambda line: ",".join(f'"{cell.replace(".", ",")}"' for cell in line.split(","))
    ),
    "tabs": lambda text: text.replace(",", "\t"),
    "spaces and decimal commas": lambda text: text.replace(",", "   ").replace(".", ","),
    "space after comma": lambda text: text.replace(",", ", "),
    "markdown": each_line(lambda line: "| " + line.replace(",", " | ") + " |"),
    "code fence": lambda text: f"```csv\n{text}```\n",
    "separator line": lambda text: "sep=;\n" + text.replace(",", ";"),
    "trailing separator": each_line(lambda line: line + ","),
    "titles": lambda text: "Beam 2, issue 3,\nPoints,4,Step,10\n,,\n" + text,
    "comments": lambda text: '# A 12" dish\n' + text + "% checked\n",
    "commented header": lambda text: "# " + text.replace(",", " "),
    "labels between rows": rows_changed(lambda rows: ["Beam,,", *rows[:2], "Skirt", *rows[2:]]),
    "two-row header": header_changed(lambda line: "theta_deg,,x\n," + line.split(",", 1)[1]),
    "degree signs": rows_changed(lambda rows: [row.replace(",", "°,", 1) for row in rows]),
    "footer": lambda text: text + "End of data\n",
    "empty rows": lambda text: text.replace("\n", "\n,,\n  \n"),
    "capitals": str.upper,
    "units in brackets": header_changed(lambda line: re.sub(r"_(\w+)", r" [\1]", line)),
    "spaced names between spaces": lambda text: re.sub(r"_(\w+)", r" (\1)", text).replace(",", " "),
    "units row": header_changed(lambda line: re.sub(r"_\w+", "", line) + "\ndeg,dBi,-"),
    "typographic minus": lambda text: text.replace("-", "−"),
    "columns reversed": each_line(lambda line: ",".join(line.split(",")[::-1])),
    "index column": lambda text: "," + re.sub(r"\n(?=.)", "\n7,", text),
    "remark on two lines": lambda text: text.replace("\n", ",remark\n", 1).replace(
        "1.5\n", '1.5,"see\n1,2"\n'
    ),
    "falling": rows_changed(lambda rows: rows[::-1]),
    "shuffled": rows_changed(lambda rows: rows[2:] + rows[:2]),
}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("way", WAYS)
def test_each_way_of_saving_gives_the_same_numbers(saved, kind, way):
    header, read, expected = KINDS[kind]
    np.testing.assert_allclose(read(saved(WAYS[way](header + ROWS))), expected, atol=1e-12)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("theta_deg,level_db\n0,about 3\n10,2\n20,1\n", "line 2.*'about 3'"),
        ("theta_deg,level_db\n#N/A,3\n10,2\n20,1\n", "line 2.*#N/A"),
        ("theta_deg,level_db\n0,3\n#DIV/0!,2\n20,1\n", "line 3.*#DIV"),
        ("theta_deg,level_db\n#N/A,#N/A\n10,2\n20,1\n", "line 2.*#N/A"),
        ("theta_deg,level_db\n0\n10,2\n20,1\n", "line 2.*ends before"),
        ("theta_deg,level_db\n0,\n10,2\n20,1\n", "line 2.*empty cell"),
        ("theta_deg,level_db\n0,3\n10,nan\n20,1\n", "line 3.*nan"),
        ("theta_deg,level_db\n0,3\n10,(2)\n20,1\n", r"line 3.*\(2\)"),
        ("theta_deg,level_db\n0,3\n10,2\n20", "line 4.*cut short"),
        ('theta_deg,level_db\n0,3\n10,2\n20,"1', "line 4.*never closed"),
        ("theta_deg,level_db\n0,3,5\n10,2,5\n", "line 2.*decimal commas"),
        ("theta_deg;level_db\n0,5;3\n10,5;1.250\n", "line 3.*thousands"),
        ("theta_deg,level_db\n", "no rows of numbers"),
        ("", "no rows of numbers"),
        (b"PK\x03\x04...", "save the table as CSV"),
        (bytes(range(256)), "not a text file"),
        ("theta_deg,level_db\n0,1\n".encode("utf-16")[:-1], "not whole utf-16"),
    ],
)
def test_a_damaged_table_is_refused_with_its_line(saved, text, message):
    with pytest.raises(InputError, match=message):
        io.read_target(saved(text))


def test_a_missing_file_and_a_folder_are_refused(tmp_path):
    with pytest.raises(InputError, match="no such file"):
        read_text(tmp_path / "absent.csv")
    with pytest.raises(InputError, match="cannot be read"):
        read_text(tmp_path)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("0.5771964-104", 0.5771964e-104),
        ("1.5D+02", 150),
        ("-3,049.76", -3049.76),
        ("-3.049,76", -3049.76),
        ("3 049,76", 3049.76),
        ("１２．５", 12.5),
        ("1_000", None),
        ("10-20", None),
        ("1,2,3", None),
    ],
)
def test_spellings_of_numbers(text, value):
    assert parse_number(text) == value


@given(st.lists(st.tuples(*[st.floats(allow_nan=False)] * 2), min_size=1, max_size=8))
def test_written_columns_read_back_exactly(tmp_path_factory, rows):
    path = tmp_path_factory.mktemp("csv") / "out.csv"
    first, second = np.array(rows).T
    io.write_csv(path, {"a, b": first, "=c": second})
    table = read_table(path)
    assert [column.heading for column in table.columns] == ["a, b", "'=c"]
    np.testing.assert_array_equal([table.numbers(c) for c in table.columns], [first, second])


def test_a_failed_write_keeps_the_old_file(saved):
    path = saved("old")
    with pytest.raises(InputError, match="one length"):
        io.write_csv(path, {"a": [1, 2], "b": [1]})
    assert path.read_text() == "old"


@given(st.text('0123456789.,;-e \t\n"#', max_size=60))
def test_no_jumble_crashes_a_reader(tmp_path_factory, text):
    path = tmp_path_factory.mktemp("jumble") / "table.csv"
    for header, read, _ in KINDS.values():
        path.write_text(header + ROWS + text)
        try:
            theta = read(path)[0]
        except InputError:
            continue
        assert (np.diff(theta) >= 0).all()
