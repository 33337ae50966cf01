"""The publishers' layouts. A layout is known by its headers and says only what its files leave unsaid.

Patterns match whole keys (see `words.key`). Columns of times, zones, homes and units are found in the same way for all.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass, field

from runners.readers.options import Kind
from runners.readers.text import nem12
from runners.readers.text.rows import Rows


@dataclass(frozen=True)
class Layout:
    name: str
    marks: tuple[str, ...] = ()  # Each matches some header.
    values: dict[Kind, str] = field(default_factory=dict)  # The columns of values, for each kind that it can hold.
    units: dict[Kind, str] = field(default_factory=dict)
    timezone: str | None = None
    decimal: str = ""
    day_first: str = "."  # The marks between the parts of dates that begin with the day.
    zone_columns: bool = False  # A column of prices for each zone.
    title: str | None = None  # Words above the header that are enough to know it by.
    whole_hours: bool = False  # Times fall inside the hour that they stand for.
    stitched_year: bool = False  # Each month comes from another year.
    ends: bool = False  # Times mark the ends of intervals.
    offset_cell: int | None = None  # The cell of the first row that gives the hours east of UTC.
    rows: str | None = None  # A condition as for --where, unless that flag names the same column.
    opening: str = ""  # For a file without a header, a pattern for its first rows, with spaces between their cells.
    names: tuple[str, ...] = ()  # Such a file's first columns.
    flatten: Callable[[Rows, str], Rows] | None = None  # Or the way from its records to a table.

    def opens_with(self, rows: list[list[str]]) -> bool:
        return re.search(self.opening, "\n".join(" ".join(row) for row in rows[:10])) is not None


PLAIN = Layout("plain table")
_PER_MWH: dict[Kind, str] = {"price": "per MWh"}
_SMARD_PRICE = ".*mwh.*(aufl.{0,2}sung|resolution).*|.*luxemb.*mwh"
_NINJA_VALUES: dict[Kind, str] = {"pv": "electricity", "temperature": "t2m|temperature"}
_EPW_NAMES = ("Year", "Month", "Day", "Hour", "Minute", "Data source flags", "Dry-bulb (C)", "Dew point (C)")

# A row gives a layout's name, marks and values, and then what its files leave unsaid.
LAYOUTS = (
    Layout("Energinet Elspotprices", ("hour(utc|dk)", "spotprice(dkk|eur)"), {"price": "spotprice..."},
           units=_PER_MWH),
    Layout("Energinet DayAheadPrices", ("time(utc|dk)", "dayaheadprice(dkk|eur)"), {"price": "dayaheadprice..."},
           units=_PER_MWH),
    Layout("ENTSO-E", ("mtu.*", "dayaheadprice.*"), {"price": "dayaheadprice.*"}, units=_PER_MWH, day_first="./"),
    Layout("SMARD", ("datumvon|startdate|anfang|start|uhrzeit|timeofday", _SMARD_PRICE), {"price": ".*mwh.*"},
           units={"price": "EUR/MWh"}, timezone="Europe/Berlin", zone_columns=True),
    Layout("Nord Pool", ("deliverystart.*", ".+price[a-z]{3}(mwh)?"), {"price": ".+price[a-z]{3}(mwh)?"},
           units=_PER_MWH, timezone="Europe/Brussels", zone_columns=True),
    Layout("Nord Pool Elspot", ("hours", "sys"), {"price": ".+"},
           timezone="Europe/Brussels", decimal=",", day_first=".-", zone_columns=True),
    Layout("DMI observations", ("(properties)?observed", "(properties)?parameterid"), {"temperature": ".*value"}),
    Layout("DMI weather archive", ("datetime|dato", "middel", "laveste"), {"temperature": "middel"}),
    Layout("Open-Meteo", ("time", "temperature2m.*"), {"temperature": "temperature2m(?!m(in|ax)).*"}),
    Layout("PVGIS typical year", ("timeutc", "t2m", "gh"), {"temperature": "t2m"},
           whole_hours=True, stitched_year=True),
    Layout("PVGIS", ("time", "hsun"), {"pv": "p", "temperature": "t2m"},
           units={"pv": "W"}, timezone="UTC", decimal=".", whole_hours=True),
    Layout("Renewables.ninja", ("time", "localtime", "|".join(_NINJA_VALUES.values())), _NINJA_VALUES,
           units={"pv": "kW"}, timezone="UTC", decimal=".", title="# renewables.ninja"),
    Layout("EPW", ("datasourceflags", "drybulbc"), {"temperature": "drybulbc"},
           ends=True, offset_cell=8, opening="(?i)^location ", names=_EPW_NAMES),
    Layout("KNMI", ("stn", "yyyymmdd", "hh"), {"temperature": "t"}, timezone="UTC", ends=True),
    Layout("TMY3", ("datemmddyyyy", "timehhmm", "drybulbc"), {"temperature": "drybulbc"},
           day_first="", ends=True, offset_cell=3),
    Layout("Eloverblik", ("fradato", "m.{0,2}ngde"), {"load": "m.{0,2}ngde"},
           units={"load": "kWh"}, timezone="Europe/Copenhagen", decimal=",", day_first=".-"),
    Layout("NEM12", ("nmi", "nmisuffix", "start", "end"), {"load": "value"},
           timezone="UTC+10", rows="NMI suffix=E*", opening=r"(?m)^200 \w+ .*\n300 \d{8} ", flatten=nem12.flatten),
)  # fmt: skip
