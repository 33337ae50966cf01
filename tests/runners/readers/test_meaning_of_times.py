"""Starts, middles and ends; numbered hours across a clock change; times in several columns or without a year."""

import pandas as pd
import pytest

PARIS, CHICAGO = "Europe/Paris", "America/Chicago"


def local_day(day, zone, minutes=60):
    begin = pd.Timestamp(day)
    edges = (time.tz_localize(zone) for time in (begin, begin + pd.Timedelta(days=1)))
    return pd.date_range(*edges, freq=f"{minutes}min", inclusive="left")


def counting(starts):
    """Values that go up and down, so that they look like no register."""
    return {f"{time.tz_convert('UTC'):%Y-%m-%d %H:%M}": 1 + n % 7 for n, time in enumerate(starts)}


def lines(head, times, separator=";"):
    return f"{head}\n" + "".join(f"{time}{separator}{1 + n % 7}\n" for n, time in enumerate(times))


@pytest.mark.parametrize("minutes", [15, 60])
@pytest.mark.parametrize("day", ["2024-07-15", "2024-03-31", "2024-10-27"])
@pytest.mark.parametrize("clock", ["new", "old"])
def test_whole_days_of_ends_are_read_as_ends_with_a_warning(read, rows, minutes, day, clock):
    starts, step = local_day(day, PARIS, minutes), pd.Timedelta(minutes=minutes)
    ends = (starts + step).tz_localize(None) if clock == "new" else starts.tz_localize(None) + step
    text = lines("Horodatage;Puissance (kW)", ends.strftime("%d.%m.%Y %H:%M"))
    assert rows("load", text, timezone=PARIS, stamps="end") == counting(starts)
    if (minutes, day) != (60, "2024-03-31"):  # In winter, 01:00 in Paris may as well begin a day in UTC.
        assert rows("load", text, timezone=PARIS) == counting(starts)
        assert "--stamps start" in read("load", text, timezone=PARIS).warnings[0]


def test_local_times_of_a_utc_day_stay_starts(read, rows):
    starts = pd.date_range("2024-01-15", periods=24, freq="h", tz="UTC")
    text = lines("time;kW", starts.tz_convert(PARIS))
    assert rows("load", text) == counting(starts)
    assert "--stamps end" in read("load", text).warnings[0]
    assert read("load", text, stamps="start").warnings == ()


@pytest.mark.parametrize(
    "head", ["Values at the end of each interval\ntime_utc;temperature", "time_utc;temp_mean_past1h"]
)
def test_a_title_or_the_values_name_says_ends(rows, head):
    text = lines(head, ["2024-01-15 05:00", "2024-01-15 06:00"])
    assert rows("temperature", text) == {"2024-01-15 04:00": 1, "2024-01-15 05:00": 2}


def test_weather_at_half_past_stands_for_its_hour_but_prices_do_not(read, rows):
    times = [f"2024-01-15 0{hour}:30" for hour in range(3)]
    assert min(rows("temperature", lines("time_utc;C", times))) == "2024-01-15 00:00"
    assert "middles" in read("temperature", lines("time_utc;C", times)).warnings[0]
    assert min(rows("price", lines("time_utc;INR/kWh", times))) == "2024-01-15 00:30"
    assert "off the hour" in read("price", lines("time_utc;INR/kWh", times)).warnings[0]
    assert min(rows("load", lines("time_utc;kW", times), stamps="middle")) == "2024-01-15 00:00"


def test_two_columns_of_utc_must_agree(read):
    def warnings(hour):
        times = [f"{1705276800 + 3600 * n};2024-01-15 0{hour + n}:00" for n in range(2)]
        return read("load", lines("epoch;time (UTC);kW", times)).warnings

    assert warnings(0) == ()
    assert "disagree by up to 1 hours" in warnings(1)[0]


@pytest.mark.parametrize(
    ("day", "zone", "hours"),
    [
        ("2024-11-03", CHICAGO, [1, 2, 2, *range(3, 25)]),
        ("2024-11-03", CHICAGO, [1, 1, 2, *range(3, 25)]),
        ("2024-11-03", CHICAGO, ["01", "02", "02X", *range(3, 25)]),
        ("2024-11-03", CHICAGO, [1, 2, 25, *range(3, 25)]),
        ("2024-11-03", CHICAGO, range(1, 26)),
        ("2024-11-03", CHICAGO, [f"{hour:02}:00" for hour in range(1, 26)]),
        ("2024-03-10", CHICAGO, [1, 2, *range(4, 25)]),
        ("2024-03-10", CHICAGO, [1, *range(3, 25)]),
        ("2024-03-10", CHICAGO, range(1, 24)),
        ("2024-10-27", PARIS, [1, 2, "3A", "3B", *range(4, 25)]),
        ("2024-03-31", PARIS, range(1, 24)),
        ("2024-06-01", PARIS, range(100, 2500, 100)),
    ],
)
def test_hours_ending_across_a_clock_change(rows, day, zone, hours):
    text = lines("Date;Hour;kW", [f"{day};{hour}" for hour in hours])
    assert rows("load", text, timezone=zone) == counting(local_day(day, zone))


@pytest.mark.parametrize("day", ["2024-03-31", "2024-06-01", "2024-10-27"])
@pytest.mark.parametrize(("minutes", "first"), [(30, 1), (15, 1), (15, 0), (60, 0)])
def test_numbered_periods(rows, day, minutes, first):
    starts = local_day(day, "Europe/London", minutes)
    text = lines("Settlement Date;Settlement Period;kW", [f"{day};{n + first}" for n in range(len(starts))])
    assert rows("load", text, timezone="Europe/London") == counting(starts)


def test_numbered_quarters_of_hours_ending(rows):
    times = [f"11/03/2024;{hour};{part}" for hour in [1, 2, 2, *range(3, 25)] for part in (1, 2, 3, 4)]
    text = lines("DeliveryDate;DeliveryHour;DeliveryInterval;kW", times)
    assert rows("load", text, timezone=CHICAGO, date_order="mdy") == counting(local_day("2024-11-03", CHICAGO, 15))


def test_a_25th_hour_needs_a_clock_that_goes_back(refusal):
    text = lines("date;hour;kW", [f"2024-10-27;{hour}" for hour in range(1, 26)])
    assert "more than 24 hours; give a --timezone" in refusal("load", text)


@pytest.mark.parametrize(
    ("head", "spelling", "options"),
    [
        ("Jahr;Monat;Tag;Stunde", "%Y;%m;%d;%H", {}),
        ("HR;DY;MO;YEAR", "%H;%d;%m;%Y", {}),
        ("year;month;day;time", "%Y;%b;%d;%H:%M", {}),
        ("date;hour;minute", "%Y-%m-%d;%H;%M", {}),
        ("a;b;c;d", "%Y;%m;%d;%H", {"time_column": "a,b,c,d"}),
        ("a;b;c;d;e;f", "%d;%m;%Y;%H;%M;%S", {"time_column": "a,b,c,d,e,f"}),
        ("a;b", "%H:%M;%Y%m%d", {"time_column": "a,b"}),
        ("a;b", "%Y%m%d;%H%M", {"time_column": "a,b"}),
        ("a;b;c", "%Y;%j;%H", {"time_column": "a,b,c", "time_format": "%Y %j %H"}),
        ("when", "at %Hh on %d/%m/%y", {"time_column": "when", "time_format": "at %Hh on %d/%m/%y"}),
        ("time", "%Y-%m-%d %H:%M EDT", {}),
    ],
)
def test_times_in_any_columns(rows, head, spelling, options):
    starts = pd.date_range("2024-03-13 22:00", periods=4, freq="h", tz="UTC-04:00")
    assert rows("load", lines(f"{head};kW", starts.strftime(spelling)), timezone="UTC-4", **options) == counting(starts)


@pytest.mark.parametrize(
    ("head", "spelling", "options"),
    [
        ("Month;Day;Hour", "%m;%d;%H", {}),
        ("Tag;Monat;Stunde;Minute", "%d;%m;%H;%M", {}),
        ("a;b;c", "%d;%m;%H", {"time_column": "a,b,c"}),
        ("Date/Time", " %m/%d  %H:%M:%S", {}),
        ("Time stamp", "%b %d, %I:%M %p", {}),
        ("Zeit", "%d.%m. %H:%M", {}),
        ("Zeit", "%j %H", {"time_column": "Zeit", "time_format": "%j %H"}),
    ],
)
def test_times_without_a_year_are_a_typical_year(read, rows, head, spelling, options):
    starts = pd.date_range("2001-02-28 22:00", periods=4, freq="h", tz="UTC")
    text = lines(f"{head};temperature", starts.strftime(spelling))
    assert rows("temperature", text, **options) == counting(starts)
    assert read("temperature", text, **options).repeats == "year"


EPW = "LOCATION,Town,-,XXX,made up,0,52.0,5.0,-3.5,0.0\nCOMMENTS 1,a\nDATA PERIODS,1,1,Data,Sunday, 1/ 1,12/31\n"
TMY3 = '1,"TOWN",XX,-3.5,36.0,-80.0,100\nDate (MM/DD/YYYY),Time (HH:MM),Dry-bulb (C),Dew-point (C)\n'
NSRDB = "Source,Time Zone,Local Time Zone\nNSRDB,-3.5,-7\nYear,Month,Day,Hour,Minute,Dew Point,Temperature\n"


@pytest.mark.parametrize(
    "text",
    [
        EPW + "1996,2,28,23,60,?,1,0\n1996,2,28,24,60,?,2,0\n1985,3,1,1,60,?,3,0\n",
        EPW + "1996,2,28,23,0,?,1,0\n1996,2,28,24,0,?,2,0\n1985,3,1,1,0,?,3,0\n",
        TMY3 + "02/28/1996,23:00,1,0\n02/28/1996,24:00,2,0\n03/01/1985,01:00,3,0\n",
        NSRDB + "1996,2,28,22,30,0,1\n1996,2,28,23,30,0,2\n2010,3,1,0,30,0,3\n",
    ],
)
def test_weather_files_of_months_from_different_years(read, rows, text):
    assert rows("temperature", text) == {"2001-03-01 01:30": 1, "2001-03-01 02:30": 2, "2001-03-01 03:30": 3}
    assert read("temperature", text).repeats == "year"
    assert read("temperature", text, typical_year=False).info["span"].count("2001") == 0


@pytest.mark.parametrize(
    ("times", "unit", "zone", "warns"),
    [
        (["2025-07-01T00:00-04:00", "2025-07-01T01:00-04:00"], "EUR", "Europe/Copenhagen", True),
        (["2025-07-01T04:00Z", "2025-07-01T05:00Z"], "USD", "Europe/Copenhagen", True),
        (["2025-07-01T00:00-04:00", "2025-07-01T01:00-04:00"], "USD", "America/New_York", False),
        (["2025-07-01T05:00+01:00", "2025-07-01T06:00+01:00"], "EUR", "Europe/Copenhagen", False),
        (["2025-07-01T04:00Z", "2025-07-01T05:00Z"], "EUR", "Europe/Copenhagen", False),
    ],
)
def test_a_study_on_another_clock_than_its_prices_is_told(read, times, unit, zone, warns):
    steps = pd.date_range("2025-07-01 04:00", periods=2, freq="h", tz="UTC")
    _, warnings = read("price", lines(f"time;{unit}/kWh", times)).at(steps, 60, zone)
    assert ["--set timezone=" in warning for warning in warnings] == [True] * warns


@pytest.mark.parametrize(("label", "first"), [("he", 1), ("hour_", 0)])
def test_a_day_padded_to_24_hours_loses_its_copy_but_no_value_of_its_own(read, rows, refusal, label, first):
    head = "date," + ",".join(f"{label}{n + first}" for n in range(24)) + "\n2024-03-10,"
    true = counting(local_day("2024-03-10", CHICAGO))
    hours = list(map(str, true.values()))
    text = head + ",".join([*hours[:2], *hours[1:]])
    assert rows("load", text, timezone=CHICAGO) == true
    assert "copy of a neighbouring hour was left out" in read("load", text, timezone=CHICAGO).warnings[-1]
    for cells in ([*hours[:2], "9", *hours[2:]], ["1"] * 24):
        assert "does not exist" in refusal("load", head + ",".join(cells), timezone=CHICAGO)


def test_a_temperature_that_happens_to_repeat_does_not_excuse_a_wrong_zone(refusal):
    text = "time;temperature\n" + "".join(f"2024-03-31 0{hour}:00;{c}\n" for hour, c in enumerate([4, 5, 5, 6]))
    assert refusal("temperature", text, timezone=PARIS).endswith("--timezone UTC+01:00")
