"""A day cut into its price groups. Each is a small bilevel problem, tied to the others only by the master's rows."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bips import Day
from bips.basics.arrays import Floats, Indices, Mask
from bips.problem.rules.community import PRICE
from decomposition.local_search.flat_rules import GroupRows, group_rows


class Objective(NamedTuple):
    """What a group minimises: the master's value of a unit of each of its quantities. Money is counted by the hour."""

    price: Floats  # (steps,)
    load: Floats  # (members, steps)
    bill: Floats  # (members,)
    own_cost: Floats  # (members,)

    @classmethod
    def nothing(cls, group: Group) -> Objective:
        members, steps = len(group.members), len(group.low)
        return cls(np.zeros(steps), np.zeros((members, steps)), np.zeros(members), np.zeros(members))

    def of(self, group: Group, column: Column) -> float:
        return float(np.concatenate([part.ravel() for part in self]) @ column.quantities(group))


class Group(NamedTuple):
    """A price group, as compiled code reads it. Devices of weight zero are left out."""

    number: int
    members: Indices
    devices: Indices
    member: Indices  # Of each device, as a place in `members`.
    follower: Indices
    weight: Floats
    is_store: Mask
    listens: Mask  # (devices, steps): whether that step's price can matter
    low: Floats  # The band, narrowed to what steps that must share a price have in common.
    high: Floats
    block: Indices  # Steps with the same number must share a price.
    rows: GroupRows


@dataclass(frozen=True, eq=False)
class Column:
    """One group's prices, and a best response of each of its devices."""

    group: int
    prices: Floats
    power: Floats  # (devices, steps)
    own_cost: Floats  # (devices,), an hour

    @property
    def price_key(self) -> bytes:
        """Equal for columns with equal prices. Those can be mixed, for a mix of best responses is one too."""
        return (self.prices.round(11) + 0.0).tobytes()

    def quantities(self, group: Group) -> Floats:
        """The prices, and the members' loads, bills and own costs, one after another."""
        mixing = (group.member == np.arange(len(group.members))[:, None]) * group.weight
        loads = mixing @ self.power
        return np.concatenate([self.prices, loads.ravel(), loads @ self.prices, mixing @ self.own_cost])


def twins(day: Day, group: Group, objective: Objective) -> list[list[int]]:
    """The group's devices, by their places, in sets that may as well have one schedule.

    Without an own cost, a bill is the same for all best responses, so then the group's rows cannot tell them apart.
    """
    costly, sets = day.structure.fleet.has_own_cost, dict[tuple[int, bool, int, bytes], list[int]]()
    for at, (kind, weight, member) in enumerate(zip(group.follower, group.weight, group.member, strict=True)):
        wishes = np.append(objective.load[member], [objective.bill[member], objective.own_cost[member]])
        sets.setdefault((kind, weight > 0, member if costly[kind] else -1, wishes.tobytes()), []).append(at)
    return list(sets.values())


def _blocks(rows: GroupRows, group: int, steps: int) -> Indices:
    """Two steps share a price where one row says p <= q, and another q <= p."""
    at_most, block = set(), np.arange(steps)
    for row in range(*rows.first_row[group : group + 2]):
        own = slice(*rows.first_entry[row : row + 2])
        on_two_prices = rows.quantity[own].tolist() == [PRICE, PRICE]
        if on_two_prices and rows.limit[row] == 0 == rows.value[own].sum():
            at_most.add(tuple(rows.at[own][rows.value[own].argsort()]))
    for first, second in at_most:
        if (second, first) in at_most:
            block[block == block[second]] = block[first]
    return block


def price_groups(day: Day) -> list[Group]:
    structure, market, fleet = day.structure, day.market, day.structure.fleet
    sizes, by_group = np.bincount(structure.group), structure.group.argsort(kind="stable")
    place = np.empty(len(by_group), np.intp)
    place[by_group] = np.arange(len(by_group)) - np.repeat(sizes.cumsum() - sizes, sizes)
    rows, groups = group_rows(day, place), []
    for number, members in enumerate(np.split(by_group, sizes.cumsum()[:-1])):
        devices = np.concatenate([np.arange(*structure.starts[member : member + 2]) for member in members])
        devices = devices[day.weights[devices] != 0]
        kind, block = structure.kind[devices], _blocks(rows, number, day.horizon.steps)
        low, high = np.full(len(block), -np.inf), np.full(len(block), np.inf)
        np.maximum.at(low, block, market.price_min)
        np.minimum.at(high, block, market.price_max)
        groups.append(
            Group(
                number=number,
                members=members,
                devices=devices,
                member=place[structure.owner[devices]],
                follower=kind,
                weight=day.weights[devices],
                is_store=fleet.is_store[kind],
                listens=(fleet.room_kw[kind] > 0) | ~fleet.is_store[kind, None],
                low=low[block],
                high=high[block],
                block=block,
                rows=rows,
            )
        )
    return groups
