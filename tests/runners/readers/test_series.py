"""Values on a study's steps."""

import numpy as np
import pandas as pd
import pytest

from bips.basics.errors import InputError

ZONE = "Europe/Copenhagen"


def steps(start, count, minutes=60):
    return pd.date_range(start, periods=count, freq=f"{minutes}min", tz="UTC")


def text(times, values):
    return pd.DataFrame({"time": times, "value": values}).to_csv(index=False)


def at(series, start, count, minutes=60):
    return series.at(steps(start, count, minutes), minutes, ZONE)[0][:, 0].tolist()


def test_finer_data_is_averaged_and_coarser_data_is_held(read):
    assert at(read("temperature", text(steps("2024-01-01", 8, 15), range(8))), "2024-01-01", 2) == [1.5, 5.5]
    assert at(read("temperature", text(steps("2024-01-01", 2), [1, 5])), "2024-01-01", 8, 15) == [1] * 4 + [5] * 4
    tens = read("temperature", text(steps("2024-01-01", 3, 10), [0, 3, 6]))
    assert at(tens, "2024-01-01", 2, 15) == pytest.approx([1, 5])


def test_three_hours_are_filled_inside_and_at_both_ends(read):
    series = read("temperature", text(steps("2024-01-01 03:00", 7), [1, 2, None, None, None, 4, 5]))
    values, warnings = series.at(steps("2024-01-01", 13), 60, ZONE)
    assert values[:, 0].tolist() == [1, 1, 1, 1, 2, 2, 3, 4, 4, 5, 5, 5, 5]
    assert "from 2024-01-01 05:00 UTC to 2024-01-01 08:00 UTC" in warnings[0]
    assert series.at(steps("2024-01-01 03:00", 2), 60, ZONE)[1] == []
    with pytest.raises(InputError, match="run from 2024-01-01 03:00 UTC to 2024-01-01 10:00 UTC"):
        at(series, "2024-01-01", 14)


def test_a_longer_gap_is_refused_only_where_it_is_needed(read):
    series = read("temperature", text(steps("2024-01-01", 8), [1, 2, None, None, None, None, 4, 5]))
    assert at(series, "2024-01-01", 2) == [1, 2]
    with pytest.raises(InputError, match="from 2024-01-01 02:00 UTC to 2024-01-01 06:00 UTC"):
        at(series, "2024-01-01", 3)


def test_a_value_does_not_depend_on_the_span(read):
    values = np.random.default_rng(0).random(200)
    values[[20, 21, 22, 90]] = np.nan
    series = read("pv", text(steps("2023-12-31 12:00", 200, 10), values))
    whole = at(series, "2027-12-31 10:00", 36)
    assert whole == [at(series, time.tz_localize(None), 1)[0] for time in steps("2027-12-31 10:00", 36)]


def test_a_typical_year_on_a_leap_year_and_the_other_way_round(read):
    def year(number):
        times = pd.date_range(f"{number}-01-01", f"{number}-12-31 23:00", freq="h", tz="UTC")
        return read("pv", text(times, times.month / 100 + times.day / 1e4 + times.hour / 1e6))

    common, leap = year(2019), year(2020)
    assert at(common, "2024-02-28 12:00", 49)[::24] == pytest.approx([0.022812, 0.022812, 0.030112])
    assert at(leap, "2023-02-28 12:00", 25)[::24] == pytest.approx([0.022812, 0.030112])
    assert at(leap, "2024-02-29 12:00", 1) == pytest.approx([0.022912])
    assert at(common, "2018-12-31 23:00", 2) == pytest.approx([0.123123, 0.0101])


def test_other_series_repeat_only_when_asked(read):
    content = text(steps("2020-06-01", 2), [1, 2])
    assert at(read("temperature", content, typical_year=True), "2023-06-01", 2) == [1, 2]
    with pytest.raises(InputError, match="--typical-year"):
        at(read("temperature", content), "2023-06-01", 2)
    with pytest.raises(InputError, match="these days of the year"):
        at(read("pv", content), "2023-07-01", 2)


def test_a_typical_day_follows_the_local_clock(read):
    content = text([f"{hour:02}:00" for hour in range(24)], range(24))
    assert at(read("load", content), "2024-03-30 23:00", 23) == [0, 1, *range(3, 24)]
    assert at(read("load", content), "2024-10-26 22:00", 25) == [0, 1, 2, *range(2, 24)]
    assert at(read("load", content, timezone="UTC"), "2024-07-01", 24) == list(range(24))
    with pytest.raises(InputError, match="from 12:00 to 00:00"):
        at(read("load", text([f"{hour:02}:00" for hour in range(12)], 1)), "2024-07-01", 24)


def test_long_and_wide_tables_and_several_files_give_the_same_homes(read):
    times = ["2024-01-01T00:00Z", "2024-01-01T01:00Z"]
    wide = f"time,house_2,house_10,total\n{times[0]},1,3,4\n{times[1]},2,4,6\n"
    ten, two = (f"house_{n},{times[0]},{w}\nhouse_{n},{times[1]},{w + 1000}\n" for n, w in ((10, 3000), (2, 1000)))
    head = "meter,time,power (W)\n"
    for contents in ([wide], [head + ten + two], [head + two, head + ten]):
        series = read("load", *contents)
        assert series.columns == ("house_2", "house_10")
        assert series.at(steps("2024-01-01", 2), 60, ZONE)[0].tolist() == [[1, 3], [2, 4]]
    assert "'total'" in read("load", wide).warnings[0]


def test_homes_whose_names_begin_like_times_or_end_like_units_stay_homes(read):
    table, _ = read("load", "time,Tide cottage,hourly,flat_w\n2024-01-01 00:00,1,2,3\n2024-01-01 01:00,1,2,3\n").table()
    assert table.iloc[0].to_dict() == {"Tide cottage": 1, "hourly": 2, "flat_w": 3}


def test_a_missing_price_repeats_the_one_before(read):
    series = read("price", text(steps("2024-01-01", 6), [1, 2, None, None, None, 9]), unit="EUR/kWh")
    values, [warning] = series.at(steps("2024-01-01", 6), 60, ZONE)
    assert values[:, 0].tolist() == [1, 2, 2, 2, 2, 9]
    assert "repeats the price before" in warning


@pytest.mark.parametrize(("kind", "unit"), [("price", "EUR/kWh"), ("load", "kWh"), ("temperature", "C")])
@pytest.mark.parametrize("stamps", ["start", "end"])
def test_an_hours_value_in_one_of_its_quarters_stands_for_the_hour(read, kind, unit, stamps):
    hours, ends = [3, 1, 4, 1, 5], stamps == "end"
    cells = [value if quarter == 3 * ends else "-" for value in hours for quarter in range(4)]
    series = read(kind, text(steps(f"2024-01-01 00:{15 * ends:02}", 20, 15), cells), unit=unit, stamps=stamps)
    table, filled = series.table()
    assert (table.iloc[:, 0].tolist(), filled) == (hours, [])
    assert list(table.index) == list(steps("2024-01-01", 5))
    assert "stand for 60 minutes" in series.warnings[0]
