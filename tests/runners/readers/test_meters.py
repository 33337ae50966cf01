"""Meter files: channels, registers, signs, rows for days, and rows that do not belong."""

import pandas as pd
import pytest

from runners.readers import ReadOptions

TIMES = [f"2024-01-15 {hour:02}:00" for hour in range(24)]
USE = [0.3 + hour % 5 / 10 for hour in range(24)]
SUN = [max(0, 6 - abs(hour - 12)) / 2 for hour in range(24)]


def wide(**columns):
    count = len(next(iter(columns.values())))
    return pd.DataFrame({"time_utc": TIMES[:count], **columns}).to_csv(index=False)


def values(series):
    return series.table()[0].squeeze(axis="columns").round(9).tolist()


@pytest.mark.parametrize(
    ("load", "other"),
    [
        ("Consumption (kWh)", "Production (kWh)"),
        ("Bezug [kWh]", "Einspeisung [kWh]"),
        ("Levering_kWh", "Teruglevering_kWh"),
        ("IMPORT (kWh)", "EXPORT (kWh)"),
        ("Energía activa (kWh)", "Energía reactiva"),
        ("ActivePower", "ReactivePower"),
        ("USAGE (kWh)", "COST"),
        ("P (kW)", "U (V)"),
        ("A+ [kWh]", "A- [kWh]"),
        ("1.8.0 [kWh]", "2.8.0 [kWh]"),
    ],
)
def test_a_channel_that_is_no_load_is_no_home(read, load, other):
    series = read("load", wide(**{other: SUN, load: USE}))
    assert series.columns == (load,)
    assert other in series.warnings[0] and "--column" in series.warnings[0]


@pytest.mark.parametrize(
    "names", [("Consumed", "Imported"), ("Verbrauch", "Netzbezug"), ("Import T1", "Import T2"), ("L1", "L2")]
)
def test_several_channels_of_load_need_a_choice(read, refusal, names):
    text = wide(**dict.fromkeys(names, USE))
    assert "one meter's channels" in refusal("load", text)
    assert values(read("load", text, column="+".join(names))) == pytest.approx([2 * kw for kw in USE])
    assert read("load", text, column=",".join(names)).columns == names


def test_homes_stay_homes_and_an_unknown_word_for_production_shows_in_the_data(read):
    for names in (("Anna", "Kostas"), ("load_1", "load_2"), ("Factory", "Feeder inn")):
        series = read("load", wide(**dict.fromkeys(names, USE)))
        assert (series.columns, series.warnings) == (names, ())
    assert "'Termelés' is often zero" in read("load", wide(Fogyasztás=USE, Termelés=SUN)).warnings[0]
    assert "often zero" in read("load", wide(channel_1=USE, channel_2=SUN)).warnings[0]
    assert read("load", wide(house_1=USE, house_2=SUN)).warnings == ()
    assert read("load", wide(h_1=USE, other=SUN, h_2=USE), column="h_*").columns == ("h_1", "h_2")


def test_negative_loads_are_announced_and_scale_turns_them(read):
    text = wide(kW=[-kw for kw in USE])
    assert "--scale -1" in read("load", text).warnings[0]
    turned = read("load", text, scale=-1)
    assert (values(turned), turned.warnings) == (pytest.approx(USE), ())


def test_a_legend_of_tenths_asks_for_scale(read, refusal):
    text = "# T : temperature (in 0.1 degrees)\n" + wide(T=[21, 35])
    assert "give --scale 0.1" in refusal("temperature", text, column="T")
    assert values(read("temperature", text, column="T", scale=0.1)) == [2.1, 3.5]


@pytest.mark.parametrize(("cell", "mark"), [("-999.00", "-999"), ("k.A.", "k.A."), ("9999", "9999")])
def test_a_mark_for_missing_values(read, refusal, cell, mark):
    text = wide(C=["1", cell, "3"])
    assert "--missing" in refusal("temperature", text)
    assert values(read("temperature", text, missing=mark)) == [1, 2, 3]


def test_a_register_is_differenced_when_asked_and_noticed_when_not(read, refusal):
    register = pd.Series([0, *USE[:-1]]).cumsum()
    assert "--cumulative" in refusal("load", wide(kWh=register + 5000))
    assert "--cumulative" in read("load", wide(kWh=register)).warnings[0]
    assert read("load", wide(kWh=register), cumulative=False).warnings == ()
    head, *body = wide(Wh=1000 * register + 5e6).splitlines()
    series = read("load", "\n".join([head, *body[::-1]]), cumulative=True)
    assert (values(series), series.warnings) == (pytest.approx(USE[:-1]), ())
    assert "leave --cumulative out" in refusal("load", wide(kWh=[1, 2] * 12), cumulative=True)
    assert "register of energy" in refusal("load", wide(kW=register), cumulative=True)


@pytest.mark.parametrize(
    ("readings", "said"),
    [
        ([10, 11, 13, 0, 2, 4], "reset"),
        ([10, 11, 0, 15, 17, 19], "between their neighbours"),
        ([10, 11, 99, 15, 17, 19], "between their neighbours"),
        ([10, 11, None, 15, 17, 19], "spread evenly"),
    ],
)
def test_a_register_that_is_reset_or_misread_gives_no_spike(read, readings, said):
    series = read("load", wide(kWh=readings), cumulative=True)
    steps = pd.date_range(TIMES[0], periods=5, freq="h", tz="UTC")
    assert series.at(steps, 60, "UTC")[0][:, 0].tolist() == [1, 2, 2, 2, 2]
    assert said in series.warnings[0]


def test_where_chooses_rows_and_a_refusal_shows_how(read, refusal):
    text = "time_utc,meter,register,kW\n" + "".join(
        f"{time},{meter},{register} {'night' if n < 7 else 'day'},{kw}\n"
        for n, time in enumerate(TIMES)
        for meter in "ab"
        for register, kw in (("Offtake", USE[n]), ("Injection", SUN[n]))
    )
    assert "--where 'register=Offtake night'" in refusal("load", text)
    assert read("load", text, where="Register=offtake*").columns == ("a", "b")
    both = ["register=Offtake day", "register=Offtake night", "meter=b"]
    assert values(read("load", text, where=both)) == pytest.approx(USE)
    assert "finds no 'Gas' in 'register', which has 'Offtake night'" in refusal("load", text, where="register=Gas")


@pytest.mark.parametrize(
    "labels",
    [
        [f"{n // 2}:{n % 2 * 30:02}" for n in range(48)],
        [f"{n // 2 % 24}:{n % 2 * 30:02}" for n in range(1, 49)],
        [f"kWh {n // 4:02}:{n % 4 * 15:02}" for n in range(1, 97)],
        [f"{n:02}:00-{(n + 1) % 24:02}:00" for n in range(24)],
        [f"{n % 12 or 12}:00 {'AP'[n // 12]}M" for n in range(24)],
        [f"{n / 4}" for n in range(96)],
        [f"hh_{n}" for n in range(48)],
        [f"HE{n:02}" for n in range(1, 25)],
        [f"{n}" for n in range(1, 25)],
    ],
    ids=lambda labels: labels[-1],
)
def test_a_row_for_each_day(read, labels):
    count = len(labels)
    cells = [[(1 + (n + day) % 7) * 24 / count for n in range(count)] for day in range(2)]
    frame = pd.DataFrame(cells, columns=labels).assign(Total=99, Date=["13/01/2024", "14/01/2024"], Customer=7)
    table, _ = read("load", frame.to_csv(index=False, sep=";"), unit="kWh", timezone="UTC+10").table()
    assert list(table.index) == list(pd.date_range("2024-01-12 14:00Z", periods=2 * count, freq=f"{1440 // count}min"))
    assert table["7"].tolist() == [1 + (n + day) % 7 for day in range(2) for n in range(count)]


def test_a_row_for_each_day_across_a_clock_change_and_a_column_for_each_day(rows):
    head = "date," + ",".join(f"H{n}" for n in range(1, 26))
    text = f"{head}\n2024-10-26,{'1,' * 24}\n2024-10-27,{'2,' * 24}3\n"
    assert list(rows("load", text, timezone="Europe/Rome").values()) == [1] * 24 + [2] * 24 + [3]
    text = "time,2024-01-01,2024-01-02,2024-01-03\n00:00,1,3,5\n12:00,2,4,6\n"
    assert list(rows("load", text).values()) == [1, 2, 3, 4, 5, 6]


def test_a_row_for_each_day_without_a_header(read):
    text = "100,a,b\n" + "".join(f"300,2024010{day},{f'{day},' * 48}A\n" for day in (1, 2))
    assert values(read("load", text, time_column="2", where="1=300", unit="kWh")) == [2] * 48 + [4] * 48


def test_a_row_for_each_day_whose_date_is_in_parts(read):
    text = f"Year,Month,Day,{','.join(map(str, range(24)))}\n2024,1,15,{','.join(map(str, USE))}\n"
    assert values(read("load", text)) == pytest.approx(USE)


def test_24_homes_are_no_hours(read):
    assert len(read("load", wide(**{str(n): USE for n in range(1, 25)})).columns) == 24


@pytest.mark.parametrize("stray", ["10:07,Null", "10:30,0.01", "10:59,9", "10:00:01,Null", "00:20,1", "23:40,1"])
def test_a_stray_row_changes_no_neighbour(read, stray):
    series = read("load", wide(kWh=USE) + f"2024-01-15 {stray}\n")
    assert values(series) == pytest.approx(USE)
    assert "line 26: left out 1 row off the steps" in series.warnings[0]


def test_a_time_that_is_a_second_late_keeps_its_value(read):
    assert values(read("load", wide(kWh=USE).replace("10:00", "10:00:01"))) == pytest.approx(USE)


@pytest.mark.parametrize(
    "extra",
    [
        "2024-01-15 00:00,2024-01-16 00:00,12",
        "2023-12-01 00:00,2024-01-01 00:00,300",
        "2024-01-15 03:07,2024-01-15 04:07,9",
    ],
)
def test_totals_and_strays_among_intervals_are_passed_over(read, extra):
    ends = [*TIMES[1:], "2024-01-16 00:00"]
    text = "from,to,kWh\n" + "".join(f"{a},{b},{kwh}\n" for a, b, kwh in zip(TIMES, ends, USE, strict=True))
    series = read("load", text + extra, timezone="UTC")
    assert values(series) == pytest.approx(USE)
    assert "line 26: left out 1 row" in series.warnings[0]


def test_a_long_gap_is_named_and_the_rest_is_shown(read):
    table, _ = read("load", wide(a=[1, 2, *[None] * 5, 3], b=[1, 2, 3, *[None] * 4, 4])).table()
    assert table.fillna(0).to_dict("list") == {"a": [1, 2, 0, 3], "b": [1, 2, 3, 4]}
    [warning] = read("load", wide(kW=[1, 2, *[None] * 5, 3])).table()[1]
    assert "missing from 2024-01-15 02:00 UTC to 2024-01-15 07:00 UTC" in warning


def test_several_marks_for_missing_values(read):
    assert values(read("load", wide(kW=["1", "off", "-1.0", "3"]), missing=["off", -1])) == [1, 1, 3, 3]
    assert ReadOptions(missing=["-1"]).model_dump() == ReadOptions(missing=-1).model_dump()


def test_a_spike_is_kept_and_named_but_a_charging_car_is_none(read):
    series = read("load", wide(Wh=[400, 400, 800_000, 400]))
    assert values(series) == [0.4, 0.4, 800, 0.4]
    assert "line 4: 'Wh' has 800000 Wh per interval at 2024-01-15 02:00 UTC" in series.warnings[0]
    assert read("load", wide(kW=[0.4, 0.4, 22, 0.4])).warnings == ()


def inverter(days, minutes=60):
    times = pd.date_range("2024-06-03", periods=days * 1440 // minutes, freq=f"{minutes}min", name="time_utc")
    return pd.Series([SUN[time.hour] / 3 for time in times], times, name="kW")


@pytest.mark.parametrize("minutes", [15, 60])
@pytest.mark.parametrize("has_rows", [True, False])
def test_an_inverters_nights_are_zero(read, minutes, has_rows):
    true = inverter(3, minutes)
    written = true.where(true > 0)
    series = read("pv", (written if has_rows else written.dropna()).to_csv(na_rep="NaN"))
    steps = true["2024-06-03 07:00":"2024-06-05 17:00"] if not has_rows else true
    read_back, gaps = series.at(steps.index.tz_localize("UTC"), minutes, "UTC")
    assert (read_back[:, 0].tolist(), gaps) == (pytest.approx(steps.tolist()), [])
    assert "hours of night have no values" in series.warnings[-1]


@pytest.mark.parametrize(
    ("start", "end"), [("06-04 09", "06-04 14"), ("06-04 12", "06-05 06"), ("06-05 00", "06-28 00")]
)
def test_an_inverters_failure_by_day_stays_a_gap(read, start, end):
    true = inverter(30)
    failed = (true.index >= f"2024-{start}:00") & (true.index <= f"2024-{end}:00")
    table, [warning] = read("pv", true.where((true > 0) & ~failed).to_csv()).table()
    assert not table.index.tz_localize(None).isin(true.index[failed & (true > 0)]).any()
    assert "values are missing" in warning


def test_a_homes_nights_are_no_zeros(read):
    true = inverter(3)
    assert read("load", true.where(true > 0).to_csv()).table()[0].min().item() > 0
