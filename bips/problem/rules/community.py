"""What a rule may speak of. Its quantities stand in one vector:

prices, loads, bills, own costs, the assets' summed power if there are any, what is owed, and the rules' own variables
"""

from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np

from bips.basics.arrays import Indices
from bips.basics.errors import InputError, shown, unknown
from bips.problem.market import Market
from bips.problem.structure import Structure
from bips.signatures.horizon import Horizon

PRICE, NET_LOAD, BILL, OWN_COST, ASSET_LOAD, OWED, VARIABLE = range(7)
PAID = -1  # It stands only in an objective's cost, and has no place in the vector.


class Community:
    """A day as its rules see it: without devices or weights, which a manager does not know.

    A rule in Pyomo begins with `model()`. A rule in arrays uses `price` and `net_load`, of shape (prosumers, steps),
    `bill` and `own_cost`, of shape (prosumers,), `net_import`, `owed`, `paid` and `variables`: these hold each
    quantity's column number.

    Attributes:
        horizon: The steps.
        market: The market.
        prosumers: The prosumers' names.
        outside_costs: Of shape (prosumers,); infinite for a prosumer that has none.
        group: Each prosumer's price vector, by number.
        revenue_adequacy: Whether the day's objective asks that the bills cover what is owed.
    """

    def __init__(
        self,
        horizon: Horizon,
        market: Market,
        structure: Structure,
        has_assets: bool = False,
        revenue_adequacy: bool = True,
    ) -> None:
        self.horizon, self.market, self.prosumers = horizon, market, structure.prosumers
        self.outside_costs, self.group = structure.outside_costs, structure.group
        self.revenue_adequacy = revenue_adequacy
        count, steps = len(self.prosumers), horizon.steps
        self._firsts = np.cumsum([0, count * steps, count * steps, count, count, steps * has_assets, 1])
        self.bill, self.own_cost = self._firsts[[BILL, OWN_COST], None] + np.arange(count)
        self.asset_load: Indices = np.arange(self._firsts[ASSET_LOAD], self._firsts[OWED])
        self.owed, self.paid = int(self._firsts[OWED]), PAID

    @cached_property
    def price(self) -> Indices:
        return np.arange(self._firsts[NET_LOAD]).reshape(-1, self.horizon.steps)

    @cached_property
    def net_load(self) -> Indices:
        return np.asarray(self._firsts[NET_LOAD] + self.price)

    @cached_property
    def net_import(self) -> Indices:
        """The columns that add up to the net import, of shape (any, steps): the loads, and the assets' power."""
        return np.append(self.net_load, self.asset_load).reshape(-1, self.horizon.steps)

    def variables(self, count: int) -> Indices:
        """The columns of a rule's own variables, in the order in which its `Rows` name them."""
        return np.asarray(self._firsts[VARIABLE] + np.arange(count))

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

        It has `price[prosumer, step]`, `net_load[prosumer, step]` in kW, `bill[prosumer]`, `own_cost[prosumer]`,
        `net_import[step]`, which counts the assets too, and `owed`, which the bills must cover. An objective's cost
        may also hold `paid`: all that the leader pays, whether it is owed or not.
        """
        from bips.problem.rules.pyomo_model import new_model

        return new_model(self.prosumers, self.horizon.steps, len(self.asset_load) > 0)

    def locate(self, columns: Indices) -> tuple[Indices, Indices, Indices]:
        """Each column's quantity, prosumer and step; 0 where it has none."""
        quantity = self._firsts.searchsorted(columns, side="right") - 1
        by_step = (quantity <= NET_LOAD) | (quantity == ASSET_LOAD)
        within = np.where(quantity == VARIABLE, 0, columns - self._firsts[quantity])
        return quantity, *np.divmod(within, np.where(by_step, self.horizon.steps, 1))
