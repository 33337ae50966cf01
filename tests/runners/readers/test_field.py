"""The files in ../shared/data/field, each with its flags and its right answer."""

import csv
import shlex

import pytest

from bips.basics.errors import InputError
from tests.runners.readers.test_command import run
from tests.runners.readers.test_refusals import suggested
from tests.shared import DATA, needs_shared

pytestmark = needs_shared
FIELD = DATA / "field"
TABLES = [FIELD / "expected.csv", FIELD / "more_expected.csv"] if FIELD.exists() else []
EXPECTED = {row["file"]: row for table in TABLES for row in csv.DictReader(table.read_text().splitlines())}
# Where the table has no count, or counts otherwise than the rows that are printed: nem12.csv holds two days of 48 half
# hours, and two_missing_marks.csv has four values around a gap of two hours, which is filled as that of a03.csv is.
PRINTED_ROWS = {"smard_quarters.csv": 6, "nem12.csv": 96, "two_missing_marks.csv": 6}


def printed(name, *flags):
    result = run(FIELD / name, *(flags or shlex.split(EXPECTED[name]["flags"])))
    return list(csv.reader(result.stdout.splitlines()))[1:], result.stderr


@pytest.mark.parametrize("name", EXPECTED)
def test_first_row_and_count(name):
    rows, expected = printed(name)[0], EXPECTED[name]
    assert rows[0][0].replace("T", " ").startswith(expected["first_time_utc"])
    assert float(rows[0][1]) == pytest.approx(float(expected["first_value"]))
    assert len(rows) == (PRINTED_ROWS.get(name) or int(expected["rows"]))
    assert len(rows[0]) == (3 if name in ("ausgrid_raw.csv", "names.csv") else 2)


def test_what_is_also_expected():
    assert [row[1] for row in printed("smard_quarters.csv")[0]] == ["0.04", "0.08", "0.12", "0.16", "0.2", "0.24"]
    assert printed("a03.csv")[0][6] == ["2025-01-15T06:00:00Z", "0.04"]
    assert "every load value in 'load (W)' is negative" in printed("negative_load.csv")[1]
    assert "missing from 2023-01-16 16:00 UTC to 2023-01-16 21:00 UTC" in printed("long_gap.csv")[1]
    assert printed("tmy3.csv")[0][0][0].endswith("-01-31T05:00:00Z")
    assert printed("pvwatts.csv")[0][0][0].endswith("-01-01T00:00:00Z")
    assert all("repeats: every year" in printed(name)[1] for name in ("tmy3.csv", "pvwatts.csv"))
    assert [row[1] for row in printed("he24.csv")[0][24:27]] == ["0.021", "0.022", "0.024"]
    assert "800 kWh per interval at 2024-01-03 12:00 UTC" in printed("load_spike.csv")[1]


@pytest.mark.parametrize(
    ("name", "flags"),
    [
        ("pjm_nodes.csv", "--column total_lmp_da --unit 'per MWh' --where 'pnode_name=HUB A'"),
        ("channels.csv", "--column 'Energy Consumed (Wh)'"),
        ("cumulative.csv", "--cumulative"),
        ("knmi.txt", "--scale 0.1"),
        ("meter_and_type.csv", "--where Type=Elektriciteit"),
        ("try_layout.dat", "--time-column MM,DD,HH"),
        ("two_missing_marks.csv", "--missing unavailable --missing unknown"),
    ],
)
def test_without_flags_the_refusal_ends_with_them(name, flags):
    with pytest.raises(InputError) as caught:
        run(FIELD / name, *EXPECTED[name]["flags"].split()[:2])
    assert suggested(caught.value) == shlex.split(flags)


# Nothing in ausgrid_raw.csv tells that it is in kWh.
@pytest.mark.parametrize("name", [name for name in EXPECTED if name != "ausgrid_raw.csv"])
def test_without_flags_a_file_is_read_or_the_suggested_ones_give_its_values(name):
    kind = EXPECTED[name]["flags"].split()[:2]
    try:
        rows, _ = printed(name, *kind)
    except InputError as error:
        rows, _ = printed(name, *kind, *suggested(error))
    assert float(rows[0][1]) == pytest.approx(float(EXPECTED[name]["first_value"]))
