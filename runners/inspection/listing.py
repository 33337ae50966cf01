"""A day's structure as text, and its assembled model as an LP or MPS file."""

import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept
from pyomo.core.expr.visitor import expression_to_string

from bips import CommunityCost, Day, Device, InputError
from bips.basics.atomic import replacing
from bips.basics.display import some
from bips.basics.errors import Refused, unknown
from bips.basics.own_names import PRIVATE
from bips.lp.blocks import primal_block
from bips.reformulations.followers import BlockWriter, form_rows
from bips.reformulations.forms.registry import Form
from bips.reformulations.lazy import lazy_rows, lazy_rows_of
from bips.reformulations.solving import model_size
from bips.signatures.follower import Follower
from decomposition import block_graph


def sizes(day: Day, model: Any | None) -> Iterator[str]:
    structure, graph = day.structure, block_graph(day)
    types = Counter(structure.follower(device).type_name for device in range(len(day.weights)))
    yield f"steps       {day.horizon.steps} of {day.horizon.step_hours:g} h"
    yield f"prosumers   {len(structure.prosumers)}, with {structure.groups} price vectors"
    yield f"signatures  {len(day.weights)}, of which {(day.weights != 0).sum()} have a weight"
    yield f"types       {', '.join(f'{count} {name}' for name, count in types.items())}"
    if day.assets:
        yield f"assets      {some(f'{asset.name} ({asset.signature.type_name})' for asset in day.assets)}"
    is_community = isinstance(day.objective, CommunityCost)
    if not is_community:
        sense = f"the most {day.objective.maximises}" if day.objective.maximises else "the least cost"
        yield f"objective   {day.objective.type_name}: the leader seeks {sense}"
    if staying := sum(prosumer.outside_cost is None for prosumer in day.prosumers):
        yield f"staying     {staying} prosumers have no outside cost, and never leave"
    if costly := int(structure.fleet.has_own_cost[structure.kind].sum()):
        counted = "counts" if day.market.count_own_costs else "does not count"
        yield f"own costs   in {costly} signatures" + (f"; the community {counted} them" if is_community else "")
    if quadratic := int(structure.fleet.is_quadratic[structure.kind].sum()):
        yield f"squares     in {quadratic} own costs, so the model has quadratic terms"
    if whole := int((~structure.fleet.is_convex)[structure.kind].sum()):
        menus = int(structure.fleet.is_menu[structure.kind].sum())
        yield f"choices     whole in {whole} signatures: {menus} menus, and {whole - menus} with integer variables"
    if day.rules:
        book = day.rulebook
        rules = list(zip(book.labels, book.parts, strict=True))[: book.standing + len(day.rules)]
        yield f"rule rows   {', '.join(f'{len(rows):,} {label}' for label, rows in rules)}"
    yield f"blocks      {sum(node[0] == 'block' for node in graph)} once equal signatures are merged"
    if model is not None:
        counts = ", ".join(f"{count:,} {name.replace('_', ' ')}" for name, count in model_size(model).items() if count)
        yield f"{model.assembly.form:<11} {counts}"
        if lazy := len(lazy_rows(model)):
            yield f"lazy rows   in {lazy} of its blocks: the solver adds them as it goes, and they are not counted"


def graph_lines(day: Day) -> Iterator[str]:
    """Each merged block, and the price vectors that it answers."""
    structure, graph = day.structure, block_graph(day)
    groups = {int(g): p.price_group or p.name for g, p in zip(structure.group, day.prosumers, strict=True)}
    for number, block in enumerate(node for node in graph if node[0] == "block"):
        devices = [device for edge in graph[block].values() for device in edge["devices"]]
        names = ", ".join(dict.fromkeys(structure.names(device)[1] for device in devices))
        yield f"block {number + 1}: {names} ({len(devices)} merged, weight {day.weights[devices].sum():g})"
        yield f"    answers the prices of {', '.join(groups[prices[1]] for prices in graph[block])}"
    for asset in day.assets:
        yield f"asset: {asset.name} (weight {asset.weight:g})"
        yield "    answers no prices: the leader runs it"


def _find(day: Day, name: str) -> int | Device:
    """An asset of this name; or a device's number, by `prosumer/signature` or else the first with this name."""
    assets = {asset.name: asset for asset in day.assets}
    if name in assets:
        return assets[name]
    names = [day.structure.names(device) for device in range(len(day.weights))]
    for spellings in ["/".join(pair) for pair in names], [signature for _, signature in names]:
        if name in spellings:
            return spellings.index(name)
    raise unknown("signature", name, dict.fromkeys([*(signature for _, signature in names), *assets]))


def _short_name(component: Any) -> str:
    parent, index = component.parent_component().local_name.removeprefix(PRIVATE), component.index()
    usual = {"variable": f"{index}", "multiplier": f"y({index})", "price": f"price[{index}]"}
    return usual.get(parent, parent if index is None else f"{parent}({index})")


def _text(expression: Any) -> str:
    text = expression_to_string(expression, labeler=_short_name)
    text = re.sub(r"(^|\()0 \+ ", r"\1", text)
    return re.sub(r"(?<![\w\[])\d+\.\d+", lambda number: f"{float(number[0]):.6g}", " ".join(text.split()))


def _rows(constraints: Any) -> Iterator[str]:
    return (f"  {name}:  {_text(row.expr)}" for name, row in constraints.items())


def _primal_rows(follower: Follower, primal: Any) -> Iterator[str]:
    yield from _rows(primal.row)
    for column, lower, upper in zip(follower.lp.column_names, follower.lp.lower, follower.lp.upper, strict=True):
        whole = ", integer" if primal.variable[column].is_integer() else ""
        yield f"  {column} == {lower:g}" if lower == upper else f"  {lower:g} <= {column} <= {upper:g}{whole}"


def _asset_lines(day: Day, asset: Device) -> Iterator[str]:
    follower, model = Follower.of(asset.signature, day.horizon), pyo.ConcreteModel()
    model.primal = primal = primal_block(follower.lp)
    yield f"the asset {asset.name}: {follower.type_name}, weight {asset.weight:g}"
    own = "" if follower.lp.own_cost is None else f", and pays the own cost an hour, {_text(primal.own_cost.expr)}"
    yield "\nPrimal: the leader chooses the power" + own
    yield from _primal_rows(follower, primal)
    yield "\nAn asset answers no price, so a model has neither its dual nor its KKT conditions."


def _dual_lines(day: Day, follower: Follower, model: Any) -> Iterator[str]:
    if not follower.has_linear_dual:
        yield "\nIt has integer variables, and so neither a dual nor KKT conditions."
        return
    model.kkt = kkt = follower.signature.kkt_block(day.horizon, model.price)
    yield f"\nDual: maximise {_text(kkt.dual.objective.expr)}"
    if follower.is_quadratic:
        yield "  this is Dorn's dual, which also chooses the columns that have a square"
    yield "  y(... .lower) and y(... .upper) are at least 0, and the other multipliers are free"
    yield from _rows(kkt.dual.stationarity)
    yield "\nKKT: the primal's and the dual's rows, and"
    yield from _rows(kkt.complementarity)


def signature_lines(day: Day, name: str, form: Form) -> Iterator[str]:
    device, market = _find(day, name), day.market
    if isinstance(device, Device):
        yield from _asset_lines(day, device)
        return
    follower, model = day.structure.follower(device), pyo.ConcreteModel()
    model.price = pyo.Var(range(day.horizon.steps), bounds=lambda _, t: (market.price_min[t], market.price_max[t]))
    model.primal = primal = primal_block(follower.lp)
    yield f"{'/'.join(day.structure.names(device))}: {follower.type_name}, weight {day.weights[device]:g}"
    own = "" if follower.lp.own_cost is None else f", plus the own cost an hour, {_text(primal.own_cost.expr)}"
    yield "\nPrimal: minimise the sum of price[t] times the power in step t" + own
    yield from _primal_rows(follower, primal)
    yield from _dual_lines(day, follower, model)
    model.follower = block = pyo.Block()
    try:
        BlockWriter(form, market).write(block, follower, list(model.price.values()))
    except Refused as error:
        yield f"\nThe form {form.name}: the primal's and the dual's rows, and\n  none, because {error}"
        return
    if lazy := lazy_rows_of(block):
        yield f"\nThe form {form.name}: the primal's rows, the cuts below, and"
        yield "  lazy, for every response:  value <= the sum of price[t] times its power in step t, plus its own cost"
    else:
        yield f"\nThe form {form.name}: the primal's and the dual's rows, and"
    yield from map(_form_row, form_rows(block))
    if form.cuts or lazy:
        yield "\nCuts: paid(t) is at most price[t] times the power in step t"
        yield from map(_form_row, block.cuts.component_data_objects(pyo.Constraint))


def _form_row(row: Any) -> str:
    if row.ctype is pyo.SOSConstraint:
        return f"  {_short_name(row)}:  SOS{row.level} of {', '.join(map(_short_name, row.get_variables()))}"
    return f"  {_short_name(row)}:  {_text(row.expr)}"


class _Labels:
    """Names that any solver's reader takes, and that stay distinct where users' names differ only in odd characters."""

    def __init__(self) -> None:
        self._seen: Counter[str] = Counter()

    def __call__(self, component: Any) -> str:
        label = re.sub(r"[^A-Za-z0-9]+", "_", component.name).strip("_")[:200]
        self._seen[label] += 1
        return label if self._seen[label] == 1 else f"{label}__{self._seen[label]}"


def export(model: Any, path: Path) -> None:
    kind = path.suffix.lower().removeprefix(".")
    if kind not in ("lp", "mps"):
        raise InputError(f"{path}: --export writes .lp or .mps")
    if lazy_rows(model):
        raise InputError(f"{path}: the form {model.assembly.form} has lazy rows, which a file would lack")
    if kind == "mps" and model_size(model)["sos1_sets"]:
        raise InputError(f"{path}: solvers do not read the SOS1 sets that Pyomo writes in MPS; export as .lp")
    options = {"format": "mps", "int_marker": True} if kind == "mps" else {"format": "cpxlp"}
    with replacing(path) as scratch, LoggingIntercept(module="pyomo"):
        try:
            model.write(str(scratch), io_options={"labeler": _Labels()}, **options)
        except (ValueError, RuntimeError) as error:  # Such as a row that is neither linear nor quadratic.
            raise InputError(f"{path}: this form cannot be written as .{kind}: {error}") from None
        if kind == "lp":  # SCIP cannot read a square as Pyomo spaces it.
            scratch.write_bytes(scratch.read_bytes().replace(b" ^ 2", b"^2"))
