"""One day's bilevel problem: the market, the prosumers with their weighted signatures, and the leader."""

from __future__ import annotations

import copy
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from os import PathLike, fspath
from typing import Any

import numpy as np
import scipy.sparse as sp

from bips.basics import limits, shapes
from bips.basics.arrays import Floats, frozen
from bips.basics.display import some, span, summary_html
from bips.basics.errors import InputError, shown
from bips.problem.assets import Assets
from bips.problem.leader import Account, Leader
from bips.problem.market import Market
from bips.problem.prosumer import Device, Prosumer
from bips.problem.rulebook import Rulebook
from bips.problem.rules import Community, CommunityCost, Objective, Rule
from bips.problem.structure import Structure
from bips.signatures.horizon import Horizon


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Day:
    """One bilevel problem: a market, its prosumers and any further rules. It cannot be changed.

    Prices have shape (prosumers, steps). Schedules have shape (devices, steps), in kW and unweighted, with the devices
    numbered through all prosumers in order. Asset schedules have shape (assets, steps). Where a method takes those
    and is given none, the assets run as `best_asset_schedules` has them.

    Attributes:
        horizon: The number of steps, and their length.
        market: The grid's prices and limit, and the price band.
        weights: Of shape (devices,).
        structure: Names and indices; see `Structure`.
        rules: Those besides individual rationality and revenue adequacy, which need not be stated.
        objective: What the leader minimises; by default `CommunityCost`.
        assets: The devices that the leader runs itself.
    """

    horizon: Horizon
    market: Market
    weights: Floats
    structure: Structure
    rules: tuple[Rule, ...]
    objective: Objective
    assets: tuple[Device, ...]
    rulebook: Rulebook
    leader: Leader
    _prosumers: tuple[Prosumer, ...]  # With the weights that they were given, which may since have changed.

    def __init__(
        self,
        market: Market,
        prosumers: Sequence[Prosumer],
        step_hours: float = 1.0,
        rules: Sequence[Rule] = (),
        *,
        objective: Objective | None = None,
        assets: Sequence[Device] = (),
    ) -> None:
        horizon = Horizon(len(market.spot), step_hours)
        prosumers = tuple(replace(prosumer, devices=tuple(prosumer.devices)) for prosumer in prosumers)
        structure = Structure(prosumers, horizon)
        weights = frozen([device.weight for prosumer in prosumers for device in prosumer.devices])
        vars(self).update(horizon=horizon, market=market, weights=weights, structure=structure, _prosumers=prosumers)
        vars(self).update(self._led(market, rules, objective, Assets(assets, horizon)))

    def __repr__(self) -> str:
        return f"<Day: {len(self.structure.prosumers)} prosumers, {len(self.weights)} devices, {self.horizon}>"

    def _repr_html_(self) -> str:
        structure, market, book = self.structure, self.market, self.rulebook
        types = Counter(structure.follower(device).type_name for device in np.flatnonzero(self.weights).tolist())
        facts = {
            "Steps": f"{self.horizon.steps} of {self.horizon.step_hours:g} h",
            "Prosumers": f"{len(structure.prosumers):,}: {some(structure.prosumers)}",
            "Price groups": f"{structure.groups:,}",
            "Devices with a weight": some(f"{count:,} {name}" for name, count in types.items()) or "none",
            "Buying price": span(market.buy.min(), market.buy.max()),
            "Price band": span(market.price_min.min(), market.price_max.max()),
            "Capacity, kW": span(market.capacity_kw.min(), market.capacity_kw.max()),
            "Rules": some(book.labels[: book.standing + len(self.rules)]),
        }
        if self.assets:
            facts["Assets"] = some(self.leader.assets.names)
        if self.objective != CommunityCost():
            name, maximises = self.objective.type_name or type(self.objective).__name__, self.objective.maximises
            facts["Objective"] = f"{name}; a solution's cost is minus the {maximises}" if maximises else name
        return summary_html("Day", facts)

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
        return self._changed(market=market, **self._led(market, self.rules, self.objective, self.leader.assets))

    def with_rules(self, rules: Sequence[Rule]) -> Day:
        """The same day under these rules, in place of its own."""
        return self._changed(**self._led(self.market, rules, self.objective, self.leader.assets))

    def with_objective(self, objective: Objective) -> Day:
        """The same day with this objective."""
        return self._changed(**self._led(self.market, self.rules, objective, self.leader.assets))

    def with_assets(self, assets: Sequence[Device]) -> Day:
        """The same day with these assets, in place of its own."""
        return self._changed(**self._led(self.market, self.rules, self.objective, Assets(assets, self.horizon)))

    def with_prosumers(self, prosumers: Sequence[Prosumer]) -> Day:
        """The same market and leader, with these prosumers."""
        hours = self.horizon.step_hours
        return Day(self.market, prosumers, hours, self.rules, objective=self.objective, assets=self.assets)

    def _led(
        self, market: Market, rules: Sequence[Rule], objective: Objective | None, assets: Assets
    ) -> dict[str, Any]:
        """The fields that describe the leader."""
        objective = CommunityCost() if objective is None else objective
        if not isinstance(objective, Objective):
            raise InputError(f"objective: must be an Objective, such as bips.Profit(), not {shown(objective)}")
        community = Community(self.horizon, market, self.structure, len(assets) > 0, objective.revenue_adequacy)
        leader = Leader(Rulebook(community, rules, objective), assets)
        if "leader" in vars(self) and self.leader.softened_at is not None:
            leader = leader.softened(self.leader.softened_at)
        stated = {"rules": tuple(rules), "objective": objective, "assets": assets.devices}
        return stated | {"rulebook": leader.rulebook, "leader": leader}

    def _changed(self, **fields: object) -> Day:
        day = object.__new__(Day)
        vars(day).update(vars(self), **fields)
        return day

    @property
    def prosumers(self) -> tuple[Prosumer, ...]:
        """The prosumers, with this day's weights."""
        return prosumers_of(self, range(len(self._prosumers)))

    def best_responses(self, prices: Any) -> Floats:
        """A cheapest schedule for every device, whatever its weight."""
        return self.structure.fleet.respond(self.structure.kind, self._prices(prices), self.structure.owner)

    def _prices(self, prices: Any) -> Floats:
        return shapes.numbers(prices, "prices", (len(self.structure.prosumers), self.horizon.steps))

    def _schedules(self, schedules: Any) -> Floats:
        return shapes.numbers(schedules, "schedules", (len(self.weights), self.horizon.steps))

    def loads(self, schedules: Floats) -> Floats:
        """Each prosumer's load in kW, of shape (prosumers, steps)."""
        starts, count = self.structure.starts, len(self.weights)
        mixing = sp.csr_array((self.weights, np.arange(count), starts), shape=(len(starts) - 1, count))
        return np.asarray(mixing @ self._schedules(schedules))

    def bills(self, prices: Floats, schedules: Floats) -> Floats:
        """What each prosumer pays, of shape (prosumers,)."""
        prices, schedules = self._prices(prices), self._schedules(schedules)
        each = self.horizon.step_hours * self.weights * np.einsum("dt,dt->d", prices[self.structure.owner], schedules)
        return np.bincount(self.structure.owner, each, len(prices)).astype(np.float64)

    def own_costs(self, schedules: Floats) -> Floats:
        """Each prosumer's weighted own costs, the least at which it can follow these powers: shape (prosumers,)."""
        structure, schedules = self.structure, self._schedules(schedules)
        costly = np.flatnonzero(structure.fleet.has_own_cost[structure.kind] & (self.weights != 0))
        each = self.weights[costly] * structure.fleet.own_costs(structure.kind[costly], schedules[costly])
        return np.bincount(structure.owner[costly], self.horizon.step_hours * each, len(structure.group)).astype(float)

    def best_asset_schedules(self, schedules: Floats) -> Floats:
        """How the leader would run its assets, if it knew the prosumers' schedules."""
        if not self.assets:
            return np.empty((0, self.horizon.steps))
        return self.leader.best_asset_schedules(self.loads(schedules))

    def _asset_schedules(self, schedules: Floats, given: Any) -> Floats:
        if given is None:
            return self.best_asset_schedules(schedules)
        return shapes.numbers(given, "asset_schedules", (len(self.assets), self.horizon.steps))

    def net_import(self, schedules: Floats, asset_schedules: Floats | None = None) -> Floats:
        """The loads and the assets' power together, in kW, of shape (steps,)."""
        net_kw = self.weights @ self._schedules(schedules)
        if self.assets:
            net_kw += self.leader.assets.weights @ self._asset_schedules(schedules, asset_schedules)
        return np.asarray(net_kw)

    def cost(self, schedules: Floats, *, prices: Floats | None = None, asset_schedules: Floats | None = None) -> float:
        """The objective's value. It needs the `prices` only if it depends on them, as a profit does."""
        return self._value(self.leader.cost, prices, schedules, asset_schedules)

    def paid(self, schedules: Floats, *, prices: Floats | None = None, asset_schedules: Floats | None = None) -> float:
        """All that the leader pays: for energy, penalties, its assets' own costs and the rules' costs."""
        return self._value(self.leader.paid, prices, schedules, asset_schedules)

    def owed(self, schedules: Floats, *, prices: Floats | None = None, asset_schedules: Floats | None = None) -> float:
        """What the bills together must cover."""
        return self._value(self.leader.owed, prices, schedules, asset_schedules)

    def _value(self, account: Account, prices: Floats | None, schedules: Floats, given: Floats | None) -> float:
        leader, asset_schedules = self.leader, self._asset_schedules(schedules, given)
        value = self._without_variables(account, schedules, asset_schedules)
        if len(leader.variables) and (costs := leader.variable_costs(account)).any():
            if prices is None and leader.needs_prices(account):
                raise InputError("prices: are needed, for on this day the leader's cost depends on them")
            known = np.zeros(self.rulebook.community.price.shape) if prices is None else prices
            value += float(costs @ self.quantities(known, schedules, asset_schedules)[leader.variables.column])
        return value

    def cost_of(self, quantities: Floats, schedules: Floats, asset_schedules: Floats) -> float:
        """`cost`, for a caller that has the `quantities` already."""
        leader = self.leader
        of_variables = leader.variable_costs(leader.cost) @ quantities[leader.variables.column]
        return self._without_variables(leader.cost, schedules, asset_schedules) + float(of_variables)

    def _without_variables(self, account: Account, schedules: Floats, asset_schedules: Floats) -> float:
        leader = self.leader
        loads = self.loads(schedules) if len(leader.soft) else None
        counts_own_costs = account.own_costs and self.structure.fleet.has_own_cost.any()
        own_costs = self.own_costs(schedules).sum() if counts_own_costs else 0.0
        value = leader.value(
            account, leader.variables_at(self.net_import(schedules, asset_schedules), loads), own_costs
        )
        return value + account.energy * leader.hours * leader.assets.own_costs(asset_schedules)

    def quantities(self, prices: Floats, schedules: Floats, asset_schedules: Floats | None = None) -> Floats:
        """All that rules speak of, as the vector that `rulebook` reads."""
        leader, asset_schedules = self.leader, self._asset_schedules(schedules, asset_schedules)
        variables, owed = leader.variables, self._without_variables(leader.owed, schedules, asset_schedules)
        of_prosumers = (
            self._prices(prices),
            self.loads(schedules),
            self.bills(prices, schedules),
            self.own_costs(schedules),
        )
        asset_kw = leader.assets.weights @ asset_schedules if self.assets else np.empty(0)
        quantities = np.concatenate([*map(np.ravel, of_prosumers), asset_kw, [owed], np.zeros(len(variables))])
        if len(variables):
            variables.settle(quantities, variables.is_charged)
            quantities[self.rulebook.community.owed] += variables.charge @ quantities[variables.column]
            variables.settle(quantities, ~variables.is_charged)
        return quantities

    def cost_parts(self, net_kw: Floats) -> tuple[float, float]:
        """The cost of energy and the capacity's penalty, for a net import of shape (steps,)."""
        variables = self.leader.variables_at(shapes.numbers(net_kw, "net_kw", (self.horizon.steps,)), None)
        energy, penalties = Account(energy=1, penalties=0, own_costs=0), Account(energy=0, penalties=1, own_costs=0)
        return self.leader.value(energy, variables), self.leader.value(penalties, variables)


def prosumers_of(day: Day, numbers: Iterable[int]) -> tuple[Prosumer, ...]:
    """Some of `day.prosumers`, without building the rest."""
    chosen = []
    for number in numbers:
        given = day._prosumers[number]  # noqa: SLF001
        weights = day.weights[day.structure.starts[number] : day.structure.starts[number + 1]].tolist()
        devices = (replace(device, weight=weight) for device, weight in zip(given.devices, weights, strict=True))
        chosen.append(replace(given, devices=tuple(devices)))
    return tuple(chosen)


def softened(day: Day, per_kwh: float) -> Day:
    """The day under `Leader.softened`, also in another market or with other rules. It is for solving, not storing."""
    changed, leader = copy.copy(day), day.leader.softened(per_kwh)
    vars(changed).update(leader=leader, rulebook=leader.rulebook)
    return changed


def require_day(day: object) -> None:
    if not isinstance(day, Day):
        how = f"runners.read_day({fspath(day)!r})" if isinstance(day, str | PathLike) else "bips.day_from_dict(...)"
        advice = f"; {how} gives one" if isinstance(day, str | PathLike | dict) else ""
        raise InputError(f"day: must be a Day, not {type(day).__name__}{advice}")
