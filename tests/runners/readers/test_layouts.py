"""Each publisher's layout, in small files with made-up values."""

import pytest

ELSPOT = """HourUTC;HourDK;PriceArea;SpotPriceDKK;SpotPriceEUR
2024-06-01 11:00;2024-06-01 13:00;DK1;75,000000;10,000000
2024-06-01 11:00;2024-06-01 13:00;DK2;-150,000000;-20,000000
2024-06-01 10:00;2024-06-01 12:00;DK1;75,000000;10,000000
2024-06-01 10:00;2024-06-01 12:00;DK2;1500,000000;200,000000
"""
DAY_AHEAD = """TimeUTC;TimeDK;PriceArea;DayAheadPriceEUR;DayAheadPriceDKK
2024-06-01 12:00:00;2024-06-01 14:00:00;DK2;10,000000;75,000000
2024-06-01 12:15:00;2024-06-01 14:15:00;DK2;20,000000;150,000000
"""
ENTSOE = """MTU (CET/CEST),Area,Sequence,Day-ahead Price (EUR/MWh),Intraday Period (CET/CEST),Intraday Price (EUR/MWh)
01/06/2024 12:00:00 - 01/06/2024 13:00:00,BZN|DE-LU,Sequence Sequence 1,200,,
01/06/2024 12:00:00 - 01/06/2024 13:00:00,BZN|DE-LU,Sequence Sequence 2,7,,
01/06/2024 13:00:00 - 01/06/2024 14:00:00,BZN|DE-LU,Sequence Sequence 1,-20,,
01/06/2024 13:00:00 - 01/06/2024 14:00:00,BZN|DE-LU,Sequence Sequence 2,8,,
"""
OLD_ENTSOE = """"MTU (CET/CEST)","Day-ahead Price [EUR/MWh]","Currency","BZN|FI"
"31.03.2024 01:00 - 31.03.2024 02:00","10.00","EUR"
"31.03.2024 02:00 - 31.03.2024 03:00","",""
"31.03.2024 03:00 - 31.03.2024 04:00","20.00","EUR"
"31.03.2024 04:00 - 31.03.2024 05:00","-","EUR"
"31.03.2024 05:00 - 31.03.2024 06:00","40.00","EUR"
"""
SMARD = """Datum von;Datum bis;Deutschland/Luxemburg [€/MWh] Originalauflösungen;Dänemark 2 [€/MWh] Originalauflösungen
01.06.2024 12:00;01.06.2024 13:00;1.200,50;200,00
01.06.2024 13:00;01.06.2024 14:00;-;-20,00
"""
ENGLISH_SMARD = """Start date;End date;Denmark 2 [€/MWh] Original resolutions;Belgium [€/MWh] Original resolutions
Jun 1, 2024 12:00 PM;Jun 1, 2024 1:00 PM;200.00;1,200.50
Jun 1, 2024 1:00 PM;Jun 1, 2024 2:00 PM;-20.00;3.00
"""
OLD_SMARD = """Datum;Anfang;Ende;Deutschland/Luxemburg [€/MWh] Originalauflösungen
01.06.2024;12:00;13:00;200,00
01.06.2024;13:00;14:00;-20,00
"""
NORD_POOL = """Delivery Start (CET);Delivery End (CET);SE3 Price (EUR);DK2 Price (EUR)
01.06.2024 12:00:00;01.06.2024 13:00:00;1.00;200.00
01.06.2024 13:00:00;01.06.2024 14:00:00;2.00;-20.00
"""
OLD_NORD_POOL = """Elspot Prices in EUR/MWh;;;;
Data was last updated 31-12-2024;;;;
;Hours;SYS;DK2;Oslo
01-06-2024;12\u00a0-\u00a013;1,5;200;3
01-06-2024;13\u00a0-\u00a014;2,5;-20;4
"""
OPEN_METEO = """latitude,longitude,elevation,utc_offset_seconds,timezone,timezone_abbreviation
55.7,12.5,10.0,3600,Europe/Copenhagen,GMT+1

time,apparent_temperature (°C),temperature_2m (°F)
2024-06-01T11:00,1.0,50.0
2024-06-01T12:00,2.0,68.0
"""
DMI = """observed,parameterId,stationId,value
2024-06-01T10:00:00Z,temp_dry,06180,10.0
2024-06-01T10:00:00Z,humidity,06180,80.0
2024-06-01T11:00:00Z,temp_dry,06180,20.0
2024-06-01T11:00:00Z,temp_dry,06181,3.0
2024-06-01T11:00:00Z,temp_mean_past1h,06180,10.0
2024-06-01T12:00:00Z,temp_mean_past1h,06180,20.0
"""
DMI_ARCHIVE = "DateTime;Laveste;Middel;Højeste\n2024-06-01 10:00:00;9;10;11\n2024-06-01 11:00:00;19;20;21\n"
NINJA = """# Renewables.ninja Solar PV (Point API) - 55.0, 12.0
# Units: time in UTC, local_time in Europe/Copenhagen, electricity in kW
# {"units": {"time": "UTC"}, "params": {"lat": "55.0", "capacity": "4", "tilt": "35"}}
time,local_time,electricity,temperature
2024-06-01 10:00,2024-06-01 12:00,2,10
2024-06-01 11:00,2024-06-01 13:00,3,20
"""
PVGIS = """Latitude (decimal degrees):\t55.000
Radiation database:\tPVGIS-SARAH3

Nominal power of the PV system (c-Si) (kWp):\t2.0
time,P,G(i),H_sun,T2m,WS10m,Int
20240601:1011,1000.0,600.0,50.0,10.0,2.0,0.0
20240601:1111,1500.0,900.0,55.0,20.0,2.0,0.0

P: PV system power (W)
PVGIS (c) European Union, 2001-2024
"""
ELOVERBLIK = """MålepunktsID;Fra_dato;Til_dato;Mængde;Måleenhed;Kvalitet;Type
571300000000000002;01-06-2024 12:00:00;01-06-2024 12:15:00;1,250;KWH;Målt;Tidsserie
571300000000000002;01-06-2024 12:15:00;01-06-2024 12:30:00;1,500;KWH;Målt;Tidsserie
571300000000000001;01-06-2024 12:00:00;01-06-2024 12:15:00;1,000;KWH;Målt;Tidsserie
571300000000000001;01-06-2024 12:15:00;01-06-2024 12:30:00;2,000;KWH;Målt;Tidsserie
"""
EUROS, DEGREES, PV = [0.2, -0.02], [10, 20], [0.5, 0.75]


@pytest.mark.parametrize("spell", [str, str.upper, str.lower])
@pytest.mark.parametrize(
    ("layout", "kind", "text", "options", "values"),
    [
        ("Energinet Elspotprices", "price", ELSPOT, {"zone": "dk2"}, [1.5, -0.15]),
        ("Energinet Elspotprices", "price", ELSPOT, {"zone": "DK2", "currency": "eur"}, EUROS),
        ("ENTSO-E", "price", ENTSOE, {"sequence": 1}, EUROS),
        ("SMARD", "price", SMARD, {"zone": "DK2"}, EUROS),
        ("SMARD", "price", ENGLISH_SMARD, {"zone": "DK2"}, EUROS),
        ("SMARD", "price", OLD_SMARD, {"zone": "DE-LU"}, EUROS),
        ("Nord Pool", "price", NORD_POOL, {"zone": "DK2"}, EUROS),
        ("Nord Pool Elspot", "price", OLD_NORD_POOL, {"zone": "DK2"}, EUROS),
        ("Open-Meteo", "temperature", OPEN_METEO, {}, DEGREES),
        ("DMI observations", "temperature", DMI, {"station": 6180}, DEGREES),
        ("DMI observations", "temperature", DMI, {"station": "06180", "parameter": "temp_mean_past1h"}, DEGREES),
        ("Open-Meteo", "temperature", OPEN_METEO.replace("3600", "3.6E+03").replace("°", "Â°"), {}, DEGREES),
        ("DMI weather archive", "temperature", DMI_ARCHIVE, {}, DEGREES),
        ("Renewables.ninja", "pv", NINJA, {}, PV),
        ("Renewables.ninja", "temperature", NINJA, {}, DEGREES),
        ("PVGIS", "pv", PVGIS, {}, PV),
        ("PVGIS", "temperature", PVGIS, {}, DEGREES),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 30 else "",
)
def test_layouts_give_the_same_two_hours(read, rows, layout, kind, text, options, values, spell):
    assert rows(kind, spell(text), **options) == {"2024-06-01 10:00": values[0], "2024-06-01 11:00": values[1]}
    series = read(kind, spell(text), **options)
    assert series.info["layout"] == layout
    assert series.currency == (None if kind != "price" else "EUR" if values is EUROS else "DKK")


def test_old_entsoe_skips_the_blank_spring_hour_and_fills_a_dash(read, rows):
    assert rows("price", OLD_ENTSOE) == {f"2024-03-31 0{n}:00": p for n, p in enumerate([0.01, 0.02, 0.02, 0.04])}
    assert read("price", OLD_ENTSOE).info["zone"] == "FI"


def test_energinet_hours_and_quarters_make_one_series(rows):
    assert rows("price", DAY_AHEAD, ELSPOT, zone="DK2") == {
        "2024-06-01 10:00": 1.5,
        "2024-06-01 11:00": -0.15,
        "2024-06-01 12:00": 0.075,
        "2024-06-01 12:15": 0.15,
    }


def test_eloverblik_energies_become_powers_for_each_meter(read):
    table, _ = read("load", ELOVERBLIK).table()
    assert table.to_dict("list") == {"571300000000000001": [4, 8], "571300000000000002": [5, 6]}
    assert str(table.index[0]) == "2024-06-01 10:00:00+00:00"


def test_eloverblik_zero_that_is_marked_missing_is_no_reading(read):
    table, _ = read("load", ELOVERBLIK.replace("2,000;KWH;Målt", "0,000;KWH;Mangler")).table()
    assert table["571300000000000001"].isna().tolist() == [False, True]


def test_pvgis_typical_year_joins_months_of_different_years(read, rows):
    text = "month,year\n1,2018\n2,2007\ntime(UTC),T2m,RH,G(h)\n20180131:2300,1.5,90,0\n20070201:0000,2.5,90,0\n"
    assert rows("temperature", text) == {"2001-01-31 23:00": 1.5, "2001-02-01 00:00": 2.5}
    assert read("temperature", text).info["repeats"] == "every year"


@pytest.mark.parametrize(
    ("kind", "texts", "options", "words"),
    [
        ("price", [ELSPOT], {}, "'DK1', 'DK2'; choose one with --zone"),
        ("price", [SMARD], {}, "'DE-LU', 'DK2'; choose one with --zone"),
        ("price", [OLD_ENTSOE], {"zone": "DK2"}, "--zone DK2 is not in the file"),
        ("price", [ENTSOE], {}, "--sequence"),
        ("price", [OLD_SMARD], {"currency": "DKK"}, "--currency DKK is not in the file"),
        ("price", [OLD_SMARD], {"unit": "EUR/kWh"}, "--unit"),
        ("price", [DAY_AHEAD, NORD_POOL], {"zone": "DK2"}, "never mixed"),
        ("price", [OLD_SMARD, OLD_ENTSOE], {}, "one zone"),
        ("load", [ELSPOT], {}, "holds 'price' values"),
        ("temperature", [DMI], {}, "--station"),
        ("pv", [NINJA], {"time_column": "local_time"}, "--timezone"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_open_choices_name_their_flag(refusal, kind, texts, options, words):
    assert words in refusal(kind, *texts, **options)


def test_the_files_own_utc_outranks_the_flag_with_a_warning(read, rows):
    assert rows("price", DAY_AHEAD, timezone="Europe/Copenhagen") == rows("price", DAY_AHEAD)
    assert "--timezone was not used" in read("price", DAY_AHEAD, timezone="Europe/Copenhagen").warnings[0]


def test_smard_dates_an_end_on_the_day_before(read, rows):
    text = SMARD.replace("01.06.2024 13:00;1.200", "31.05.2024 13:00;1.200")
    assert rows("price", text, zone="DK2") == rows("price", SMARD, zone="DK2")
    assert "line 2: an interval does not end after it starts" in read("price", text, zone="DK2").warnings[0]


def test_knmi_hours_end_in_utc_and_its_rain_is_no_temperature(rows):
    text = "# STN,YYYYMMDD,  HH,  DD,   T,  RH\n260,20240601,  11, 200, 100,   0\n260,20240601,  12, 210, 200,   3\n"
    assert rows("temperature", text, scale=0.1) == {"2024-06-01 10:00": 10, "2024-06-01 11:00": 20}


def nem12(*channels):
    """Each channel is a meter, a suffix, a unit, the minutes of an interval, its value, and records after the day."""
    text = "100,NEM12,202406050000,FROM,TO\n"
    for meter, suffix, unit, minutes, value, after in channels:
        text += f"200,{meter},E1B1,1,{suffix},N1,7,{unit},{minutes},\n"
        text += f"300,20240603,{f'{value},' * (1440 // minutes)}{'V' if after else 'A'},,,20240604000000,\n{after}"
    return text + "900\n"


def test_nem12_takes_each_meters_import_at_its_own_resolution(read):
    others = [("M1", "B1", "KWH", 30, 9, ""), ("M1", "Q1", "KVARH", 30, 8, "")]
    text = nem12(*others, ("M1", "E1", "KWH", 30, 0.5, ""), ("M2", "E1", "KWH", 5, 0.25, ""))
    table, _ = read("load", text).table()
    assert table.round(9).to_dict("list") == {"M1": [1] * 288, "M2": [3] * 288}
    assert str(table.index[0]) == "2024-06-02 14:00:00+00:00"
    assert read("load", text, where="NMI suffix=B1").table()[0]["M1"].tolist() == [18] * 48


def test_nem12_intervals_without_data_are_gaps(read):
    table, [warning] = read("load", nem12(("M1", "E1", "KWH", 30, 1, "400,1,10,A,,\n400,11,20,N,,\n"))).table()
    assert len(table) == 38 and "missing from 2024-06-02 19:00 UTC to 2024-06-03 00:00 UTC" in warning


def test_nem12_that_is_not_one_series_is_refused(refusal):
    general = ("M1", "E1", "KWH", 30, 1, "")
    assert "--where 'NMI suffix=E1'" in refusal("load", nem12(general, ("M1", "E2", "KWH", 30, 2, "")))
    assert "which has 'B1'" in refusal("load", nem12(("M1", "B1", "KWH", 30, 1, "")))
    for minutes in (15, 60):
        assert "line 3: this NEM12 record" in refusal("load", nem12(general).replace("KWH,30", f"KWH,{minutes}"))


def test_nem12_can_still_be_read_by_the_numbers_of_its_columns(read):
    series = read("load", nem12(("M1", "E1", "KWH", 30, 1, "")), time_column="2", where="1=300", unit="kWh")
    assert series.table()[0].iloc[:, 0].tolist() == [2] * 48


@pytest.mark.parametrize(
    ("date", "hours", "start"),
    [("03/06/2024", 24, "06-02 22"), ("27/10/2024", 25, "10-26 22"), ("31/03/2024", 23, "03-30 23")],
)
def test_one_day_with_its_date_in_the_title_and_a_row_for_each_series(rows, refusal, date, hours, start):
    def row(name, first):
        return ";".join([name, *(str(first + n) for n in range(hours))]) + ";\n"

    text = (
        f"Market;Issued 01/01/2024 13:00;;{date};\n\n"
        + row("", 1)
        + row("Energía (MWh)", 900)
        + row("Precio A (EUR/MWh)", 30)
    )
    prices = rows("price", text, timezone="Europe/Madrid")
    assert (min(prices), list(prices.values())) == (f"2024-{start}:00", [(30 + n) / 1000 for n in range(hours)])
    text += row("Precio B (EUR/MWh)", 60) + row("Demanda (MWh)", 800)
    assert "--column 'Precio A (EUR/MWh)'" in refusal("price", text, timezone="Europe/Madrid")
    assert rows("price", text, column="Precio B", timezone="Europe/Madrid")[min(prices)] == 0.06
