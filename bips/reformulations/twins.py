"""Twins: equal devices that answer the same prices, with weights of one sign. One block can stand for them all.

Best responses form a convex set, and all have the same bill plus own cost. So giving twins the weighted mean of their
schedules changes neither that for anybody, nor the community's load, revenue or own costs. It does change a single
member's load, and how much of its spending is the bill. Twins keep their own blocks once a rule or an edit can tell
them apart. Devices with whole choices are never twins, for a mean of their schedules is none.
"""

from collections.abc import Hashable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo

from bips.basics.arrays import Indices
from bips.problem.day import Day
from bips.problem.rules.community import BILL, NET_LOAD, OWN_COST
from bips.reformulations.assembly import Devices, assembly_of, attach
from bips.reformulations.edits import Edits
from bips.reformulations.followers import totals


def _alike(day: Day) -> Indices:
    """A number for each prosumer, which is the same for those whose schedules no rule tells apart."""
    book = day.rulebook
    by_loads = book.alike(book.quantity == NET_LOAD)
    if not day.structure.fleet.has_own_cost.any():
        return by_loads
    # A row that holds bill plus own cost, such as individual rationality, is the same for all best responses.
    # So what tells prosumers apart is an entry whose bill and own cost have different coefficients in its row.
    sign = (book.quantity == BILL).astype(float) - (book.quantity == OWN_COST)
    row_and_prosumer = np.unique([book.row, book.prosumer], axis=1, return_inverse=True)[1].ravel()
    difference = np.bincount(row_and_prosumer, sign * book.value)[row_and_prosumer]
    by_money = book.alike((sign != 0) & (difference != 0))
    return np.asarray(by_loads * (by_money.max() + 1) + by_money)


def sets_of_twins(day: Day, devices: Iterable[int]) -> tuple[Devices, ...]:
    """A device with no twin is a set by itself."""
    structure, alike = day.structure, _alike(day)
    sets: dict[Hashable, list[int]] = {}
    for device in devices:
        owner = structure.owner[device]
        key = structure.kind[device], structure.group[owner], alike[owner], np.sign(day.weights[device])
        sets.setdefault(key if structure.fleet.is_convex[key[0]] else device, []).append(device)
    return tuple(map(tuple, sets.values()))


@contextmanager
def merged(model: Any, edits: Edits) -> Iterator[None]:
    """Let the first block stand for each set of twins that no edit tells apart. Afterwards all hold its values."""
    with ExitStack() as undo:
        if sets := _untouched_twins(model, edits):
            _merge(model, sets, undo)
        yield


def _untouched_twins(model: Any, edits: Edits) -> list[Devices]:
    assembly = assembly_of(model)
    # A redefined load, bill or part of a block may tell any twins apart. And merging finds those by their names.
    if not assembly.twins or edits.redefined or edits.taken:
        return []
    edited = _edited_followers(model, edits)
    return [twins for twins in assembly.twins if edited.isdisjoint(map(assembly.day.structure.names, twins))]


def _merge(model: Any, sets: list[Devices], undo: ExitStack) -> None:
    assembly = assembly_of(model)
    merging = {device for twins in sets for device in twins}
    blocks = (*sets, *(devices for devices in assembly.blocks if devices[0] not in merging))
    undo.callback(attach, model, assembly)
    attach(model, replace(assembly, blocks=blocks, twins=()))
    parts = model.net_load, model.bill, model.own_cost
    for part, expressions in zip(parts, totals(model, assembly.day, blocks), strict=True):
        for index, expression in expressions.items():
            undo.callback(part[index].set_value, part[index].expr)
            part[index].set_value(expression)
    for twins in sets:
        first, *others = (model.follower[assembly.day.structure.names(device)] for device in twins)
        for other in others:
            undo.callback(_copy_values, first, other)
            undo.callback(other.activate)
            other.deactivate()


def _edited_followers(model: Any, edits: Edits) -> set[tuple[str, str]]:
    """The followers that hold an edit, or that an edit or the objective reads other than through bills and imports."""
    the_same_for_twins = [*model.net_import.values(), model.own_costs]
    if not assembly_of(model).day.structure.fleet.has_own_cost.any():
        the_same_for_twins += model.bill.values()
    readers = [*edits.rows, *model.component_data_objects(pyo.Objective, active=True)]
    parts = _variables_in([reader.expr for reader in readers], except_within=the_same_for_twins)
    parts += [*edits.rows, *edits.sets, *(variable for variable, _, _ in edits.ranges)]
    parts += [variable for group in edits.sets for variable in group.get_variables()]
    parts += [block for block in model.follower.values() if not block.active]
    followers = set()
    for part in parts:
        while part is not None and part.parent_component() is not model.follower:
            part = part.parent_block()
        if part is not None:
            followers.add(part.index())
    return followers


def _variables_in(expressions: list[Any], except_within: list[Any]) -> list[Any]:
    variables, waiting, seen = [], list(expressions), set(map(id, except_within))
    while waiting:
        node = waiting.pop()
        if id(node) in seen or not hasattr(node, "is_expression_type"):  # The latter is a plain number.
            continue
        if node.is_named_expression_type():
            seen.add(id(node))
        if node.is_expression_type():
            waiting += node.args
        elif node.is_variable_type():
            variables.append(node)
    return variables


def _copy_values(source: Any, target: Any) -> None:
    variables = (block.component_data_objects(pyo.Var) for block in (source, target))
    for known, variable in zip(*variables, strict=True):
        variable.set_value(known.value, skip_validation=True)
