"""Spellings of time, clock changes, resolutions and duplicates."""

import pandas as pd
import pytest

HEAD = "time;load (kW)\n"
LOCAL = {"timezone": "Europe/Copenhagen"}


def table(*times, head=HEAD):
    return head + "".join(f"{time};{n}\n" for n, time in enumerate(times, start=1))


@pytest.mark.parametrize(
    "times",
    [
        ("2024-03-13T13:00:00.000Z", "2024-03-13T14:00:00.000Z"),
        ("2024-03-13 14:00+01:00", "2024-03-13 09:00-0500"),
        ("2024-03-13 14:00 CET", "2024-03-13 15:00 CET"),
        ("13.03.2024 13.00", "13.03.2024 14.00"),
        ("3/13/24 1:00 PM", "3/13/24 2:00 PM"),
        ("Wed, 13 Mar 2024 13:00:00 GMT", "Wed, 13 Mar 2024 14:00:00 GMT"),
        ("13. März 2024 13:00 Uhr", "March 13th, 2024 at 2 pm"),
        ("13 mars 2024 13:00", "13 mrt 2024 14:00"),
        ("2024031313", "2024031314"),
        ("20240313T130000Z", "20240313T140000Z"),
        ("1710334800", "1710338400"),
        ("1710334800000", "1710338400000"),
        ("45364,54167", "45364,58333"),
        ("2024-03-13 12:59:59.997", "2024-03-13 14:00"),
        ("2024-03-13 13:00 - 13:59", "2024-03-13 14:00 - 14:59"),
        ("2024-03-13 13:00 to 2024-03-13 14:00", "13.03.2024 14:00 bis 15:00"),
    ],
)
def test_spellings(rows, times):
    assert rows("load", table(*times)) == {"2024-03-13 13:00": 1, "2024-03-13 14:00": 2}


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (table("2024-03-13;22", "2024-03-13;23", head="date;hour;kW\n"), {}),
        (table("45364;22:00", "45364;23:00", head="date;time;kW\n"), {}),
        (table("2024-03-13;22-23", "2024-03-13;23-00", head="date;hours;kW\n"), {}),
        (table("2024-03-13 00:00:00;22:00", "2024-03-13 00:00:00;23:00", head="date;time;kW\n"), {}),
        (table("2024;3;13;22", "2024;3;13;23", head="year;month;day;hour;kW\n"), {}),
        (table("2024-03-13;23", "2024-03-13;24", head="date;hour ending;kW\n"), {}),
        (table("2024-03-13 23:00", "2024-03-14 00:00", head="interval end;kW\n"), {}),
        (table("2024-03-13 23:00", "2024-03-13 24:00"), {"stamps": "end"}),
        (table("2024-03-13 23:00", "2024-03-14 00:00", head="time (Europe/Oslo);kW\n"), {}),
        (table("2024-03-13 23:00", "2024-03-14 00:00", head="Time zone: UTC+1\ntime;kW\n"), {}),
        (table("2024-03-13 23:00;2024-03-13 22:00", "2024-03-14 00:00;2024-03-13 23:00", head="a;b_utc;kW\n"), {}),
    ],
)
def test_columns_of_time(rows, text, options):
    assert rows("load", text, **options) == {"2024-03-13 22:00": 1, "2024-03-13 23:00": 2}


@pytest.mark.parametrize(
    ("times", "options", "words"),
    [
        (["01/02/2024 00:00", "01/02/2024 01:00"], {}, "line 2: the date '01/02/2024' can be read in several ways"),
        (["13/02/2024 00:00", "02/14/2024 01:00"], {}, "is not a date"),
        (["2024-02-28 00:00", "2024-02-30 01:00"], {}, "line 3: '2024-02-30' is not a date"),
        (["2024-12-01 23:00", "13/01/2024 00:00"], {}, "swapped day and month"),
        (["soon", "2024-02-28 00:00", "2024-02-28 01:00"], {}, "line 2: 'soon' is not a time"),
        (["2024-02-28 00:00", "2024-02-28 01:00", "2024-02-2x"], {}, "line 4"),
        (["2024-02-28 23:00", "2024-02-28 24:00"], {}, "--stamps end"),
        (["2024-03-31 01:00", "2024-03-31 02:00"], LOCAL, "line 3: 2024-03-31 02:00 does not exist"),
        (["2024-03-31 00:00", "2024-03-31 01:00", "2024-03-31 03:00"], {}, "give --timezone"),
        (["2024-10-27 01:00", "2024-10-27 02:00", "2024-10-27 02:00"], {}, "give --timezone"),
        ([f"2024-10-27 0{hour}:00" for hour in (2, 1, 3, 2, 0)], LOCAL, "order does not tell"),
        (["2024-07-01 01:00 CET", "2024-07-01 02:00 CET"], {}, "winter time in summer"),
        (["2024-07-01 01:00", "2024-07-01 02:00"], {"timezone": "Mars"}, "--timezone 'Mars'"),
        (["2024-07-01 01:00", "2024-07-01 02:00", "2024-07-01 01:00"], {}, "2024-07-01 01:00 UTC has two values"),
        (["2024-07-01 01:00"], {}, "one time alone"),
    ],
)
def test_refusals(refusal, times, options, words):
    assert words in refusal("load", table(*times), **options)


def test_date_order_from_the_flag_or_from_days_that_follow_each_other(read, rows):
    assert min(rows("load", table("01/02/2024 00:00", "01/02/2024 01:00"), date_order="mdy")) == "2024-01-02 00:00"
    text = table("01/02/2024 23:00", "02/02/2024 00:00")
    assert list(rows("load", text)) == ["2024-02-01 23:00", "2024-02-02 00:00"]
    assert "--date-order" in read("load", text).warnings[0]


@pytest.mark.parametrize("minutes", [15, 60])
@pytest.mark.parametrize("order", ["oldest first", "newest first", "by the clock", "copied"])
def test_the_repeated_hour(rows, minutes, order):
    times = pd.date_range("2024-10-26 22:00", "2024-10-27 04:00", freq=f"{minutes}min", tz="UTC")
    lines = [f"{time.tz_convert('Europe/Copenhagen'):%Y-%m-%d %H:%M};{n}\n" for n, time in enumerate(times)]
    lines = {
        "oldest first": lines,
        "newest first": lines[::-1],
        "by the clock": sorted(lines, key=lambda line: line[:16]),
        "copied": lines + lines,
    }[order]
    assert rows("load", HEAD + "".join(lines), **LOCAL) == {f"{t:%Y-%m-%d %H:%M}": n for n, t in enumerate(times)}


def test_a_repeated_hour_that_is_there_once_leaves_a_gap(read):
    series = read("load", table(*(f"2024-10-27 0{hour}:00" for hour in range(5))), **LOCAL)
    values, warnings = series.table()
    assert values.iloc[:, 0].tolist() == [1, 2, 3, 3.5, 4, 5]
    assert "from 2024-10-27 01:00 UTC to 2024-10-27 02:00 UTC" in warnings[0]


@pytest.mark.parametrize(
    "ranges",
    [
        ["2024-03-31 01:00 - 2024-03-31 03:00", "2024-03-31 03:00 - 2024-03-31 04:00"],
        ["2024-10-27 02:00 - 2024-10-27 02:00", "2024-10-27 02:00 - 2024-10-27 03:00", "2024-10-27 03:00 - 04:00"],
    ],
)
def test_energy_across_a_clock_change_is_an_hours(rows, ranges):
    values = rows("load", table(*ranges, head="time;kWh\n"), **LOCAL)
    assert values == {f"{ranges[0][:10]} 0{n}:00": n + 1 for n in range(len(ranges))}


def test_energy_follows_a_resolution_that_changes_but_not_a_gap(read):
    times = ["00:00", "01:00", "02:00", "02:15", "02:30", "02:45", "03:15", "03:30"]
    series = read("load", "time;kWh\n" + "".join(f"2024-01-01 {time}Z;1\n" for time in times))
    values, warnings = series.table()
    assert values.iloc[:, 0].tolist() == [1, 1, *[4] * 7]
    assert "from 60 to 15 minutes at 2024-01-01 02:00" in series.warnings[0]
    assert "03:00 UTC to 2024-01-01 03:15" in warnings[0]


def test_three_missing_quarters_are_a_gap_in_a_file_of_mostly_hours(read):
    times = [*(f"{hour:02}:00" for hour in range(12)), "11:15", "11:30", "11:45", "12:00", "13:00", "13:15", "13:30"]
    values, _ = read("load", "time;kWh\n" + "".join(f"2024-01-01 {time}Z;1\n" for time in times)).table()
    assert values.iloc[:, 0].tolist() == [1] * 11 + [4] * 11


def test_hours_beside_their_quarters_must_be_their_means(rows, refusal):
    quarters = table(*(f"2024-01-01 00:{minute:02}" for minute in (0, 15, 30, 45)))
    hours = HEAD + "2024-01-01 00:00;2,5\n2024-01-01 01:00;9\n"
    assert list(rows("load", hours, quarters).values()) == [1, 2, 3, 4, 9]
    assert "2024-01-01 00:00 UTC to 2024-01-01 01:00 UTC" in refusal("load", hours.replace("2,5", "3"), quarters)
