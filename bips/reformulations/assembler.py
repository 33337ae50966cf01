"""The BiPS assembler: the manager's problem, composed with the followers' blocks of optimality conditions.

Pyomo keeps what it is given as `rule=`, so that is a dictionary here and in the forms: a lambda could not be pickled.
"""

from typing import Any

import pyomo.environ as pyo

from bips.basics.collector import collector_paused
from bips.basics.deadline import Deadline
from bips.basics.own_names import remember_parts
from bips.problem.day import Day, require_day
from bips.problem.features import ANY_LEADER, refuse_all_but, require_linear_dual
from bips.reformulations.assembly import Assembly, attach
from bips.reformulations.edits import Inventory
from bips.reformulations.followers import BlockWriter, add_followers
from bips.reformulations.forms.registry import Form, choose_form
from bips.reformulations.leader import add_leader
from bips.reformulations.money import note_money_unit
from bips.reformulations.ranges import add_range_rows
from bips.reformulations.twins import sets_of_twins

_SMALLEST_TRUSTED_WEIGHT = 1e-5


def assemble(
    day: Day,
    form: str = "big-m",
    big_m: float | None = None,
    keep_zero_weights: bool = False,
    deadline: Deadline | None = None,
) -> Any:
    """The single-level problem as a plain Pyomo model. Add constraints to it, then call `solve_model`.

    `form` may carry options, as in `big-m:cuts`. The model's parts are `price[prosumer, step]`,
    `net_load[prosumer, step]`, `net_import[step]`, `bill[prosumer]`, `own_cost[prosumer]`,
    `follower[prosumer, signature]` and the objective `cost`.

    Devices of weight zero change nothing, so they are left out unless asked for. Past the `deadline` it raises
    TimeoutError.
    """
    require_day(day)
    chosen = choose_form(form, big_m)
    refuse_all_but(chosen.accepts | ANY_LEADER, day, f"the form {chosen.name}")
    return build(day, chosen, keep_zero_weights, deadline, editable=True)


def build(
    day: Day, form: Form, keep_zero_weights: bool = False, deadline: Deadline | None = None, *, editable: bool = False
) -> Any:
    """Twins share one block. In an `editable` model each has its own, and `solve_model` merges those that it may."""
    if form.lazy is None:
        require_linear_dual(day, f"the form {form.name}")
    stopwatch = Deadline(0)
    writer = BlockWriter(form, day.market, deadline)
    devices = [at for at, weight in enumerate(day.weights) if weight or keep_zero_weights]
    apart = tuple((device,) for device in devices)
    together = sets_of_twins(day, devices) if form.merge else apart
    blocks = apart if editable else together
    model = pyo.ConcreteModel(name=f"BiPS ({form.name})")
    with collector_paused():
        add_prices(model, day)
        add_followers(model, day, blocks, writer)
        add_leader(model, day)
        add_range_rows(model, day, blocks)
    for block in model.block_data_objects():
        remember_parts(block)
    assembly = Assembly(
        day=day,
        form=form.name,
        exact=form.exact,
        solver=form.solver_for(day),
        editable=editable,
        blocks=blocks,
        twins=tuple(twins for twins in together if editable and len(twins) > 1),
        big_m=form.own.get("big_m"),
        caveats=(*weight_caveats(day), *writer.caveats),
        objective=model.cost.expr,
        inventory=Inventory.of(model),
        seconds=stopwatch.spent,
    )
    attach(model, assembly)
    model.assembly = assembly  # For scripts that read it. BiPS does not, so a user may take the name.
    return model


def weight_caveats(day: Day) -> tuple[str, ...]:
    smallest = abs(day.weights[day.weights != 0]).min(initial=1)
    if smallest < _SMALLEST_TRUSTED_WEIGHT:
        return (f"a weight of {smallest:.3g} is lost in a solver's tolerances",)
    return ()


def add_prices(model: Any, day: Day) -> None:
    """Add `prosumers`, `steps` and `price`, which is equal within a price group."""
    market = day.market
    note_money_unit(model, day)
    model.prosumers = pyo.Set(initialize=day.structure.prosumers)
    model.steps = pyo.RangeSet(0, day.horizon.steps - 1)
    band = list(zip(market.price_min.tolist(), market.price_max.tolist(), strict=True))
    bounds = {(name, t): band[t] for name in model.prosumers for t in model.steps}
    model.price = pyo.Var(model.prosumers, model.steps, bounds=bounds)

    first_of_group: dict[int, str] = {}
    copies = {}  # For each later member of a group, the first, whose prices it gets.
    for name, group in zip(model.prosumers, day.structure.group.tolist(), strict=True):
        first = first_of_group.setdefault(group, name)
        if first != name:
            copies[name] = first
    same = {(name, t): model.price[name, t] == model.price[copies[name], t] for name in copies for t in model.steps}
    model.same_price = pyo.Constraint(list(copies), model.steps, rule=same)
