"""The files in ../shared/data/field, each with its flags and its right answer."""

import csv
import shlex

import pytest

from bips.basics.errors import InputError
from tests.runners.readers.test_command import run
from tests.shared import DATA, needs_shared

pytestmark = needs_shared
FIELD = DATA / "field"
EXPECTED = list(csv.DictReader((FIELD / "expected.csv").read_text().splitlines())) if FIELD.exists() else []


def printed(name):
    [flags] = [row["flags"] for row in EXPECTED if row["file"] == name]
    result = run(FIELD / name, *shlex.split(flags))
    return list(csv.reader(result.stdout.splitlines()))[1:], result.stderr


@pytest.mark.parametrize("expected", EXPECTED, ids=lambda row: row["file"])
def test_first_row_and_count(expected):
    rows, _ = printed(expected["file"])
    assert rows[0][0].replace("T", " ").startswith(expected["first_time_utc"])
    assert float(rows[0][1]) == pytest.approx(float(expected["first_value"]))
    assert len(rows) == int(expected["rows"] or 6)
    assert len(rows[0]) == (3 if expected["file"] in ("ausgrid_raw.csv", "names.csv") else 2)


def test_what_is_also_expected():
    assert [row[1] for row in printed("smard_quarters.csv")[0]] == ["0.04", "0.08", "0.12", "0.16", "0.2", "0.24"]
    assert printed("a03.csv")[0][6] == ["2025-01-15T06:00:00Z", "0.04"]
    assert "every load value in 'load (W)' is negative" in printed("negative_load.csv")[1]
    assert "missing from 2023-01-16 16:00 UTC to 2023-01-16 21:00 UTC" in printed("long_gap.csv")[1]
    assert printed("tmy3.csv")[0][0][0].endswith("-01-31T05:00:00Z")
    assert printed("pvwatts.csv")[0][0][0].endswith("-01-01T00:00:00Z")
    assert all("repeats: every year" in printed(name)[1] for name in ("tmy3.csv", "pvwatts.csv"))


@pytest.mark.parametrize(
    ("name", "kind", "words"),
    [
        ("pjm_nodes.csv", "price", "total_lmp_da.*--column.*--where 'pnode_name=HUB A'"),
        ("channels.csv", "load", r"--column 'Energy Consumed \(Wh\)'"),
        ("cumulative.csv", "load", "--cumulative"),
        ("knmi.txt", "temperature", "--time-column|--scale 0.1"),
    ],
)
def test_without_flags_the_refusal_names_them(name, kind, words):
    with pytest.raises(InputError, match=words):
        run(FIELD / name, "--kind", kind)
