"""One day's bilevel problem: the market, and the prosumers with their weighted signatures."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from bips.basics import limits
from bips.basics.arrays import Floats, Indices, frozen
from bips.basics.errors import InputError, located, shown
from bips.basics.fields import number
from bips.problem.market import Market
from bips.signatures.base import Signature
from bips.signatures.fleet import Fleet
from bips.signatures.follower import Follower
from bips.signatures.horizon import Horizon


@dataclass(frozen=True, slots=True)
class Device:
    """A signature in a prosumer's mix."""

    name: str
    signature: Signature
    weight: float = 1.0


@dataclass(frozen=True, slots=True)
class Prosumer:
    name: str
    outside_cost: float
    devices: Sequence[Device]
    price_group: str | None = None


def check_size(prosumers: int, devices: int, steps: int) -> None:
    if not 1 <= prosumers <= limits.PROSUMERS:
        raise InputError(f"prosumers: a day has 1 to {limits.PROSUMERS:,}, not {prosumers:,}")
    if max(devices, prosumers) * steps > limits.SCHEDULE_VALUES:
        raise InputError(f"{devices:,} signatures times {steps:,} steps is above the limit, {limits.SCHEDULE_VALUES:,}")


def _check_names(names: Sequence[object], what: str) -> None:
    seen: set[str] = set()
    for name in names:
        if not isinstance(name, str) or not name:
            raise InputError(f"{what} {len(seen) + 1}: name: must be a text that is not empty, not {shown(name)}")
        if name in seen:
            raise InputError(f"{what} {name!r}: name: is used twice")
        seen.add(name)


class Roster:
    """A day's prosumers as arrays, without the weights, so that days which differ only in weights share one.

    Devices are numbered through all prosumers in order. `owner` and `kind` give each one's prosumer and follower.
    """

    def __init__(self, prosumers: Sequence[Prosumer], horizon: Horizon) -> None:
        counts = [len(prosumer.devices) for prosumer in prosumers]
        check_size(len(prosumers), sum(counts), horizon.steps)
        _check_names([prosumer.name for prosumer in prosumers], "prosumer")
        self.prosumers = tuple(replace(prosumer, devices=tuple(prosumer.devices)) for prosumer in prosumers)
        kinds: dict[Follower, int] = {}
        kind_of_object: dict[int, int] = {}
        groups: dict[object, int] = {}
        kind, group = [], []
        for index, prosumer in enumerate(self.prosumers):
            with located(f"prosumer {prosumer.name!r}"):
                self._check(prosumer)
                group.append(groups.setdefault(prosumer.price_group or index, len(groups)))
                for device in prosumer.devices:
                    if id(device.signature) not in kind_of_object:
                        with located(f"signature {device.name!r}"):
                            follower = Follower.of(device.signature, horizon)
                        kind_of_object[id(device.signature)] = kinds.setdefault(follower, len(kinds))
                    kind.append(kind_of_object[id(device.signature)])
        self.fleet = Fleet(list(kinds), horizon.steps)
        self.kind: Indices = np.array(kind, dtype=np.intp)
        self.group: Indices = np.array(group, dtype=np.intp)
        self.owner: Indices = np.repeat(np.arange(len(counts)), counts)
        self.starts: Indices = np.cumsum([0, *counts])
        self.outside_costs = frozen([prosumer.outside_cost for prosumer in prosumers])

    @staticmethod
    def _check(prosumer: Prosumer) -> None:
        if len(prosumer.devices) > limits.SIGNATURES_PER_PROSUMER:
            raise InputError(f"signatures: the limit is {limits.SIGNATURES_PER_PROSUMER} a prosumer")
        if not isinstance(prosumer.price_group, str | None):
            raise InputError(f"price_group: must be a text, not {shown(prosumer.price_group)}")
        _check_names([device.name for device in prosumer.devices], "signature")
        with located("outside_cost"):
            number(prosumer.outside_cost)
        for device in prosumer.devices:
            try:
                number(device.weight)
            except InputError as error:
                raise InputError(f"signature {device.name!r}: weight: {error}") from None

    @cached_property
    def layout(self) -> tuple[tuple[str, ...], set[tuple[str, ...]]]:
        """The prosumers' names, and the distinct lists of signature names among them."""
        lists = {tuple(device.name for device in prosumer.devices) for prosumer in self.prosumers}
        return tuple(prosumer.name for prosumer in self.prosumers), lists

    def names(self, device: int) -> tuple[str, str]:
        """The names of a device's prosumer and of the device."""
        prosumer = self.prosumers[self.owner[device]]
        return prosumer.name, prosumer.devices[device - self.starts[self.owner[device]]].name

    def follower(self, device: int) -> Follower:
        return self.fleet.followers[int(self.kind[device])]

    def respond(self, prices: Floats) -> Floats:
        """Every device's best response, of shape (devices, steps), to prices of shape (prosumers, steps)."""
        return self.fleet.respond(self.kind, prices, self.owner)


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Day:
    """Schedules have shape (devices, steps), in kW and unweighted; prices have shape (prosumers, steps)."""

    horizon: Horizon
    market: Market
    weights: Floats  # (devices,)
    _roster: Roster

    def __init__(self, market: Market, prosumers: Sequence[Prosumer], step_hours: float = 1.0) -> None:
        horizon = Horizon(len(market.spot), step_hours)
        roster = Roster(prosumers, horizon)
        weights = frozen([device.weight for prosumer in prosumers for device in prosumer.devices])
        vars(self).update(horizon=horizon, market=market, weights=weights, _roster=roster)

    def __repr__(self) -> str:
        return f"<Day: {len(self._roster.prosumers)} prosumers, {len(self.weights)} devices, {self.horizon}>"

    def __deepcopy__(self, memo: object) -> Day:
        return self

    def with_weights(self, weights: Any) -> Day:
        """The same day with other weights, of shape (devices,) or (prosumers, signatures). It costs next to nothing."""
        flat = frozen(weights).reshape(-1)
        if flat.shape != self.weights.shape or not (np.abs(flat) <= limits.MAGNITUDE).all():
            raise InputError(f"weights: the day needs {len(self.weights)} finite numbers")
        return self._changed(weights=flat)

    def with_market(self, market: Market) -> Day:
        """The same prosumers in another market of as many steps."""
        if len(market.spot) != self.horizon.steps:
            raise InputError(f"spot: has {len(market.spot)} values, but the day has {self.horizon.steps} steps")
        return self._changed(market=market)

    def _changed(self, **fields: object) -> Day:
        day = object.__new__(Day)
        vars(day).update(vars(self), **fields)
        return day

    @property
    def prosumers(self) -> tuple[Prosumer, ...]:
        weights = iter(self.weights.tolist())
        return tuple(
            replace(prosumer, devices=tuple(replace(device, weight=next(weights)) for device in prosumer.devices))
            for prosumer in self._roster.prosumers
        )

    def best_responses(self, prices: Any) -> Floats:
        """A cheapest schedule for every device, whatever its weight."""
        table = np.array(prices, dtype=np.float64, order="C")
        shape = (len(self._roster.prosumers), self.horizon.steps)
        if table.shape != shape or not np.isfinite(table).all():
            raise InputError(f"prices: the day needs finite numbers of shape {shape}, not {table.shape}")
        return self._roster.respond(table)

    def loads(self, schedules: Floats) -> Floats:
        """Each prosumer's load in kW, of shape (prosumers, steps)."""
        starts, count = self._roster.starts, len(self.weights)
        mixing = sp.csr_array((self.weights, np.arange(count), starts), shape=(len(starts) - 1, count))
        return np.asarray(mixing @ schedules)

    def bills(self, prices: Floats, schedules: Floats) -> Floats:
        """What each prosumer pays, of shape (prosumers,)."""
        each = self.horizon.step_hours * self.weights * np.einsum("dt,dt->d", prices[self._roster.owner], schedules)
        return np.bincount(self._roster.owner, each, len(prices)).astype(np.float64)

    def cost(self, schedules: Floats) -> float:
        """What the community pays, the penalty included."""
        return sum(self.cost_parts(self.weights @ schedules))

    def owed(self, schedules: Floats) -> float:
        """What the bills together must cover."""
        energy, penalty = self.cost_parts(self.weights @ schedules)
        return energy + penalty if self.market.recover_penalty else energy

    def cost_parts(self, net_kw: Floats) -> tuple[float, float]:
        """The cost of energy and the penalty, for a net import of shape (steps,)."""
        market, hours = self.market, self.horizon.step_hours
        energy = market.buy @ np.maximum(net_kw, 0) + market.sell @ np.minimum(net_kw, 0)
        return float(hours * energy), float(hours * market.penalty @ np.maximum(net_kw - market.capacity_kw, 0))
