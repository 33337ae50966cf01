"""The publishers' layouts. A layout is known by its headers and says only what its files leave unsaid.

Patterns match whole keys (see `words.key`). Columns of times, zones, homes and units are found in the same way for all.
"""

from dataclasses import dataclass, field

from runners.readers.options import Kind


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


PLAIN = Layout("plain table")
_PER_MWH: dict[Kind, str] = {"price": "per MWh"}
_CET = "Europe/Brussels"

LAYOUTS = (
    Layout("Energinet Elspotprices", ("hour(utc|dk)", "spotprice(dkk|eur)"), {"price": "spotprice..."}, _PER_MWH),
    Layout(
        "Energinet DayAheadPrices", ("time(utc|dk)", "dayaheadprice(dkk|eur)"), {"price": "dayaheadprice..."}, _PER_MWH
    ),
    Layout("ENTSO-E", ("mtu.*", "dayaheadprice.*"), {"price": "dayaheadprice.*"}, _PER_MWH, day_first="./"),
    Layout(
        "SMARD",
        ("datumvon|startdate|anfang|start|uhrzeit|timeofday", ".*mwh.*(aufl.{0,2}sung|resolution).*|.*luxemb.*mwh"),
        {"price": ".*mwh.*"},
        {"price": "EUR/MWh"},
        "Europe/Berlin",
        zone_columns=True,
    ),
    Layout(
        "Nord Pool",
        ("deliverystart.*", ".+price[a-z]{3}(mwh)?"),
        {"price": ".+price[a-z]{3}(mwh)?"},
        _PER_MWH,
        _CET,
        zone_columns=True,
    ),
    Layout("Nord Pool Elspot", ("hours", "sys"), {"price": ".+"}, {}, _CET, ",", ".-", zone_columns=True),
    Layout("DMI observations", ("(properties)?observed", "(properties)?parameterid"), {"temperature": ".*value"}),
    Layout("DMI weather archive", ("datetime|dato", "middel", "laveste"), {"temperature": "middel"}),
    Layout("Open-Meteo", ("time", "temperature2m.*"), {"temperature": "temperature2m(?!m(in|ax)).*"}),
    Layout(
        "PVGIS typical year", ("timeutc", "t2m", "gh"), {"temperature": "t2m"}, whole_hours=True, stitched_year=True
    ),
    Layout(
        "PVGIS",
        ("time", "hsun"),
        {"pv": "p", "temperature": "t2m"},
        {"pv": "W"},
        "UTC",
        ".",
        whole_hours=True,
    ),
    Layout(
        "Renewables.ninja",
        ("time", "localtime", "electricity|t2m|temperature"),
        {"pv": "electricity", "temperature": "t2m|temperature"},
        {"pv": "kW"},
        "UTC",
        ".",
        title="# renewables.ninja",
    ),
    Layout("EPW", ("datasourceflags", "drybulbc"), {"temperature": "drybulbc"}, ends=True, offset_cell=8),
    Layout(
        "TMY3",
        ("datemmddyyyy", "timehhmm", "drybulbc"),
        {"temperature": "drybulbc"},
        day_first="",
        ends=True,
        offset_cell=3,
    ),
    Layout(
        "Eloverblik",
        ("fradato", "m.{0,2}ngde"),
        {"load": "m.{0,2}ngde"},
        {"load": "kWh"},
        "Europe/Copenhagen",
        ",",
        ".-",
    ),
)
