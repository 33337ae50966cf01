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


def read_table(table: Any, members: Sequence[str], steps: int) -> Floats:
    """The readings in kW, of shape (members, steps), with NaN where one is missing."""
    shape = (len(members), steps)
    try:
        if isinstance(table, np.ndarray) and table.dtype != object:
            readings = _unmasked(table)
        else:
            readings = np.array([_row(row, steps) for row in _rows(table, members, steps)])
    except InputError:
        raise
    except (TypeError, ValueError):
        raise InputError(f"must be numbers of shape {shape}, with NaN or None where missing") from None
    if readings.shape != shape:
        raise InputError(f"must have the shape (prosumers, steps) = {shape}, not {readings.shape}")
    if (np.abs(readings) > limits.MAGNITUDE).any():
        raise InputError(f"must be within ±{limits.MAGNITUDE:g} kW; mark a missing one with NaN")
    return readings


def _rows(table: Any, members: Sequence[str], steps: int) -> list[Any]:
    """A row for each member, in their order."""
    if hasattr(table, "to_pandas"):  # The labelled tables of other libraries.
        table = table.to_pandas()
    if isinstance(table, pd.DataFrame):
        frame = table.T if _members_are_columns(table, members, steps) else table
        rows = list(frame.to_numpy(float, na_value=np.nan)[:, _oldest_first(frame.columns)])
        return _by_name(rows, _labels(frame.index), members) if _holds_members(frame.index, members) else rows
    if isinstance(table, Mapping):
        return _by_name(list(table.values()), [str(key) for key in table], members)
    if isinstance(table, pd.Series) and table.dtype == object and _holds_members(table.index, members):
        return _by_name(list(table), _labels(table.index), members)
    rows = list(table)
    names = [str(row.name) if isinstance(row, pd.Series) else None for row in rows]
    return _by_name(rows, names, members) if set(names) & set(members) else rows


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


def _by_name(rows: list[Any], labels: Sequence[Any], members: Sequence[str]) -> list[Any]:
    counts, known = Counter(labels), set(members)
    for label, count in counts.items():
        if label not in known:
            raise unknown("member", label, members)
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
        return _names_in(columns, members) > _names_in(rows, members)
    # Labels that are neither names nor times are strangers, and are refused as such.
    if _is_labelled(rows):
        return _timestamps(rows) is not None
    return _timestamps(columns) is None and (len(columns) != steps or len(members) == steps)


def _timestamps(axis: pd.Index[Any]) -> pd.DatetimeIndex | None:
    try:
        return None if axis.dtype.kind in "iuf" else pd.to_datetime(_labels(axis), format="ISO8601", utc=True)
    except ValueError:
        return None


def _oldest_first(axis: pd.Index[Any]) -> Indices:
    """The steps' positions in the order of time. A label that is no timestamp counts by its numbers, as in `h7`."""
    positions, stamps = np.arange(len(axis)), _timestamps(axis)
    if stamps is not None:
        times: list[Any] = list(stamps)
    elif axis.dtype.kind in "iufm":
        times = list(axis)
    else:
        times = [[int(digits) for digits in re.findall(r"\d+", label)] for label in _labels(axis)]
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
    # Sorting cannot place a time that comes twice, as on a day of 25 hours or on a clock of 12.
    if min(rises, falls) > 2 or (stamps is not None and len(axis) % 25):
        raise InputError(f"the time {twice[0]} stands there twice")
    return as_given
