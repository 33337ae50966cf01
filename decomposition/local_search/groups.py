"""A day cut into its price groups. Each is a small bilevel problem, tied to the others only by the master's rows:

minimise  a linear `Objective` of the group's prices, and of its members' loads, bills and own costs
over      prices in the band that keep the group's own rows, and best responses of its devices to them
"""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from bips import Day
from bips.basics.arrays import Floats, Indices, Mask
from bips.signatures.fleet import Fleet
from decomposition.local_search.flat_rules import GroupRows, group_rows

_PRICE_DECIMALS, POWER_DECIMALS = 11, 7  # Numbers that agree to so many are equal.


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

    @classmethod
    def from_vector(cls, vector: Floats, group: Group) -> Objective:
        """From one coefficient for each of `Column.quantities`."""
        members, steps = len(group.members), len(group.low)
        after_loads = steps + members * steps
        bill, own_cost = vector[after_loads:].reshape(2, members)
        return cls(vector[:steps], vector[steps:after_loads].reshape(members, steps), bill, own_cost)

    def of(self, group: Group, column: Column) -> float:
        return float(np.concatenate([part.ravel() for part in self]) @ column.quantities(group))


class Group(NamedTuple):
    """A price group, as compiled code reads it. Devices of weight zero are left out."""

    number: int
    members: Indices  # (members,): their numbers among the day's prosumers
    devices: Indices  # (devices,): their numbers among the day's devices
    member: Indices  # (devices,): each one's owner, as a place in `members`
    follower: Indices  # (devices,): each one's place in the fleet
    weight: Floats  # (devices,)
    is_store: Mask  # (devices,)
    has_oracle: Mask  # (devices,): whether it is a store or a menu
    is_quadratic: Mask  # (devices,)
    is_discrete: Mask  # (devices,)
    listens: Mask  # (devices, steps): whether that step's price can matter to the response
    low: Floats  # (steps,): with `high`, the band, narrowed to what the rules on prices allow
    high: Floats
    block: Indices  # (steps,): steps with the same number must share a price
    rows: GroupRows


@dataclass(frozen=True, eq=False)
class Column:
    """One group's prices, and a best response of each of its devices."""

    group: int
    prices: Floats  # (steps,)
    power: Floats  # (devices, steps)
    own_cost: Floats  # (devices,), an hour
    is_discrete: Mask  # (devices,)
    responses: bytes | None = None  # At tie-proof prices: those of all linear devices, of weight zero too.

    @property
    def mix_key(self) -> bytes:
        """Equal for columns whose mix is a column too.

        Those have equal prices and whole choices, for a mix of best responses is one too. Or they are tie-proof and
        have equal responses, for the prices at which those have a margin are a convex set.
        """
        if self.responses is not None:
            return self.responses
        choices = self.power[self.is_discrete].round(POWER_DECIMALS)
        return (np.append(self.prices.round(_PRICE_DECIMALS), choices) + 0.0).tobytes()  # Adding 0 turns -0 into 0.

    def with_choices_of(self, other: Column) -> Column:
        """Its discrete devices do as in another column of the same prices."""
        power = np.where(self.is_discrete[:, None], other.power, self.power)
        return replace(self, power=power, own_cost=np.where(self.is_discrete, other.own_cost, self.own_cost))

    def quantities(self, group: Group) -> Floats:
        """The prices, and the members' loads, bills and own costs, one after another."""
        weights = (group.member == np.arange(len(group.members))[:, None]) * group.weight  # (members, devices)
        loads = weights @ self.power
        return np.concatenate([self.prices, loads.ravel(), loads @ self.prices, weights @ self.own_cost])


def listening_steps(fleet: Fleet) -> Mask:
    """Whether a step's price can matter to a follower's response, of shape (followers, steps)."""
    return np.asarray((fleet.room_kw > 0) | ~fleet.has_oracle[:, None])


def twins(day: Day, group: Group, objective: Objective) -> list[list[int]]:
    """The group's devices, by their places, in sets that may as well have one schedule.

    Twins have the same follower, the same sign of weight, and owners with the same terms in the objective. Without an
    own cost, a bill is the same for all best responses, so the group's rows cannot tell them apart. With one, twins
    must have the same owner. A device with whole choices has no twin.
    """
    has_own_cost = day.structure.fleet.has_own_cost
    sets: dict[Hashable, list[int]] = {}
    for device, (follower, weight, member) in enumerate(zip(group.follower, group.weight, group.member, strict=True)):
        terms = np.append(objective.load[member], [objective.bill[member], objective.own_cost[member]])
        owner = member if has_own_cost[follower] else None
        key = device if group.is_discrete[device] else (follower, weight > 0, owner, terms.tobytes())
        sets.setdefault(key, []).append(device)
    return list(sets.values())


def _blocks(matrix: Floats, limit: Floats) -> Indices:
    """A number for each step. Two steps share it where one row says p <= q of their prices, and another q <= p."""
    orders_two = (limit == 0) & (np.count_nonzero(matrix, axis=1) == 2) & (matrix.sum(axis=1) == 0)
    ordered_pairs = {(row.argmin(), row.argmax()) for row in matrix[orders_two]}
    steps = matrix.shape[1]
    block = np.arange(steps)
    for first, second in ordered_pairs:
        if (second, first) in ordered_pairs:
            block[block == block[second]] = block[first]
    return block


def _narrowed_band(day: Day, matrix: Floats, limit: Floats) -> tuple[Floats, Floats]:
    """The lowest and the highest price in each step that each row of `matrix @ prices <= limit` allows, given the rest.

    A block's prices get what its steps have in common, and a ramp takes the peaks off.
    """
    low, high = day.market.price_min.copy(), day.market.price_max.copy()
    row, step = np.nonzero(matrix)
    value = matrix[row, step]
    for _ in range(day.horizon.steps if len(value) else 0):
        least = np.minimum(value * low[step], value * high[step])
        of_others = np.bincount(row, least, len(limit))[row] - least
        edge, before = (limit[row] - of_others) / value, (low.copy(), high.copy())
        np.minimum.at(high, step[value > 0], edge[value > 0])
        np.maximum.at(low, step[value < 0], edge[value < 0])
        if np.allclose((low, high), before, rtol=0, atol=1e-12):
            break
    high = np.maximum(high, day.market.price_min)  # Where no prices keep the rows, the rows themselves will tell.
    return np.minimum(low, high), high


def price_groups(day: Day) -> list[Group]:
    structure, fleet = day.structure, day.structure.fleet
    members_by_group = np.split(structure.group.argsort(kind="stable"), np.bincount(structure.group).cumsum()[:-1])
    place = np.empty(len(structure.group), np.intp)  # Of each prosumer, among its group's members.
    for members in members_by_group:
        place[members] = np.arange(len(members))
    all_rows, listens = group_rows(day, place), listening_steps(fleet)
    groups, shapes = [], dict[bytes, tuple[Indices, Floats, Floats]]()
    for number, members in enumerate(members_by_group):
        devices = np.concatenate([np.arange(*structure.starts[member : member + 2]) for member in members])
        devices = devices[day.weights[devices] != 0]
        follower = structure.kind[devices]
        rows = all_rows.of_group(number)
        matrix, limit = rows.on_prices_alone(day.horizon.steps)
        if (key := matrix.tobytes() + limit.tobytes()) not in shapes:
            block, (low, high) = _blocks(matrix, limit), _narrowed_band(day, matrix, limit)
            shapes[key] = block, low[block], high[block]
        block, low, high = shapes[key]
        groups.append(
            Group(
                number=number,
                members=members,
                devices=devices,
                member=place[structure.owner[devices]],
                follower=follower,
                weight=day.weights[devices],
                is_store=fleet.is_store[follower],
                is_quadratic=fleet.is_quadratic[follower],
                has_oracle=fleet.has_oracle[follower],
                is_discrete=~fleet.is_convex[follower],
                listens=listens[follower],
                low=low,
                high=high,
                block=block,
                rows=rows,
            )
        )
    return groups
