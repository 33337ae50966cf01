"""Numbers, units, and what surrounds a table."""

import pytest


def table(name, *cells, separator=";"):
    return f"time_utc{separator}{name}\n" + "".join(f"2024-01-01 0{n}:00{separator}{c}\n" for n, c in enumerate(cells))


@pytest.mark.parametrize(
    ("cells", "options", "values"),
    [
        (["1.234,5", "2.000"], {}, [1234.5, 2000]),
        (["1,234.5", "2.000"], {}, [1234.5, 2]),
        (["1\u00a0234,5", "\u22122"], {}, [1234.5, -2]),
        (["1'234.5", "2e3"], {}, [1234.5, 2000]),
        (["5 000,000", "1"], {}, [5000, 1]),
        (["1.5 kW", "2KW"], {"unit": "kW"}, [1.5, 2]),
        (["1,234", "0,500"], {}, [1.234, 0.5]),
        (["1,234", "500"], {"decimal": "."}, [1234, 500]),
        (["1,234", "500"], {"decimal": ","}, [1.234, 500]),
    ],
)
def test_numbers(rows, cells, options, values):
    assert list(rows("load", table("kW", *cells), **options).values()) == values


@pytest.mark.parametrize(
    ("kind", "name", "options", "value"),
    [
        ("price", "price_eur_per_mwh", {}, 0.01),
        ("price", "Pris (øre/kWh)", {}, 0.1),
        ("price", "Preis [ct/kWh]", {}, 0.1),
        ("price", "price", {"unit": "DKK/kWh"}, 10),
        ("price", "value", {}, 10),
        ("load", "power_w", {}, 0.01),
        ("load", "Wh", {}, 0.01),
        ("load", "power \uff08W\uff09", {}, 0.01),
        ("load", "Import k Wh", {}, 10),
        ("load", "load", {"unit": "MW"}, 10_000),
        ("pv", "production [kW]", {"peak_kw": 20}, 0.5),
        ("temperature", "temp_f", {}, -12.222222222),
    ],
)
def test_units(rows, kind, name, options, value):
    assert list(rows(kind, table(name, 10, 10), **options).values()) == [value, value]


@pytest.mark.parametrize(
    ("kind", "text", "words"),
    [
        ("load", table("kW", "1,234", "500"), "line 2: '1,234' in column 'kW' may have a decimal or a thousands"),
        ("load", table("kW", "1,5", "2,5", "3.5"), "line 4: '3.5'"),
        ("load", "2024-01-01 00:00;inf\n2024-01-01 01:00;2\n", "line 1: 'inf'"),
        ("load", table("kW", "1", "inf"), "line 3: 'inf'"),
        ("load", table("kW", "1 kW", "2 kW"), "line 2: '1 kW' in column 'kW' is not a number"),
        ("load", table("kW", "1", "1e300"), "beyond the limit"),
        ("load", table("kW", "1", "-999"), "mark for a missing value"),
        ("load", table("kW", "1", "2,5", separator=","), "line 3: the row has more cells"),
        ("load", table("load", 300, 400), "--unit"),
        ("load", table("a;a", "1;2", "1;2"), "two columns are named 'a'"),
        ("load", table("a;;b", "1;2,5;3", "1;2;3"), "column 3 has values but no name"),
        ("load", table("a;b", "1;", "1;"), "'b' holds no values"),
        ("price", table("price", 1, 2), "states no unit; give --unit"),
        ("price", table("value", 80, 90), "--unit"),
        ("pv", table("irradiance (W/m2)", 1, 2), "--column"),
        ("temperature", table("GHI", 0, 20), "--column"),
        ("temperature", table("temperature", 280, 281), "--unit"),
        ("temperature", table("a;b", "1;2", "1;2"), "--column"),
        ("temperature", "a;b\nc;d\n", "no header row"),
        ("temperature", "", "empty"),
        ("temperature", '{"hourly": []}', "JSON"),
        ("temperature", b"PK\x03\x04 cut off", "XLSX"),
        ("temperature", b"PAR1 cut off", "Parquet"),
        ("temperature", b"\xd0\xcf\x11\xe0", "save it as XLSX"),
        ("temperature", b"\x89PNG\r\n\x1a\n\0\0\0", "not text"),
    ],
)
def test_refusals(refusal, kind, text, words):
    assert words in refusal(kind, text)


@pytest.mark.parametrize(
    ("kind", "text", "flag"),
    [
        ("temperature", "time;t (°C)\n2024-01-01 00:00;1\n2024-01-01 01:00;2\n", "--timezone"),
        ("load", "time_utc;load\n2024-01-01 00:00;1\n2024-01-01 00:15;2\n", "--unit kWh"),
        ("price", table("ct/kWh", 10, 20), "--currency"),
        ("price", table("EUR/kWh", 80, 90), "unusual"),
        ("pv", table("kW", 1, 4), "--peak-kw"),
        ("pv", table("kW", "-", 1, 1), "rows without values"),
    ],
)
def test_what_is_assumed_is_said(read, kind, text, flag):
    [warning] = read(kind, text).warnings
    assert flag in warning


@pytest.mark.parametrize(
    "text",
    [
        "sep=;\nExported;2024-05-01 12:00\n\n" + table("W", 1000, 2000) + ";\nTotal;3000\n",
        table("power\n;W", 1000, 2000),
        table("kW\nDate;Number", 1, 2),
        "Power in W\n# A note; with 2 cells\n" + table("power", 1000, 2000),
        "# " + table("kW", 1, 2, separator=","),
        table("kW", 1) + table("kW", 1, 2),
        ",time_utc,kW,remark\n0,2024-01-01 00:00,1,fine\n1,2024-01-01 01:00,2,\n",
        "time kW\n2024-01-01T00:00Z   1\n2024-01-01T01:00Z   2\n",
    ],
)
def test_what_surrounds_the_values_is_passed_over(rows, text):
    assert rows("load", text) == {"2024-01-01 00:00": 1, "2024-01-01 01:00": 2}


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("2024-01-01 00:00;1\n2024-01-01 01:00;2\n", {}),
        ("Meter\n2024-01-01T00:00Z 9 1\n2024-01-01T01:00Z 9 2\n", {"column": "3"}),
        ("2024,1,1,0,1\n2024,1,1,1,2\n", {"time_column": "1,2,3,4", "column": "5"}),
        ("1704067200|1\n1704070800|2\n", {"time_column": "1"}),
        ("when;mine\n1704067200;1\n1704070800;2\n", {"time_column": "when"}),
        ("when;mine\n1704067200;1\n1704070800;2\n", {"time_column": "1"}),
        ("# id, when,  mine\n7, 2024010100, 1\n7, 2024010101, 2\n", {"time_column": "when", "column": "mine"}),
        ("Meter;From;To;Unit\n7;01/01/2024;02/01/2024;W\n" + table("Valeur", 1000, 2000), {}),
        ('Factor,"15\t",\n' + table("kW,note", "1," + "x" * 70_000, "2," + "x" * 70_000, separator=","), {}),
        (
            "Date de début;Date de fin;Horodate;kW\n"
            + "2024-01-01 00:00;2024-01-02 00:00;2024-01-01 00:00;1\n" * 2
            + "2024-01-01 00:00;2024-01-02 00:00;2024-01-01 01:00;2\n",
            {},
        ),
    ],
    ids=range(10),
)
def test_the_table_is_found_with_or_without_a_header(rows, text, options):
    assert rows("load", text, **options) == {"2024-01-01 00:00": 1, "2024-01-01 01:00": 2}
