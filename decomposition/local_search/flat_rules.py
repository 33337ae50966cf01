"""The rulebook as flat arrays for compiled searches. Money is counted by the hour."""

from typing import NamedTuple

import numpy as np

from bips import Day
from bips.basics.arrays import Floats, Indices, Mask
from bips.problem.rules.community import NET_LOAD, PRICE


class GroupRows(NamedTuple):
    """The rows on one price group's prices, bills and own costs, sorted by group.

    Group g has the rows from `first_row[g]`, and row r the entries from `first_entry[r]`. An entry's `at` is a step
    for a price, and else a prosumer's `place`.
    """

    first_row: Indices
    limit: Floats
    first_entry: Indices
    quantity: Indices
    at: Indices
    value: Floats


def local_rows(day: Day) -> Mask:
    """The rulebook's rows that hold nothing but one price group's prices, bills and own costs."""
    book = day.rulebook
    foreign = book.community.group[book.prosumer] != book.group[book.row]
    return np.asarray((book.group >= 0) & ~book.rows_with(foreign | (book.quantity == NET_LOAD)))


def group_rows(day: Day, place: Indices) -> GroupRows:
    book, hours = day.rulebook, day.horizon.step_hours
    rows = np.flatnonzero(local_rows(day))
    rows = rows[book.group[rows].argsort(kind="stable")]
    position = np.full(len(book.limit), -1)
    position[rows] = np.arange(len(rows))
    entries = np.flatnonzero(position[book.row] >= 0)
    entries = entries[position[book.row[entries]].argsort(kind="stable")]
    is_price = book.quantity[entries] == PRICE
    return GroupRows(
        first_row=book.group[rows].searchsorted(np.arange(day.structure.groups + 1)),
        limit=book.limit[rows] / hours,
        first_entry=position[book.row[entries]].searchsorted(np.arange(len(rows) + 1)),
        quantity=book.quantity[entries],
        at=np.where(is_price, book.step[entries], place[book.prosumer[entries]]),
        value=book.value[entries] / np.where(is_price, hours, 1),
    )


class LoadRows(NamedTuple):
    """The rows on loads, by column: the load of zone z in step t has the entries from `first[z * steps + t]`.

    Each row is divided by its `size`, its largest coefficient, so that all are in kW.
    """

    first: Indices
    row: Indices
    value: Floats
    limit: Floats
    size: Floats


def load_rows(day: Day, chosen: Mask) -> LoadRows:
    """`chosen` has an entry for each of the rulebook's rows `on_loads`."""
    matrix = day.rulebook.on_zones[np.flatnonzero(chosen)].tocsc()
    size = np.zeros(matrix.shape[0])
    np.maximum.at(size, matrix.indices, np.abs(matrix.data))
    limit, row = day.rulebook.limit[day.rulebook.on_loads][chosen], matrix.indices.astype(np.intp)
    return LoadRows(matrix.indptr.astype(np.intp), row, matrix.data / size[row], limit / size, size)
