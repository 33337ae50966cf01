"""The Pyomo model with which a rule begins."""

from collections.abc import Sequence
from typing import Any

import pyomo.environ as pyo

from bips.basics.own_names import PRIVATE, remember_parts

_ASSET_LOAD, PAID_VARIABLE = f"{PRIVATE}asset_load", f"{PRIVATE}paid"
QUANTITIES = ("price", "net_load", "bill", "own_cost", _ASSET_LOAD, "owed")  # In the order of their columns.
_YIELDING = ("net_import", "paid")


class _Model(pyo.ConcreteModel):  # type: ignore[misc]
    def __getattr__(self, name: str) -> Any:
        """These names are ours only while no component of the user's has them."""
        return self.component(PRIVATE + name) if name in _YIELDING else super().__getattr__(name)


def new_model(prosumers: Sequence[str], steps: int, has_assets: bool) -> Any:
    model = _Model()
    model.prosumers = pyo.Set(initialize=prosumers)
    model.steps = pyo.RangeSet(0, steps - 1)
    # Dense, since a slice such as net_load[:, step] would silently skip what a sparse variable has not yet made.
    model.price = pyo.Var(model.prosumers, model.steps)
    model.net_load = pyo.Var(model.prosumers, model.steps)
    model.bill, model.own_cost, model.owed = pyo.Var(model.prosumers), pyo.Var(model.prosumers), pyo.Var()
    model.add_component(_ASSET_LOAD, asset_load := pyo.Var(range(steps * has_assets)))
    net_import = {t: pyo.quicksum(model.net_load[name, t] for name in prosumers) for t in model.steps}
    for t, power in asset_load.items():
        net_import[t] += power
    model.add_component(f"{PRIVATE}net_import", pyo.Expression(model.steps, rule=net_import))
    model.add_component(PAID_VARIABLE, pyo.Var())
    remember_parts(model)
    return model
