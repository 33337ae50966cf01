"""A refusal lists the file's columns, and the flags at its end read the file."""

import os
import shlex
from pathlib import Path

import pytest

from bips.basics.errors import InputError
from runners.readers import read_weights
from tests.runners.readers.test_command import run
from tests.runners.readers.test_files import workbook
from tests.runners.readers.test_layouts import DMI, ELSPOT, ENTSOE

HOURS = [f"2024-01-15 0{hour}:00" for hour in range(8)]


def suggested(error):
    _, found, flags = str(error).partition("these flags read it: ")
    assert found, error
    return shlex.split(flags)


def table(head, *rows, times=HOURS):
    return f"{head}\n" + "".join(f"{time};{row}\n" for time, row in zip(times, rows, strict=False))


def labelled(*labels):
    return "time_utc;type;kW\n" + "".join(f"{t};{label};{kw}\n" for t in HOURS for kw, label in enumerate(labels))


@pytest.mark.parametrize(
    ("kind", "content", "flags", "value"),
    [
        ("price", ELSPOT, "--zone DK1", 0.075),
        ("price", ENTSOE, "--sequence 1", 0.2),
        ("price", table("time_utc;price DKK", 80, 90), "--unit 'per MWh'", 0.08),
        ("price", table("time_utc;price", "0,8", "0,9"), "--unit 'per kWh'", 0.8),
        (
            "price",
            table("time_utc;a price;total price", "70;80", "70;90"),
            "--column 'total price' --unit 'per MWh'",
            0.08,
        ),
        ("temperature", DMI, "--station 6180", 10),
        ("temperature", table("time_utc;RH;ute", "80;3", "81;4"), "--column ute", 3),
        ("temperature", table("time_utc;temperature", 283.15, 284.15), "--unit K", 10),
        ("temperature", table("time_utc;temperature", 68, 70), "--unit F", 20),
        ("temperature", table("time_utc;temperature", 5, 999, 6), "--missing 999", 5),
        ("temperature", "# T: in 0.1 degrees\n" + table("time_utc;T", 21, 35), "--scale 0.1", 2.1),
        ("temperature", "x MM DD HH t p\n4000 1 1 1 2.5 990\n4000 1 1 2 3.5 990\n", "--time-column MM,DD,HH", 2.5),
        ("pv", table("time_utc;Import (kW)", 0.5, 0.6), "--column 'Import (kW)'", 0.5),
        ("load", table("time_utc;kW", 1, "#DIV/0!", 2), "--missing '#DIV/0!'", 1),
        ("load", "when;kW\n1704067200;1\n1704070800;2\n", "--time-column 1", 1),
        ("load", table("time_utc;load", 300, 400), "--unit W", 0.3),
        ("load", table("time_utc;load", "300 W", "400 W"), "--unit W", 0.3),
        ("load", table("time_utc;kW", "1,234", "2"), "--decimal ,", 1.234),
        (
            "load",
            table("time_utc;kW", 1, "off", -999, "it's down", 2),
            '--missing off --missing "it\'s down" --missing -999',
            1,
        ),
        ("load", table("time_utc;kWh", *range(900, 908)), "--cumulative", 1),
        ("load", table("time_utc;Energy (kWh);Power (W)", "1;1000", "2;2000"), "--column 'Energy (kWh)'", 1),
        ("load", labelled("Gas", "Electricity"), "--where type=Electricity", 1),
        ("load", labelled("Export", "Import"), "--where type=Import", 1),
        ("load", table("time_utc;value;unit", "1;kWh", "2;kWh", "3;kvarh"), "--where unit=kWh", 1),
        ("load", table("time;kW", 1, 2, times=["01/02/2024 00:00", "01/02/2024 01:00"]), "--date-order dmy", 1),
        ("load", table("time;kW", 1, 2, times=["2024-02-28 23:00", "2024-02-28 24:00"]), "--stamps end", 1),
        (
            "load",
            table("time;kW", 1, 2, 3, times=[f"2024-03-31 0{n}:00" for n in "013"]),
            "--timezone Europe/Brussels",
            1,
        ),
        ("load", table("time;kW", 1, 2, times=[f"{t} PST" for t in HOURS]), "--timezone America/Los_Angeles", 1),
        ("load", table("a;b;kW", f"{HOURS[2]};1", f"{HOURS[3]};2"), "--time-column a", 1),
        (
            "load",
            workbook(one=[["time", "kW"], [HOURS[0], 1], [HOURS[1], 2]], two=[["time", "kW"], [HOURS[0], 3]]),
            "--sheet one",
            1,
        ),
    ],
    ids=lambda value: value if isinstance(value, str) and value.startswith("--") else "",
)
def test_the_suggested_flags_read_the_file(write, kind, content, flags, value):
    path = write(content)
    with pytest.raises(InputError, match="The file's columns are '") as caught:
        run(path, "--kind", kind)
    assert suggested(caught.value) == shlex.split(flags)
    first_row = run(path, "--kind", kind, *suggested(caught.value)).stdout.splitlines()[1]
    assert float(first_row.split(",")[1]) == pytest.approx(value)


def test_an_order_of_dates_that_leads_nowhere_is_not_suggested(refusal):
    """The hour that comes twice is that of 3 November, when American clocks go back, and not of 11 March."""
    text = table("time;kW", *range(4), times=[f"11/03/2024 0{hour}:00" for hour in "0112"])
    assert suggested(refusal("load", text)) == ["--date-order", "mdy", "--timezone", "America/New_York"]


def test_tariffs_that_take_turns_are_suggested_together(refusal):
    rows = [
        f"{t};{flow} {'night' if n < 4 else 'day'};{kw}\n"
        for n, t in enumerate(HOURS)
        for kw, flow in enumerate(["Export", "Import"])
    ]
    flags = suggested(refusal("load", "time_utc;type;kW\n" + "".join(rows)))
    assert flags == ["--where", "type=Import night", "--where", "type=Import day"]


def test_no_flags_are_promised_for_a_file_that_none_can_mend(refusal):
    message = refusal("load", table("time_utc;kW", "off", "1.2.3", 2))
    assert message.endswith("The file's columns are 'time_utc', 'kW'")


def test_the_columns_are_the_files_own_though_its_days_became_rows(refusal):
    text = "date," + ",".join(f"he{n}" for n in range(1, 25)) + "\n2024-01-15" + ",30" * 24
    assert "columns are 'date', 'he1', 'he2'," in refusal("price", text)


def test_weights_are_refused_in_the_same_way(write):
    with pytest.raises(InputError, match=r"columns are 'prosumer', 'pv'.* --decimal ,$"):
        read_weights(write("prosumer;pv\na;1,500\n"))


@pytest.mark.skipif(not Path("/dev/fd").is_dir(), reason="the system has no names for pipes")
def test_a_pipe_is_read_once_and_gets_the_first_flag():
    source, sink = os.pipe()
    os.write(sink, table("time_utc;load", 300, 400).encode())
    os.close(sink)
    with pytest.raises(InputError, match=r"begin with --unit W$"):
        run(f"/dev/fd/{source}", "--kind", "load")
    os.close(source)
