"""A series as it was read, and its values on a study's steps."""

from dataclasses import dataclass, field
from datetime import datetime, timedelta, timezone, tzinfo
from typing import Literal

import numpy as np
import pandas as pd

from bips.basics.arrays import Floats, Integers
from bips.basics.display import some
from bips.basics.errors import InputError
from runners.readers.time.zones import named_zone
from runners.readers.track import DAY, HOUR, Track, moment
from runners.readers.values.gaps import LONGEST_GAP, bridge
from runners.readers.words import listed

_Span = tuple[int, int]

_LIMIT = f"only gaps of up to {LONGEST_GAP // HOUR} hours are filled"
_MOST_WARNINGS = 10
_CURRENCIES_BEYOND_EUROPE = ("USD", "CAD", "BRL", "AUD", "NZD", "JPY", "CNY", "INR")


@dataclass(frozen=True, eq=False)
class Series:
    """Prices per kWh, degrees Celsius, kW of load, or kW from 1 kW of PV."""

    source: str
    columns: tuple[str, ...]
    currency: str | None
    warnings: tuple[str, ...]
    facts: tuple[tuple[str, str], ...]
    tracks: tuple[Track, ...] = field(repr=False)
    repeats: Literal["day", "year"] | None
    clock: tzinfo | None  # A typical day's zone, where it is not the study's.
    holds: bool = False  # Whether a value holds through the gap after it, as a price does.
    utc_offsets: frozenset[int] = frozenset()  # Those that the files' clock has, in seconds.

    @property
    def info(self) -> dict[str, str]:
        """Layout, zone, unit, time zone, span and whatever else was settled in reading."""
        return dict(self.facts)

    def at(self, times: pd.DatetimeIndex, step_minutes: int, local_timezone: str) -> tuple[Floats, list[str]]:
        """Means over the steps that begin at `times`, of shape (times, columns), and warnings about gaps and clocks."""
        zone = self.clock or named_zone(local_timezone)
        if zone is None:
            raise InputError(f"{local_timezone!r} is not a time zone; try Europe/Copenhagen")
        if self.repeats == "day":
            start = times.tz_convert(zone).tz_localize(None).to_numpy("datetime64[s]").astype(np.int64) % DAY
        else:
            start = times.tz_convert(None).to_numpy("datetime64[s]").astype(np.int64)
        distinct, position = np.unique(start, return_inverse=True)
        values, warnings = self._means(distinct, distinct + 60 * step_minutes, self.repeats == "year")
        return values[position], warnings + self._on_other_clock(zone, times)

    def _on_other_clock(self, zone: tzinfo, times: pd.DatetimeIndex) -> list[str]:
        """A study's days, tariffs and habits follow its own clock, wherever the files are from."""
        seasons = [datetime(year, month, 1) for year in times.year[:1] for month in (1, 7)]
        own = {(zone.utcoffset(day) or timedelta()).total_seconds() for day in seasons}
        if self.utc_offsets - own and self.utc_offsets != {0} and own:
            sign = f"the times are at {timezone(timedelta(seconds=min(self.utc_offsets - own)))}"
        elif self.currency in _CURRENCIES_BEYOND_EUROPE and str(zone).startswith("Europe/"):
            sign = f"the prices are in {self.currency}"
        else:
            return []
        fix = "give the community's own zone, as in --set timezone=America/New_York"
        return [f"{self.source}: {sign}, but the study's days and tariffs follow the clock of {zone}; {fix}"]

    def table(self) -> tuple[pd.DataFrame, list[str]]:
        """The whole series at its own resolution with short gaps filled, and warnings.

        The index holds the intervals' starts: UTC times or, for a typical day, times since midnight. Before a home's
        first reading, after its last and in a long gap, its column is NaN. Times at which no home has a value are
        left out.
        """
        edges = np.unique(np.concatenate([edge for track in self.tracks for edge in (track.start, track.end)]))
        if daily := self.repeats == "day":
            edges = np.union1d(edges[edges < DAY], [0, DAY])
        edges = np.union1d(edges, self._steps_in_gaps(edges))
        values, warnings = self._means(edges[:-1], edges[1:], yearly=False, whole=True)
        index = pd.to_timedelta(edges[:-1], "s") if daily else pd.to_datetime(edges[:-1], unit="s", utc=True)
        return pd.DataFrame(values, index, list(self.columns)).dropna(how="all"), warnings

    def _steps_in_gaps(self, edges: Integers) -> Integers:
        """Cut each short gap into steps as long as the one before it."""
        length = np.diff(edges)
        empty = np.all([track.means(edges[:-1], edges[1:])[1] == 0 for track in self.tracks], axis=0)
        short = np.flatnonzero(empty & (length <= LONGEST_GAP))
        steps = [np.arange(edges[n], edges[n + 1], length[n - 1 if n else 1]) for n in short]
        return np.concatenate([edges[:0], *steps])

    def _means(self, start: Integers, end: Integers, yearly: bool, whole: bool = False) -> tuple[Floats, list[str]]:
        """With `whole`, a long gap stays NaN and gets a warning. Otherwise it is refused."""
        own_span = whole and self.repeats != "day"
        values = np.full((len(start), len(self.tracks)), np.nan)
        how = "each repeats the price before" if self.holds else "filled from neighbours"
        gaps: dict[tuple[tuple[_Span, ...], str], list[str]] = {}
        for column, (name, track) in enumerate(zip(self.columns, self.tracks, strict=True)):
            rows = (start >= track.start[0]) & (end <= track.end[-1]) if own_span else slice(None)
            shift = _shift_to_year(track, start[rows], end[rows]) if yearly else 0
            begin, finish = start[rows] + shift, end[rows] + shift
            bridged = bridge(_around_midnight(track) if self.repeats == "day" else track, self.holds)
            means, covered = bridged.track.means(begin, finish)
            lacking = covered < finish - begin
            if lacking.any() and not whole:
                raise self._too_long(name, bridged.readings, begin[lacking], finish[lacking])
            values[rows, column] = np.where(lacking, np.nan, means)
            for among, outcome in ((lacking, _LIMIT), (~lacking, how)):
                if spans := tuple(bridged.unread(begin[among], finish[among])):
                    gaps.setdefault((spans, outcome), []).append(name)
        warnings = [
            f"{self.source}: values{self._of(names)} are missing {self._spans(spans)}; {outcome}"
            for (spans, outcome), names in sorted(gaps.items(), key=lambda gap: gap[0][1] != _LIMIT)
        ]
        more = [f"{self.source}: more homes have gaps"] if len(warnings) > _MOST_WARNINGS else []
        return values, warnings[:_MOST_WARNINGS] + more

    def _too_long(self, name: str, track: Track, start: Integers, end: Integers) -> InputError:
        inside = (start >= track.start[0]) & (end <= track.end[-1])
        if inside.any():
            after, until = track.end[:-1], track.start[1:]
            met = (until - after > LONGEST_GAP) & (after < end[inside].max()) & (until > start[inside].min())
            spans = tuple(zip(after[met].tolist(), until[met].tolist(), strict=True))
            return InputError(f"{self.source}: values{self._of([name])} are missing {self._spans(spans)}; {_LIMIT}")
        has = f"values{self._of([name])} run from {moment(track.start[0])} to {moment(track.end[-1])}"
        fix = "a typical year must hold these days of the year"
        if self.repeats is None:
            fix = "add a file that covers them, change the dates, or repeat another year with --typical-year"
        needed = f"but are also needed between {moment(start.min())} and {moment(end.max())}"
        return InputError(f"{self.source}: {has}, {needed}, and {_LIMIT}; {fix}")

    def _of(self, names: list[str]) -> str:
        return f" of {listed(names, 3)}" if len(self.columns) > 1 else ""

    def _spans(self, spans: tuple[_Span, ...]) -> str:
        daily = self.repeats == "day"
        return some((f"from {moment(start, daily)} to {moment(end, daily)}" for start, end in spans), 5)


def _around_midnight(day: Track) -> Track:
    """The day between two copies of itself, so that a gap at midnight has neighbours."""
    shifts = np.repeat([-DAY, 0, DAY], len(day.start))
    end = np.minimum(day.end, day.start[0] + DAY)
    return Track(np.tile(day.start, 3) + shifts, np.tile(end, 3) + shifts, np.tile(day.value, 3))


def _shift_to_year(track: Track, start: Integers, end: Integers) -> Integers:
    """Seconds that move each step to the same month, day and UTC time in the nearest year that the track has.

    A step that the track spans stays. 29 February takes the 28th where that year has none.
    """
    days = (start // DAY).astype("datetime64[D]")
    months = days.astype("datetime64[M]")
    years = months.astype(np.int64) // 12
    first, last = (int(edge) for edge in np.array([track.start[0], track.end[-1]], "M8[s]").astype("M8[Y]").astype(int))
    shift, cost = np.zeros(len(start), np.int64), np.full(len(start), np.inf)
    for year in range(first - 1, last + 2):
        month = months + 12 * (year - years)
        day = np.minimum(month.astype("M8[D]") + (days - months), (month + 1).astype("M8[D]") - 1)
        moved = (day - days).astype(np.int64) * DAY
        outside = np.maximum(np.maximum(track.start[0] - start - moved, end + moved - track.end[-1]), 0)
        own = np.where(outside <= LONGEST_GAP, np.abs(year - years) + 1000 * (outside > 0), np.inf)
        shift, cost = np.where(own < cost, moved, shift), np.minimum(own, cost)
    return shift
