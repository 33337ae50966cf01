"""What a rule may speak of. Its quantities stand in one vector: prices, loads, bills, own costs, and what is owed."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np

from bips.basics.arrays import Floats, Indices
from bips.basics.errors import InputError, shown, unknown
from bips.basics.own_names import remember_parts
from bips.problem.market import Market
from bips.problem.structure import Structure
from bips.signatures.horizon import Horizon

QUANTITIES = ("price", "net_load", "bill", "own_cost", "owed")
PRICE, NET_LOAD, BILL, OWN_COST, OWED = range(5)


class Community:
    """A day as its rules see it: without devices or weights, which a manager does not know.

    A rule in Pyomo begins with `model()`. A rule in arrays uses `price` and `net_load`, of shape (prosumers, steps),
    `bill` and `own_cost`, of shape (prosumers,), and `owed`: these hold each quantity's column number.

    Attributes:
        horizon: The steps.
        market: The market.
        prosumers: The prosumers' names.
        outside_costs: Of shape (prosumers,).
        group: Each prosumer's price vector, by number.
    """

    def __init__(self, horizon: Horizon, market: Market, structure: Structure) -> None:
        self.horizon, self.market, self.prosumers = horizon, market, structure.prosumers
        self.outside_costs, self.group = structure.outside_costs, structure.group
        count = len(self.prosumers)
        table = count * horizon.steps
        self._firsts = np.array([0, table, 2 * table, 2 * table + count, 2 * table + 2 * count])
        self.bill, self.own_cost = self._firsts[[BILL, OWN_COST], None] + np.arange(count)
        self.owed = int(self._firsts[OWED])

    @cached_property
    def price(self) -> Indices:
        return np.arange(self._firsts[NET_LOAD]).reshape(-1, self.horizon.steps)

    @cached_property
    def net_load(self) -> Indices:
        return np.asarray(self._firsts[NET_LOAD] + self.price)

    @cached_property
    def _positions(self) -> dict[str, int]:
        return {name: at for at, name in enumerate(self.prosumers)}

    def positions(self, names: Iterable[str]) -> Indices:
        """These prosumers' numbers. A name that is unknown, or that stands twice, is refused."""
        found: dict[int, None] = {}
        for name in names:
            if name not in self._positions:
                raise unknown("prosumer", name, self.prosumers)
            if self._positions[name] in found:
                raise InputError(f"the prosumer {shown(name)} stands twice")
            found[self._positions[name]] = None
        return np.array(list(found), dtype=np.intp)

    def model(self) -> Any:
        """A Pyomo model for a rule's constraints, with the sets `prosumers` and `steps`.

        Its variables are `price[prosumer, step]`, `net_load[prosumer, step]` in kW, `bill[prosumer]`,
        `own_cost[prosumer]`, and `owed`, which the bills must cover.
        """
        import pyomo.environ as pyo

        model = pyo.ConcreteModel()
        model.prosumers, model.steps = pyo.Set(initialize=self.prosumers), pyo.RangeSet(0, self.horizon.steps - 1)
        # Dense, since a slice such as net_load[:, step] would silently skip what a sparse variable has not yet made.
        model.price = pyo.Var(model.prosumers, model.steps)
        model.net_load = pyo.Var(model.prosumers, model.steps)
        model.bill, model.own_cost, model.owed = pyo.Var(model.prosumers), pyo.Var(model.prosumers), pyo.Var()
        remember_parts(model)
        return model


def locate(columns: Indices, prosumers: int, steps: int) -> tuple[Indices, Indices, Indices]:
    """Each column's quantity, prosumer and step; 0 where it has none."""
    firsts = np.cumsum([0, prosumers * steps, prosumers * steps, prosumers, prosumers])
    quantity = firsts.searchsorted(columns, side="right") - 1
    return quantity, *np.divmod(columns - firsts[quantity], np.where(quantity <= NET_LOAD, steps, 1))


def joined(prices: Floats, loads: Floats, bills: Floats, own_costs: Floats, owed: float) -> Floats:
    """The vector of all quantities."""
    return np.concatenate([prices.ravel(), loads.ravel(), bills, own_costs, np.array([owed])])
