"""The BiPS assembler: the manager's problem, composed with one block of optimality conditions a device.

A bill is bilinear, prices @ power. At a follower's optimum it equals the dual objective, which is linear.

Pyomo keeps a component's rule, so rules are dictionaries here and in the forms: a lambda could not be pickled.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

import pyomo.environ as pyo

from bips.basics.deadline import OUT_OF_TIME, Deadline
from bips.basics.errors import unknown
from bips.lp.big_m import Constants
from bips.lp.blocks import big_m_block
from bips.problem.day import Day
from bips.reformulations import sos1, strong_duality
from bips.reformulations.edits import Inventory
from bips.signatures.follower import Follower

FORMS = ("big-m", "sos1", "strong-duality")
_SMALLEST_TRUSTED_WEIGHT = 1e-5


@dataclass(frozen=True)
class Assembly:
    """What a model was assembled from. It rides on the model as `model.assembly`."""

    day: Day
    form: str
    devices: tuple[int, ...]
    big_m: float | None
    caveats: tuple[str, ...]
    objective: Any
    inventory: Inventory
    seconds: float


def assemble(
    day: Day,
    form: str = "big-m",
    big_m: float | None = None,
    keep_zero_weights: bool = False,
    deadline: Deadline | None = None,
) -> Any:
    """The single-level problem as a plain Pyomo model. Add constraints to it, then call `solve_model`.

    Its parts are `price[prosumer, step]`, `net_load[prosumer, step]`, `net_import[step]`, `bill[prosumer]`,
    `follower[prosumer, signature]` and the objective `cost`. Devices of weight zero change nothing, so they are left
    out unless asked for. Past the `deadline` it raises TimeoutError.
    """
    if form not in FORMS:
        raise unknown("form", form, FORMS)
    clock, caveats = Deadline(0), dict[str, None]()

    @cache
    def constants(follower: Follower) -> Constants:
        derived = follower.big_m_constants(day.market.price_min, day.market.price_max, big_m)
        caveats[derived.caveat] = None
        return derived

    def block(follower: Follower, prices: Any) -> Any:
        if deadline is not None and not deadline.left:
            raise TimeoutError(f"{OUT_OF_TIME} while the model was built")
        if form == "big-m":
            return big_m_block(follower.dual, prices, constants(follower))
        return (sos1 if form == "sos1" else strong_duality).block(follower.dual, prices)

    devices = tuple(at for at, weight in enumerate(day.weights) if weight or keep_zero_weights)
    if (smallest := abs(day.weights[day.weights != 0]).min(initial=1)) < _SMALLEST_TRUSTED_WEIGHT:
        caveats[f"a weight of {smallest:.3g} is lost in a solver's tolerances"] = None
    model = pyo.ConcreteModel(name=f"BiPS ({form})")
    _add_prices(model, day)
    _add_followers(model, day, devices, block)
    _add_grid(model, day)
    _add_budget_rules(model, day)
    guess = big_m if form == "big-m" else None
    model.assembly = Assembly(
        day, form, devices, guess, tuple(filter(None, caveats)), model.cost.expr, Inventory.of(model), clock.spent
    )
    return model


def _add_prices(model: Any, day: Day) -> None:
    prosumers, market = day.prosumers, day.market
    model.prosumers = pyo.Set(initialize=[prosumer.name for prosumer in prosumers])
    model.steps = pyo.RangeSet(0, day.horizon.steps - 1)
    band = list(zip(market.price_min.tolist(), market.price_max.tolist(), strict=True))
    bounds = {(name, t): band[t] for name in model.prosumers for t in model.steps}
    model.price = pyo.Var(model.prosumers, model.steps, bounds=bounds)
    first: dict[int, str] = {}
    leader = {p.name: first.setdefault(group, p.name) for p, group in zip(prosumers, day.structure.group, strict=True)}
    led = [name for name in leader if leader[name] != name]
    same = {(name, t): model.price[name, t] == model.price[leader[name], t] for name in led for t in model.steps}
    model.same_price = pyo.Constraint(led, model.steps, rule=same)


def _add_followers(model: Any, day: Day, devices: tuple[int, ...], block: Callable[[Follower, Any], Any]) -> None:
    structure = day.structure
    model.devices = pyo.Set(dimen=2, initialize=[structure.names(device) for device in devices])
    model.follower = pyo.Block(model.devices)
    mix: dict[str, list[tuple[float, Any]]] = {name: [] for name in model.prosumers}
    for device, (name, signature) in zip(devices, model.devices, strict=True):
        follower = model.follower[name, signature]
        follower.transfer_attributes_from(
            block(structure.follower(device), [model.price[name, t] for t in model.steps])
        )
        mix[name].append((float(day.weights[device]), follower))
    hours = day.horizon.step_hours
    loads = {(name, t): pyo.quicksum(w * own.power[t] for w, own in mix[name]) for name in mix for t in model.steps}
    bills = {name: pyo.quicksum(hours * w * own.dual.objective for w, own in mix[name]) for name in mix}
    model.net_load = pyo.Expression(model.prosumers, model.steps, rule=loads)
    model.bill = pyo.Expression(model.prosumers, rule=bills)


def _add_grid(model: Any, day: Day) -> None:
    market, hours = day.market, day.horizon.step_hours
    buy, sell, penalty, capacity = (a.tolist() for a in (market.buy, market.sell, market.penalty, market.capacity_kw))
    model.bought = pyo.Var(model.steps, domain=pyo.NonNegativeReals)
    model.sold = pyo.Var(model.steps, domain=pyo.NonNegativeReals)
    model.excess = pyo.Var(model.steps, domain=pyo.NonNegativeReals)
    model.net_import = pyo.Expression(model.steps, rule={t: pyo.quicksum(model.net_load[:, t]) for t in model.steps})
    model.balance = pyo.Constraint(
        model.steps, rule={t: model.bought[t] - model.sold[t] == model.net_import[t] for t in model.steps}
    )
    model.overload = pyo.Constraint(
        model.steps, rule={t: model.bought[t] - model.excess[t] <= capacity[t] for t in model.steps}
    )
    model.energy_cost = pyo.Expression(
        expr=hours * pyo.quicksum(buy[t] * model.bought[t] - sell[t] * model.sold[t] for t in model.steps)
    )
    model.penalty_cost = pyo.Expression(expr=hours * pyo.quicksum(penalty[t] * model.excess[t] for t in model.steps))
    model.cost = pyo.Objective(expr=model.energy_cost + model.penalty_cost)


def _add_budget_rules(model: Any, day: Day) -> None:
    outside = {prosumer.name: float(prosumer.outside_cost) for prosumer in day.prosumers}
    model.individual_rationality = pyo.Constraint(
        model.prosumers, rule={name: model.bill[name] <= outside[name] for name in outside}
    )
    owed = model.energy_cost + model.penalty_cost if day.market.recover_penalty else model.energy_cost
    model.revenue_adequacy = pyo.Constraint(expr=pyo.quicksum(model.bill.values()) >= owed)
