"""Move prices and schedules into an assembled model's variables, and out of them."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pyomo.environ as pyo

from bips.basics.arrays import Floats
from bips.basics.own_names import PRIVATE
from bips.problem.day import Day
from bips.problem.solution import Solution, plan_of
from bips.reformulations.assembly import Devices, assembly_of, follower_blocks
from bips.reformulations.leader import asset_blocks, leader_variables, rule_variable


def settle(variables: Iterable[Any]) -> None:
    """Put each free variable within its bounds and domain. One that is in no row got no value from the solver."""
    for variable in variables:
        if not variable.fixed:
            value = variable.value or 0.0
            lower, upper = variable.bounds
            value = value if lower is None else max(value, lower)
            value = value if upper is None else min(value, upper)
            variable.set_value(round(value) if variable.is_integer() else value, skip_validation=True)


def prices_and_schedules(model: Any) -> tuple[Floats, Floats]:
    """The schedule of a device that was not assembled is NaN."""
    day = assembly_of(model).day
    prices = np.array([price.value for price in model.price.values()], float).reshape(-1, day.horizon.steps)
    schedules = np.full((len(day.weights), day.horizon.steps), np.nan)
    for devices, block in follower_blocks(model):
        schedules[list(devices)] = [power.value for power in block.power]
    return prices, schedules


def asset_schedules_in(model: Any) -> Floats | None:
    blocks = asset_blocks(model)
    return np.array([[power.value for power in block.power] for block in blocks]) if blocks else None


def shared_schedule(day: Day, devices: Devices, schedules: Floats) -> Floats:
    """The one schedule with which twins add up to the same load as with their own."""
    weights = day.weights[list(devices)]
    if len(devices) == 1 or not weights.any():
        return np.asarray(schedules[devices[0]])
    return np.asarray(weights @ schedules[list(devices)] / weights.sum())


def decided_by(model: Any, solution: Solution) -> list[tuple[Any, float]]:
    """The variables that a solution decides, with their values: prices, powers, and what truly crosses the grid."""
    day = assembly_of(model).day
    leader, (prices, schedules), assets = day.leader, plan_of(day, solution), solution.asset_schedules
    columns = leader.variables_at(day.net_import(schedules, assets), day.loads(schedules))
    columns[leader.imports] += columns[leader.overloads]  # `bought` is both.
    groups = [(model.price.values(), prices.ravel()), (leader_variables(model, leader), columns)]
    groups += [(block.power, shared_schedule(day, devices, schedules)) for devices, block in follower_blocks(model)]
    if assets is not None:
        groups += [(block.power, power) for block, power in zip(asset_blocks(model), assets, strict=True)]
    if len(charged := np.flatnonzero((leader.variables.charge != 0) & leader.variables.on_loads)):
        values = day.quantities(prices, schedules, assets)[leader.variables.column[charged]]
        groups.append(([rule_variable(model, at) for at in charged.tolist()], values))
    return [pair for variables, values in groups for pair in zip(variables, values.tolist(), strict=True)]


@contextmanager
def loaded(values: list[tuple[Any, float]]) -> Iterator[None]:
    """Give the variables these values. A fixed one gets its own back after the block."""
    fixed = [(variable, variable.value) for variable, _ in values if variable.fixed]
    try:
        for variable, value in values:
            variable.set_value(value, skip_validation=True)
        yield
    finally:
        for variable, value in fixed:
            variable.set_value(value, skip_validation=True)


@contextmanager
def temporary_rows(model: Any) -> Iterator[Any]:
    rows = pyo.ConstraintList()
    model.add_component(f"{PRIVATE}temporary_rows", rows)
    try:
        yield rows
    finally:
        model.del_component(rows)
