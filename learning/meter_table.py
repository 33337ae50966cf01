"""What a user gives as a day's readings, as an array by member and step. Labels are matched, and never passed over."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from bips import InputError
from bips.basics import limits
from bips.basics.arrays import Floats, Indices
from bips.basics.errors import shown, unknown

_DATE_AND_TIME = re.compile(r"(?i)\d\d?[./-]\d\d?[./-]\d{4},? \d\d?:\d\d(:\d\d)?( ?[ap]m)?")
_CLOCK_OF_TWELVE = re.compile(r"(?i)(\d\d?)((?:[:.]\d\d)*) ?([ap])\.?m\b")


def read_table(table: Any, members: Sequence[str], steps: int, noun: str = "member") -> Floats:
    """The readings in kW, of shape (members, steps), with NaN where one is missing. Errors call a member `noun`."""
    shape = (len(members), steps)
    try:
        if len(members) == 1 and _is_one_row(table, steps):
            table = [table]
        if isinstance(table, np.ndarray) and table.dtype != object:
            readings = _unmasked(table)
        else:
            rows = _rows(table, members, steps, noun)
            readings = np.array([_row(row, steps) for row in rows])
            _require_same_times(rows, members)
    except InputError:
        raise
    except (TypeError, ValueError):
        raise InputError(f"must be numbers of shape {shape}, with NaN or None where missing") from None
    if readings.shape != shape:
        rows_are = "prosumers" if noun == "member" else f"{noun}s"
        raise InputError(f"must have the shape ({rows_are}, steps) = {shape}, not {readings.shape}")
    if (np.abs(readings) > limits.MAGNITUDE).any():
        raise InputError(f"must be within ±{limits.MAGNITUDE:g} kW; mark a missing one with NaN")
    return readings


def _is_one_row(table: Any, steps: int) -> bool:
    if not isinstance(table, list | tuple | np.ndarray | pd.Series) or len(table) != steps or steps == 1:
        return False
    return all(np.ndim(value) == 0 for value in table)


def _rows(table: Any, members: Sequence[str], steps: int, noun: str) -> list[Any]:
    """A row for each member, in their order."""
    if hasattr(table, "to_pandas"):  # The labelled tables of other libraries.
        table = table.to_pandas()
    if isinstance(table, pd.DataFrame):
        frame = table.T if _members_are_columns(table, members, steps) else table
        rows = list(frame.to_numpy(float, na_value=np.nan)[:, _oldest_first(frame.columns)])
        return _by_name(rows, _labels(frame.index), members, noun) if _holds_members(frame.index, members) else rows
    if isinstance(table, Mapping):
        return _by_name(list(table.values()), [str(key) for key in table], members, noun)
    if isinstance(table, pd.Series) and table.dtype == object and _holds_members(table.index, members):
        return _by_name(list(table), _labels(table.index), members, noun)
    rows = list(table)
    names = [row.name if isinstance(row, pd.Series) else None for row in rows]
    labels = [str(name) for name in names]
    # A name that all share, such as "kW", says what the rows are, and not whose.
    tell_apart = all(isinstance(name, str) for name in names) and len(set(labels)) > 1
    return _by_name(rows, labels, members, noun) if tell_apart or set(labels) & set(members) else rows


def _require_same_times(rows: list[Any], members: Sequence[str]) -> None:
    """Each Series brings its own times, and one that is an hour off would be learned an hour off."""
    timed = {
        member: stamps.sort_values()
        for member, row in zip(members, rows, strict=False)
        if isinstance(row, pd.Series) and (stamps := _timestamps(row.index)) is not None
    }
    for one, other in pairwise(timed):
        if list(timed[one]) != list(timed[other]):
            raise InputError(f"those of {shown(one)} and {shown(other)} are for different times")


def _row(row: Any, steps: int) -> Floats:
    if row is None:
        return np.full(steps, np.nan)
    if isinstance(row, pd.Series):
        return np.asarray(row.to_numpy(float, na_value=np.nan)[_oldest_first(row.index)])
    if isinstance(row, str | Mapping):
        raise TypeError
    return _unmasked([None if value is pd.NA or value is np.ma.masked else value for value in row])


def _unmasked(values: Any) -> Floats:
    """A copy, with NaN for None and for whatever a mask hides."""
    return np.where(np.ma.getmask(values), np.nan, np.asarray(values, dtype=float))


def _by_name(rows: list[Any], labels: Sequence[Any], members: Sequence[str], noun: str) -> list[Any]:
    counts, known = Counter(labels), set(members)
    for label, count in counts.items():
        if label not in known:
            raise unknown(noun, label, members)
        if count > 1:
            raise InputError(f"{shown(label)} stands there {count} times")
    for member in members:
        if member not in counts:
            raise InputError(f"there are none for {shown(member)}; give NaN or None if its meter was not read")
    named = dict(zip(labels, rows, strict=True))
    return [named[member] for member in members]


def _labels(axis: pd.Index[Any]) -> list[str]:
    """As text, and without the levels that say the same of every entry, which `pivot` leaves."""
    while isinstance(axis, pd.MultiIndex) and axis.nlevels > 1 and axis.get_level_values(0).nunique() == 1:
        axis = axis.droplevel(0)
    return [str(label) for label in axis]


def _is_labelled(axis: pd.Index[Any]) -> bool:
    """pandas numbers an axis from 0 where the user gave it no labels."""
    return not (isinstance(axis, pd.RangeIndex) and axis.name is None and list(axis) == list(range(len(axis))))


def _holds_members(axis: pd.Index[Any], members: Sequence[str]) -> bool:
    """Whether the members' axis is to be read by name. The numbers from 0 need not be names."""
    return _is_labelled(axis) and (list(axis) != list(range(len(axis))) or bool(_names_in(axis, members)))


def _names_in(axis: pd.Index[Any], members: Sequence[str]) -> int:
    return len(set(_labels(axis)) & set(members)) if _is_labelled(axis) else 0


def _members_are_columns(frame: pd.DataFrame, members: Sequence[str], steps: int) -> bool:
    rows, columns = frame.index, frame.columns
    if not _is_labelled(rows) and not _is_labelled(columns):
        return False
    if len(members) != steps and sorted(frame.shape) == sorted([len(members), steps]):
        return len(columns) == len(members)
    if _names_in(rows, members) or _names_in(columns, members):
        # Where the members and the hours both count from 1, the labels that are text are the names.
        in_columns, in_rows = ((_names_in(axis, members), axis.dtype.kind not in "iu") for axis in (columns, rows))
        return in_columns > in_rows
    # Labels that are neither names nor times are strangers, and are refused as such.
    if _is_labelled(rows):
        return _timestamps(rows) is not None
    return _timestamps(columns) is None and (len(columns) != steps or len(members) == steps)


def _timestamps(axis: pd.Index[Any]) -> pd.DatetimeIndex | None:
    if axis.dtype.kind in "iuf":
        return None
    labels = _labels(axis)
    try:
        if labels and all(map(_DATE_AND_TIME.fullmatch, labels)):
            # Of the day first and the month first, the right order keeps the steps together.
            orders = [pd.to_datetime(labels, format="mixed", dayfirst=first, utc=True) for first in (True, False)]
            return min(orders, key=lambda stamps: stamps.max() - stamps.min())
        return pd.to_datetime(labels, format="ISO8601", utc=True)
    except ValueError:
        return None


def _numbers(label: str) -> list[float]:
    """What orders a label that is no timestamp: the number that it is, as `-0.25`, or those in it, as in `h7`."""
    if re.fullmatch(r"-?\d+([.,]\d+)?", label):
        return [float(label.replace(",", "."))]
    label = _CLOCK_OF_TWELVE.sub(lambda clock: f"{int(clock[1]) % 12 + 12 * (clock[3] in 'pP')}{clock[2]}", label)
    return [float(digits) for digits in re.findall(r"\d+", label)]


def _oldest_first(axis: pd.Index[Any]) -> Indices:
    """The steps' positions in the order of time."""
    positions, stamps = np.arange(len(axis)), _timestamps(axis)
    if stamps is not None:
        times: list[Any] = list(stamps)
    elif axis.dtype.kind in "iufm":
        times = list(axis)
    else:
        times = [_numbers(label) for label in _labels(axis)]
        dashed = [label for label in _labels(axis) if re.fullmatch(r"\D+-\d+", label)]
        if dashed and times != sorted(times):
            raise InputError(f"the dash in {shown(dashed[0])} may be a minus; label the steps with times or numbers")
    if pd.isna(axis.to_flat_index()).any():
        raise InputError("a step has no time")
    rises = sum(earlier < later for earlier, later in pairwise(times))
    falls = sum(earlier > later for earlier, later in pairwise(times))
    as_given = positions if rises >= falls else positions[::-1]
    ordered = np.array(sorted(positions, key=times.__getitem__), dtype=np.intp)
    twice = [axis[one] for one, other in pairwise(ordered) if times[one] == times[other]]
    if not twice:
        # Hours without a date may pass midnight, as in 23, 0, 1.
        passes_midnight = stamps is None and min(rises, falls) == 1 and times[as_given[-1]] < times[as_given[0]]
        return as_given if passes_midnight else ordered
    # Sorting cannot place a time that comes twice, as on a day of 25 hours.
    if min(rises, falls) > 2 or (stamps is not None and len(axis) % 25):
        raise InputError(f"the time {twice[0]} stands there twice")
    return as_given
