"""A column is chosen for its name, or for being the only one of numbers, and never against its name."""

import string

import pytest


def table(*names):
    """Column n, counted from 1, holds n / 10 and a little more."""
    rows = [[f"2024-01-15 0{hour}:00", *(str((n + 1) / 10 + hour / 100) for n in range(len(names)))] for hour in (0, 1)]
    return "\n".join(map(";".join, [["time_utc", *names], *rows]))


def first_values(series):
    return series.table()[0].iloc[0].round(9).to_dict()


@pytest.mark.parametrize(
    ("kind", "wanted", "others"),
    [
        ("temperature", "T", ["RH"]),
        ("temperature", "t", ["GHI", "Wind", "unknown"]),
        ("temperature", "T (°C)", ["Td (°C)", "U", "FF"]),
        ("temperature", "Lufttemperatur", ["Feuchte", "Taupunkt (°C)"]),
        ("temperature", "outdoor_temp", ["indoor_temp", "module temperature", "temp_max", "temp_flag"]),
        ("temperature", "ute (°C)", ["Wind chill (°C)", "Vind"]),
        ("temperature", "value", ["humidity"]),
        ("temperature", "ute", ["sensor_id", "latitude"]),
        ("price", "Spotpris (NOK/kWh)", ["Nettleie (NOK/kWh)", "Volume (MWh)"]),
        ("temperature", "Temperature [2 m elevation corrected]", ["Wind"]),
        ("temperature", "Temperature 2 m above ground", ["Ground temperature", "seawater temp", "Bedroom temp"]),
        ("temperature", "Waterloo temperature", ["RH"]),
        ("temperature", "Aussen (°C)", ["Innentemperatur", "Vorlauftemperatur"]),
        ("price", "Power (EUR/kWh)", ["Gas price", "CO2 price"]),
        ("pv", "Output", ["Solar azimuth", "solar_zenith"]),
        ("load", "Current usage", ["Current (A)"]),
        ("price", "DA (EUR/kWh)", ["Load (MW)", "Wind"]),
        ("pv", "PV (kW)", ["House (kW)", "Solar radiation", "PV voltage", "Export (kW)"]),
        ("pv", "AC (kW)", ["GHI", "T"]),
        ("load", "kWh", ["Meter number", "unknown"]),
        ("load", "Verbruik", ["Zählerstatus flag", "T"]),
        ("load", "P", ["Q", "U"]),
        ("load", "Current consumption", ["Current (A)"]),
        ("load", "a_pload", ["a_qload"]),
        ("load", "house_1_p", ["house_1_q"]),
    ],
)
def test_the_name_chooses_in_any_order(read, kind, wanted, others):
    assert first_values(read(kind, table(wanted, *others))).popitem()[1] == 0.1
    assert list(first_values(read(kind, table(*others, wanted))).values()) == [(len(others) + 1) / 10]


@pytest.mark.parametrize(
    ("kind", "names"),
    [
        ("temperature", ["RH"]),
        ("temperature", ["Wind"]),
        ("temperature", ["dew point (°C)"]),
        ("temperature", ["RH", "vento"]),
        ("temperature", ["value", "vento"]),
        ("price", ["Energy (kWh)"]),
        ("price", ["Nettleie (NOK/kWh)", "Oslo"]),
        ("pv", ["Consumption (kW)"]),
        ("pv", ["Grid import (kW)"]),
        ("pv", ["Export (kW)", "Import (kW)"]),
        ("load", ["Export (kW)"]),
        ("load", ["Load without PV", "Load with PV"]),
        ("pv", ["Consumption (kW)", "Vételezés (kW)"]),
        ("load", ["Production (kW)"]),
        ("load", ["Q"]),
        ("load", ["serial number"]),
        ("load", ["Energy (kWh)", "Power (kW)"]),
    ],
)
def test_otherwise_the_file_is_refused_until_the_column_is_named(read, refusal, kind, names):
    message = refusal(kind, table(*names))
    assert "--column" in message and ", ".join(map(repr, ["time_utc", *names])) in message
    assert list(first_values(read(kind, table(*names), column=names[0])).values()) == [0.1]


@pytest.mark.parametrize(
    ("kind", "name"),
    [
        *(("price", name) for name in ["Electricity", "Import rate", "Base load", "Consumption tariff", "P"]),
        *(("pv", name) for name in ["Export", "Einspeisung (kW)", "E_Grid", "Energy delivered"]),
        *(("load", name) for name in ["Consumption (excl. PV)", "Load incl. battery", "Net (import - export)"]),
    ],
)
def test_the_only_column_of_numbers_is_read_under_a_vague_name_with_a_warning(read, kind, name):
    series = read(kind, table(name, "sensor_id"), **({"unit": "EUR/kWh"} if kind == "price" else {}))
    assert list(first_values(series).values()) == [0.1]
    assert any(f"took {name!r} for the {kind}" in warning for warning in series.warnings)


@pytest.mark.parametrize("name", ["Energy (kWh)", "Grid load (MW)", "Consumption", "Gas price"])
def test_a_unit_does_not_make_a_price_of_something_else(refusal, name):
    assert "no column is named as price" in refusal("price", table(name), unit="EUR/kWh")


def test_a_named_column_that_is_blank_gives_way_to_no_other(refusal):
    text = "time_utc,temperature,vento\n2024-01-15 00:00,,5\n2024-01-15 01:00,,6\n"
    assert "'temperature' holds no values" in refusal("temperature", text)


def test_a_t_whose_first_cell_is_blank_is_still_a_temperature(rows):
    text = "time_utc,T,RH\n" + "".join(f"2024-01-15 0{n}:00,{c},80\n" for n, c in enumerate(["", 4, 5]))
    assert list(rows("temperature", text).values()) == [4, 5]


def test_a_small_t_that_counts_the_rows_is_no_temperature(rows):
    text = "time_utc,t,ute\n" + "".join(f"2024-01-15 0{n}:00,{n},{n + 5}\n" for n in range(3))
    assert list(rows("temperature", text).values()) == [5, 6, 7]


@pytest.mark.parametrize(
    "names",
    [
        list(string.ascii_uppercase[:22] + "WX"),
        [f"flat {letter}" for letter in string.ascii_uppercase[:20]],
        ["Windsor", "Temple", "Priscilla", "David", "Ron", "Powers"],
        ["Anna (kW)", "Bob"],
        ["Upper kWh", "Store kWh"],
        ["Q1", "Q2", "RH_1", "RH_2"],
    ],
    ids=lambda names: names[0],
)
def test_homes_are_not_taken_for_quantities(read, names):
    assert first_values(read("load", table(*names))) == {name: (n + 1) / 10 for n, name in enumerate(names)}


def test_homes_beside_their_reactive_powers_and_the_weather(read):
    names = ["H1_pload", "H1_qload", "H2_pload", "H2_qload", "T", "DKK/kWh"]
    assert first_values(read("load", table(*names))) == {"H1_pload": 0.1, "H2_pload": 0.3}


@pytest.mark.parametrize("name", ["EAN", "Identifiant PRM", "Zählernummer"])
def test_a_meters_number_names_the_home(read, name):
    rows = [f"{10**17 + n};2024-01-15 0{hour}:00;{n}\n" for n in (2, 1) for hour in (0, 1)]
    assert first_values(read("load", f"{name};time_utc;Valeur\n" + "".join(rows))) == {
        f"{10**17 + n}": n for n in (1, 2)
    }


def test_a_named_column_of_one_meter_keeps_its_name(read):
    text = "EAN;time_utc;a\n7;2024-01-15 00:00;1\n7;2024-01-15 01:00;1\n"
    assert read("load", text, column="a").columns == ("a",)
    assert read("load", text, text.replace("7;", "8;")).columns == ("7", "8")
