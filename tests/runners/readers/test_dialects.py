"""One series, written in many dialects, always reads back equal; damaged at random, it never gives a traceback."""

import csv
import io
import random

import numpy as np
import openpyxl
import pandas as pd
import pytest

from bips.basics.errors import InputError

ZONE = "Europe/Copenhagen"
UNITS = {
    "price": {"EUR/kWh": lambda v, hours: v, "EUR/MWh": lambda v, hours: v * 1000, "ct/kWh": lambda v, hours: v * 100},
    "load": {"kW": lambda v, hours: v, "W": lambda v, hours: v * 1000, "kWh": lambda v, hours: v * hours},
    "temperature": {"°C": lambda v, hours: v, "°F": lambda v, hours: v * 1.8 + 32, "K": lambda v, hours: v + 273.15},
}
FORMATS = ["%Y-%m-%d %H:%M", "%Y-%m-%dT%H:%M:%S", "%d.%m.%Y %H.%M", "%d/%m/%Y %H:%M", "%m/%d/%Y %I:%M %p"]
FORMATS += ["%d-%b-%Y %H:%M", "%b %d, %Y %I:%M:%S %p", "%Y%m%d %H%M"]


def dialect(seed):
    """A file's content, the options that it needs, and the series that it holds."""
    rng = random.Random(seed)
    kind, minutes = rng.choice(list(UNITS)), rng.choice([15, 60])
    first = rng.choice(["2024-03-30", "2024-10-26", "2024-02-28", "2023-12-31"])
    times = pd.date_range(first, periods=48 * 60 // minutes, freq=f"{minutes}min", tz="UTC")
    values = np.array([rng.randint(-500, 5000) / 1000 for _ in times])
    unit, convert = rng.choice(list(UNITS[kind].items()))
    numbers = convert(values, minutes / 60).round(6).tolist()

    zone = rng.choice(["utc", "local", "offset"])
    options = {"timezone": ZONE} if zone == "local" else {}
    shown = times if zone == "utc" else times.tz_convert(ZONE)
    header = ["time (UTC)" if zone == "utc" else "time", f"{kind} [{unit}]"]
    if rng.random() < 0.3:
        header[1], options["unit"] = kind, unit
    header = [rng.choice([str.upper, str.lower, str.title])(name) for name in header]
    order = list(range(len(times)))[:: rng.choice([1, -1])]
    if zone != "local" and rng.random() < 0.5:  # Only their order tells two local 02:00 apart.
        rng.shuffle(order)
    side = rng.choice([1, -1])

    form, buffer = rng.choice(["text"] * 4 + ["xlsx", "parquet"]), io.BytesIO()
    if form == "parquet":
        frame = pd.DataFrame({header[0]: shown if zone == "offset" else shown.tz_localize(None), header[1]: numbers})
        frame.iloc[order].set_index(header[0]).to_parquet(buffer)
        return kind, buffer.getvalue(), options, times, values

    stamps = list(shown.strftime(rng.choice(FORMATS) + ("%z" if zone == "offset" else "")))
    if form == "text":
        decimal, thousands = rng.choice([(".", ""), (",", ""), (".", ","), (",", "."), (",", " "), (".", "'")])
        numbers = [f"{n:,.6f}".translate({ord(","): thousands, ord("."): decimal}) for n in numbers]
    elif zone != "offset":
        stamps = list(shown.tz_localize(None).to_pydatetime())
    rows = [[stamps[n], numbers[n]][::side] for n in order]
    for _ in range(rng.randint(0, 3)):
        rows.insert(rng.randint(0, len(rows)), rng.choice([[], ["", ""], ["# checked"]]))
    rows = [*rng.choice([[], [["Målinger, 2024"], []], [["# a comment"]]]), header[::side], *rows]
    if form == "xlsx":
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        book.save(buffer)
        return kind, buffer.getvalue(), options, times, values
    text = io.StringIO()
    quoting, ending = rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]), rng.choice(["\n", "\r\n", "\r"])
    csv.writer(text, delimiter=rng.choice(",;\t|"), quoting=quoting, lineterminator=ending).writerows(rows)
    encoding = rng.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
    return kind, text.getvalue().encode(encoding), options, times, values


@pytest.mark.parametrize("seed", range(150))
def test_every_dialect_reads_back_equal(read, seed):
    kind, content, options, times, values = dialect(seed)
    table, filled = read(kind, content, **options).table()
    assert list(table.index) == list(times)
    assert table.iloc[:, 0].to_numpy() == pytest.approx(values, abs=1e-9)
    assert filled == []


@pytest.mark.parametrize("seed", range(100))
def test_a_damaged_file_is_read_or_refused_by_name(read, seed):
    kind, content, options, _, _ = dialect(seed)
    rng, damaged = random.Random(seed), bytearray(content)
    for _ in range(rng.randint(1, 4)):
        at = rng.randrange(rng.choice([100, len(damaged)]))
        damaged[at : at + rng.choice([0, 1, 30])] = rng.choice([b"", b'"', b"\n", b";", b",", b"9", b"-", b"\xff"])
    try:
        table, _ = read(kind, bytes(damaged), **options).table()
    except InputError as error:
        assert "file_1.csv" in str(error)
    else:
        assert table.index.is_monotonic_increasing
        assert np.isfinite(table.to_numpy()).all()
