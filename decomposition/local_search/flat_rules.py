"""The rulebook's rows `coefficients @ quantities <= limit`, as the flat arrays that compiled searches read.

Money is counted by the hour.
"""

from typing import NamedTuple

import numpy as np

from bips import Day
from bips.basics.arrays import Floats, Indices, Mask
from bips.problem.rules.community import NET_LOAD, PRICE


class GroupRows(NamedTuple):
    """The rows on one price group's prices, bills and own costs, sorted by group."""

    first_row: Indices  # (groups + 1,): where each group's rows begin
    limit: Floats  # (rows,)
    first_entry: Indices  # (rows + 1,): where each row's entries begin
    quantity: Indices  # (entries,): PRICE, BILL or OWN_COST
    at: Indices  # (entries,): the step of a price, and else the prosumer's place in the accounts
    value: Floats  # (entries,): the coefficient

    def of_group(self, group: int) -> "GroupRows":
        """One group's rows, as if it were the only one."""
        first, end = self.first_row[group : group + 2]
        first_entry = self.first_entry[first : end + 1]
        entries = slice(first_entry[0], first_entry[-1])
        terms = self.quantity[entries], self.at[entries], self.value[entries]
        return GroupRows(np.array([0, end - first]), self.limit[first:end], first_entry - first_entry[0], *terms)

    @property
    def row(self) -> Indices:
        """Each entry's."""
        return np.repeat(np.arange(len(self.limit)), np.diff(self.first_entry))

    def on_prices_alone(self, steps: int) -> tuple[Floats, Floats]:
        """Those of one group's rows that hold only prices, as `matrix @ prices <= limit`."""
        matrix, is_price = np.zeros((len(self.limit), steps)), self.quantity == PRICE
        np.add.at(matrix, (self.row[is_price], self.at[is_price]), self.value[is_price])
        alone = np.bincount(self.row[~is_price], minlength=len(self.limit)) == 0
        return matrix[alone], self.limit[alone]


def local_rows(day: Day) -> Mask:
    """The rulebook's rows that hold nothing but one price group's prices, bills and own costs."""
    book = day.rulebook
    foreign = book.community.group[book.prosumer] != book.group[book.row]
    return np.asarray((book.group >= 0) & ~book.rows_with(foreign | (book.quantity == NET_LOAD)))


def group_rows(day: Day, place: Indices) -> GroupRows:
    """`place`, of shape (prosumers,), says where a search keeps each prosumer's bill and own cost."""
    book, hours = day.rulebook, day.horizon.step_hours
    rows = np.flatnonzero(local_rows(day))
    rows = rows[book.group[rows].argsort(kind="stable")]
    position = np.full(len(book.limit), -1)  # Of each of the rulebook's rows, in `rows`.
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
    """The rows on loads, by column. The load of zone z in step t is column `z * steps + t`.

    Each row is divided by its `size`, so that all are in kW.
    """

    first_entry: Indices  # (columns + 1,): where each column's entries begin
    row: Indices  # (entries,)
    value: Floats  # (entries,): the coefficient
    limit: Floats  # (rows,)
    size: Floats  # (rows,): the largest coefficient in the rulebook


def load_rows(day: Day, chosen: Mask) -> LoadRows:
    """`chosen` has an entry for each of the rulebook's rows `on_loads`."""
    book = day.rulebook
    matrix = book.on_zones[np.flatnonzero(chosen)].tocsc()
    row = matrix.indices.astype(np.intp)
    size = np.zeros(matrix.shape[0])
    np.maximum.at(size, row, np.abs(matrix.data))
    size[size == 0] = 1  # A soft row may hold nothing.
    return LoadRows(
        first_entry=matrix.indptr.astype(np.intp),
        row=row,
        value=matrix.data / size[row],
        limit=book.limit[book.on_loads][chosen] / size,
        size=size,
    )
