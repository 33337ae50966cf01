"""The followers' part of a model: a block of optimality conditions for each, and the loads and bills that follow.

A bill is bilinear, prices @ power. At a follower's optimum it equals the dual objective less the own cost, which is
linear, or concave with squares.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo

from bips.basics.deadline import OUT_OF_TIME, Deadline
from bips.basics.errors import InputError, Refused
from bips.basics.own_names import PRIVATE, lost_names, remember_parts
from bips.lp.blocks import add_primal_and_dual
from bips.lp.responses import Responses
from bips.problem.day import Day
from bips.problem.features import has_squares
from bips.problem.market import Market
from bips.reformulations.assembly import Devices
from bips.reformulations.cuts import add_cuts
from bips.reformulations.forms.context import FormContext
from bips.reformulations.forms.registry import Form
from bips.reformulations.lazy import add_primal_and_value, lazy_rows_of
from bips.reformulations.money import money_unit
from bips.signatures.follower import Follower

_FORM_PARTS = f"{PRIVATE}form_parts"


class BlockWriter:
    """Writes followers' blocks in one form, and gathers its caveats. Past the `deadline` it raises TimeoutError."""

    def __init__(self, form: Form, market: Market, deadline: Deadline | None = None) -> None:
        self._form, self._market, self._deadline = form, market, deadline
        self._contexts: dict[Follower, FormContext] = {}
        self._responses: dict[Follower, Responses] = {}

    @property
    def caveats(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(caveat for context in self._contexts.values() for caveat in context.caveats))

    def write(self, block: Any, follower: Follower, prices: Sequence[Any]) -> None:
        """Fill an empty block. `form_rows` then tells which rows are the form's."""
        if self._deadline is not None and not self._deadline.left:
            raise TimeoutError(f"{OUT_OF_TIME} while the model was built")
        form, market = self._form, self._market
        is_lazy = form.lazy is not None and self._call(form.lazy, follower)
        if is_lazy:
            add_primal_and_value(block, self._responses_of(follower), prices, market)
            add_cuts(block, follower.lp, market.price_min, market.price_max)  # Nothing else bounds the bill from below.
        elif follower.has_linear_dual:
            add_primal_and_dual(block, follower.dual, prices)
        else:
            raise Refused(f"the form {form.name} needs a dual, which the type {follower.type_name!r} does not have")
        common, ours = set(block.component_map()), [block, *block.component_objects(pyo.Block, descend_into=False)]
        for own in ours:
            remember_parts(own)
        returned = self._call(form.write, follower, block)
        if returned is not None and returned is not block:
            raise InputError(f"the form {form.name!r} must add its rows to the block that it is given, not return them")
        self._refuse_taken_names(block, ours)
        setattr(block, _FORM_PARTS, tuple(name for name in block.component_map() if name not in common))
        if form.cuts and not is_lazy:
            add_cuts(block, follower.lp, market.price_min, market.price_max)

    def _responses_of(self, follower: Follower) -> Responses:
        if follower.is_quadratic:
            raise Refused(
                f"the form {self._form.name} cannot have lazy rows for the quadratic type {follower.type_name!r}"
            )
        if follower not in self._responses:
            self._responses[follower] = Responses(follower.lp, money_unit(self._market))
        return self._responses[follower]

    def _refuse_taken_names(self, block: Any, ours: list[Any]) -> None:
        taken = [name for own in ours for name in lost_names(own)]
        if self._form.cuts and hasattr(block, "cuts") and not lazy_rows_of(block):
            taken.append("cuts")
        if taken:
            raise InputError(f"the form {self._form.name!r} uses the name {taken[0]!r}, which is BiPS's on its block")

    def _call(self, function: Callable[..., object], follower: Follower, *block: Any) -> object:
        """Call one of the form's functions, which may be a user's."""
        form = self._form
        context = self._contexts.setdefault(follower, FormContext(follower, self._market))
        try:
            return function(*block, context, **form.own)
        except InputError:
            raise
        except Exception as error:
            raised = f"{type(error).__name__}: {error}"
            raise InputError(f"the form {form.name!r}, on the type {follower.type_name!r}, raised {raised}") from error


def form_rows(block: Any) -> list[Any]:
    """The active rows and SOS sets that the form added to a block."""
    kinds = pyo.Constraint, pyo.SOSConstraint
    rows: list[Any] = []
    for name in getattr(block, _FORM_PARTS):
        part = block.component(name)
        if part is None:  # The user deleted it.
            continue
        if part.ctype in kinds:
            rows += [row for row in part.values() if row.active]
        elif part.ctype is pyo.Block:
            rows += [row for inner in part.values() for row in inner.component_data_objects(kinds, active=True)]
    return rows


def add_followers(model: Any, day: Day, blocks: Sequence[Devices], writer: BlockWriter) -> None:
    """Add `follower`, `net_load`, `bill` and `own_cost` to a model that has `price`."""
    structure, is_nonlinear = day.structure, has_squares(day)
    model.devices = pyo.Set(dimen=2, initialize=[structure.names(devices[0]) for devices in blocks])
    model.follower = pyo.Block(model.devices)
    for devices, (prosumer, signature) in zip(blocks, model.devices, strict=True):
        prices = [model.price[prosumer, t] for t in model.steps]
        writer.write(model.follower[prosumer, signature], structure.follower(devices[0]), prices)
        if is_nonlinear and not lazy_rows_of(model.follower[prosumer, signature]):
            _zero_idle_multipliers(model.follower[prosumer, signature], structure.follower(devices[0]))
    loads, bills, own_costs = totals(model, day, blocks)
    model.net_load = pyo.Expression(model.prosumers, model.steps, rule=loads)
    model.bill = pyo.Expression(model.prosumers, rule=bills)
    model.own_cost = pyo.Expression(model.prosumers, rule=own_costs)


def _zero_idle_multipliers(block: Any, follower: Follower) -> None:
    """An equality on fixed columns alone may have any multiplier. SCIP can take one that drowns the bill."""
    lp = follower.lp
    is_idle = (abs(lp.matrix) @ (lp.lower < lp.upper) == 0) & (lp.row_lower == lp.row_upper)
    for row in np.flatnonzero(is_idle).tolist():
        block.dual.multiplier[lp.row_names[row]].bounds = 0, 0


def totals(model: Any, day: Day, blocks: Sequence[Devices]) -> tuple[dict[Any, Any], ...]:
    """The expressions of `net_load`, `bill` and `own_cost`, where these devices share blocks."""
    structure, hours = day.structure, day.horizon.step_hours
    owned: dict[str, list[tuple[float, Any]]] = {name: [] for name in model.prosumers}  # Weights, and their blocks.
    for devices in blocks:
        block = model.follower[structure.names(devices[0])]
        for device in devices:
            prosumer, _ = structure.names(device)
            owned[prosumer].append((float(day.weights[device]), block))
    loads, bills, own_costs = {}, {}, {}
    for name, mix in owned.items():
        for t in model.steps:
            loads[name, t] = pyo.quicksum(weight * block.power[t] for weight, block in mix)
        bills[name] = pyo.quicksum(hours * weight * block.bill for weight, block in mix)
        own_costs[name] = pyo.quicksum(hours * weight * block.primal.own_cost for weight, block in mix)
    return loads, bills, own_costs
