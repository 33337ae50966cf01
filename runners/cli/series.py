"""`bips series`: print a file as the product reads it."""

import csv
import sys
from pathlib import Path
from typing import Annotated, Literal

import typer

from runners.cli.help import under
from runners.cli.terminal import warn

EXAMPLES = (
    "bips series prices.csv --kind price --zone DK2",
    "bips series meters.xlsx --kind load --timezone Europe/Oslo --unit kWh",
)
_Take, _Times, _Values = under("What to take"), under("How to read times"), under("How to read values")
_Text = str | None


def series(
    files: Annotated[list[Path], typer.Argument(help="CSV, TSV, XLSX or Parquet. Several files make one series.")],
    kind: Annotated[Literal["price", "temperature", "pv", "load"], _Take(help="What the file holds.")],
    zone: Annotated[_Text, _Take(help="The bidding zone to take, such as DK2.")] = None,
    timezone: Annotated[_Text, _Times(help="The zone of times that state none: Europe/Oslo, UTC or UTC+1.")] = None,
    currency: Annotated[_Text, _Take(help="The currency to take, or that of a table that states none.")] = None,
    column: Annotated[_Text, _Take(help="The column of values, A+B for a sum, or A,B for homes.")] = None,
    time_column: Annotated[_Text, _Times(help="The column of times, or several, as in DATE,HOUR.")] = None,
    home_column: Annotated[_Text, _Take(help="The column that names each row's home or prosumer.")] = None,
    unit: Annotated[_Text, _Values(help="The values' unit: EUR/MWh, ct/kWh, W, kW, kWh (per interval), C, F.")] = None,
    date_order: Annotated[_Text, _Times(help="How to read 01/02/03: dmy, mdy or ymd.")] = None,
    decimal: Annotated[_Text, _Values(help="The decimal mark: '.' or ','.")] = None,
    stamps: Annotated[_Text, _Times(help="What a time marks: an interval's start, middle or end.")] = None,
    encoding: Annotated[_Text, _Values(help="The code page of a text file, such as cp1250.")] = None,
    sheet: Annotated[_Text, _Take(help="The sheet of a workbook.")] = None,
    sequence: Annotated[_Text, _Take(help="The auction to take where ENTSO-E lists two: 1 or 2.")] = None,
    station: Annotated[_Text, _Take(help="The weather station or location to take.")] = None,
    parameter: Annotated[_Text, _Take(help="The weather parameter to take, such as temp_dry.")] = None,
    peak_kw: Annotated[float | None, _Values(help="The PV system's size, to divide by.")] = None,
    typical_year: Annotated[
        bool | None, _Times(help="Repeat the file in other years. By default only PV does.")
    ] = None,
    where: Annotated[list[str] | None, _Take(help="Take the rows with COLUMN=VALUE, where * is any text.")] = None,
    cumulative: Annotated[
        bool | None, _Values(help="Whether the values are a meter's register, which counts up.")
    ] = None,
    scale: Annotated[float | None, _Values(help="A factor for the values, such as 0.1 or -1.")] = None,
    missing: Annotated[list[str] | None, _Values(help="A mark for a missing value, such as -999.")] = None,
    time_format: Annotated[_Text, _Times(help="How times are spelt, as for strptime: %Y-%j %H.")] = None,
) -> None:
    """Print a file as BiPS reads it: CSV of time_utc,value, with prices per kWh and powers in kW.

    Several homes get a column each, and a typical day has time_local in place of time_utc. The layout, zone, unit,
    time zone and span go to standard error.
    """
    flags = dict(locals())

    from pydantic import ValidationError

    from bips.basics.errors import InputError
    from runners.files.writing import as_text
    from runners.readers import ReadOptions, read_series

    try:
        options = ReadOptions(**{name: flags[name] for name in ReadOptions.model_fields})
    except ValidationError as error:
        fault = error.errors()[0]
        cause = fault["msg"].removeprefix("Value error, ")
        raise InputError(f"--{str(fault['loc'][0]).replace('_', '-')} {fault['input']!r}: {cause}") from None
    read = read_series(files, kind, options)
    table, filled = read.table()
    for name, fact in read.info.items():
        print(f"{name}: {fact}", file=sys.stderr)
    for warning in (*read.warnings, *filled):
        warn(warning)

    daily = read.repeats == "day"
    stamps_utc = table.index.to_numpy("timedelta64[s]" if daily else "datetime64[s]").astype("int64").astype("M8[s]")
    times = (text[11:16] if daily else f"{text}Z" for text in stamps_utc.astype(str))
    names = [as_text(name) for name in read.columns] if len(read.columns) > 1 else ["value"]
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(["time_local" if daily else "time_utc", *names])
    for time, row in zip(times, table.to_numpy(), strict=True):
        # Twelve digits hide the last bit's noise from changing units. NaN, which is unequal to itself, stays blank.
        writer.writerow([time, *(f"{value:.12g}" if value == value else "" for value in row.tolist())])
