"""Text, workbooks, weights and limits."""

import io
import subprocess
import sys
from datetime import datetime, time

import openpyxl
import pytest

from bips.basics import limits
from bips.basics.errors import InputError
from runners.readers import ReadOptions, read_text, read_weights


def workbook(**sheets):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(buffer)
    return buffer.getvalue()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32", "utf-32-be", "cp1252"])
def test_text_in_any_encoding(write, encoding):
    assert read_text(write('{"name": "Blåbærvej, café"}\r\n'.encode(encoding))) == '{"name": "Blåbærvej, café"}\n'


def test_text_in_another_script_or_with_a_stray_byte(write):
    russian = "Дом возле реки, вторая квартира"
    assert read_text(write(russian.encode("cp1251"))) == russian
    assert read_text(write("Blåbærvej på ".encode() + "øen".encode("cp1252"))) == "Blåbærvej på øen"


def test_a_missing_file_or_a_folder(tmp_path):
    for path in (tmp_path / "absent.json", tmp_path):
        with pytest.raises(InputError, match="cannot read the file"):
            read_text(path)


def test_limits(tmp_path, monkeypatch, refusal):
    with (tmp_path / "huge").open("wb") as file:
        file.truncate(limits.FILE_BYTES + 1)
    with pytest.raises(InputError, match="larger than the limit"):
        read_text(tmp_path / "huge")
    assert "limit of 20,000 columns" in refusal("load", "time" + ",a" * 20_000 + "\n00:00" + ",1" * 20_000)
    monkeypatch.setattr("runners.readers.text.rows.CELLS", 3)
    assert "limit of 3 cells" in refusal("load", "time,a\n00:00,1\n12:00,1\n")
    monkeypatch.setattr(limits, "FILE_BYTES", 20_000)
    assert "unpacked" in refusal("load", workbook(long=[["a" * 30_000]]))


def test_text_and_options_do_not_import_pandas():
    code = "import sys; from runners.readers import ReadOptions, read_text; print('pandas' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "False\n"


def test_sheets(rows, refusal):
    def sheet(value):
        return [["time", "kW"], [datetime(2024, 1, 1, 0), value], [datetime(2024, 1, 1, 1), value]]

    assert list(rows("load", workbook(about=[["Readings"]], one=sheet(1.234))).values()) == [1.234, 1.234]
    two = workbook(one=sheet(1), two=sheet(2))
    assert "choose one with --sheet" in refusal("load", two)
    assert list(rows("load", two, sheet="Two").values()) == [2, 2]


def test_a_typical_day_in_a_workbook(read):
    table, _ = read("load", workbook(day=[["time", "a"], [time(0), 1], [time(12), 2]])).table()
    assert {str(start): value for start, value in table["a"].items()} == {"0 days 00:00:00": 1, "0 days 12:00:00": 2}


@pytest.mark.parametrize(
    "content",
    [
        "prosumer,PV,battery\n007,1.5,0\n=Åen,2,1\n",
        "Weights;;\n\n PV ;battery;Name;Remarks\n1,5;0;007;checked\n2;1;=Åen;\nSource: a survey\n".encode("cp1252"),
        ",PV,battery\n007,1.5,0\n=Åen,2,1\n",
        ",house,PV,battery\n,,-,-\n0,007,1.5,0\n1,=Åen,2,1\n",
    ],
)
def test_weights_keep_names_as_written(write, content):
    weights = read_weights(write(content))
    assert weights.to_dict("index") == {"007": {"PV": 1.5, "battery": 0}, "=Åen": {"PV": 2, "battery": 1}}
    assert set(map(str, weights.dtypes)) == {"float64"}


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("prosumer,pv\na,1\na,2\n", "line 3: the prosumer 'a' comes twice"),
        ("prosumer,pv,ev\na,1,0\nb,2,\n", "line 3: 'b' has no weight for 'ev'"),
        ("prosumer,pv,ev\na,1,yes\n", "line 2: 'yes'"),
        ("prosumer,pv,PV\na,1,2\n", "two columns"),
        ("prosumer,pv\na,1\nTotal,1\n", "summary"),
        ("prosumer,pv\n", "no header row"),
        ("prosumer,pv\nДомик,1\n".encode("cp1251"), "--encoding"),  # noqa: RUF001
    ],
)
def test_bad_weights(write, content, words):
    with pytest.raises(InputError, match=words):
        read_weights(write(content))


def test_the_encoding_flag(write):
    path = write("prosumer,pv\nŁódź,1\n".encode("cp1250"))
    assert list(read_weights(path, ReadOptions(encoding="cp1250")).index) == ["Łódź"]
    with pytest.raises(InputError, match="not a known encoding"):
        read_weights(path, ReadOptions(encoding="polish"))
