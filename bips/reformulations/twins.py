"""Twins: equal devices that answer the same prices, with weights of one sign. One block can stand for them all.

Best responses form a convex set, and all have the same bill plus own cost. So giving twins the weighted mean of their
schedules changes neither that for anybody, nor the community's load, revenue or own costs. It does change a single
member's load, and how much of its spending is the bill. Twins keep their own blocks once a rule or an edit can tell
them apart.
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
    sign = (book.quantity == BILL).astype(float) - (book.quantity == OWN_COST)
    _, pair = np.unique([book.row, book.prosumer], axis=1, return_inverse=True)
    by_money = book.alike((sign != 0) & (np.bincount(pair.ravel(), sign * book.value)[pair.ravel()] != 0))
    return np.asarray(by_loads * (by_money.max() + 1) + by_money)


def sets_of_twins(day: Day, devices: Iterable[int]) -> tuple[Devices, ...]:
    """A device with no twin is a set by itself."""
    structure, alike, sets = day.structure, _alike(day), dict[Hashable, list[int]]()
    for device in devices:
        owner = structure.owner[device]
        key = structure.kind[device], structure.group[owner], alike[owner], np.sign(day.weights[device])
        sets.setdefault(key, []).append(device)
    return tuple(map(tuple, sets.values()))


@contextmanager
def merged(model: Any, edits: Edits) -> Iterator[None]:
    """Let the first block stand for each set of twins that no edit tells apart. Afterwards all hold its values."""
    assembly = assembly_of(model)
    names = assembly.day.structure.names
    # A redefined load, bill or part of a block may tell any twins apart. And merging finds those by their names.
    sets = () if edits.redefined or edits.taken else assembly.twins
    edited = _edited_followers(model, edits) if sets else set()
    sets = tuple(twins for twins in sets if edited.isdisjoint(map(names, twins)))
    with ExitStack() as undo:
        if sets:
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
            first, *others = (model.follower[names(device)] for device in twins)
            for other in others:
                undo.callback(_copy_values, first, other)
                undo.callback(other.activate)
                other.deactivate()
        yield


def _edited_followers(model: Any, edits: Edits) -> set[tuple[str, str]]:
    """The followers that hold an edit, or that an edit or the objective reads other than through bills and imports."""
    parts = [*edits.rows, *edits.sets, *(variable for variable, _, _ in edits.ranges)]
    parts += [variable for group in edits.sets for variable in group.get_variables()]
    parts += [block for block in model.follower.values() if not block.active]
    unread = [own.expr for own in (*edits.rows, *model.component_data_objects(pyo.Objective, active=True))]
    bills = () if assembly_of(model).day.structure.fleet.has_own_cost.any() else model.bill.values()
    read = {id(harmless) for harmless in (*bills, *model.net_import.values(), model.own_costs)}
    while unread:
        node = unread.pop()
        if id(node) in read or not hasattr(node, "is_expression_type"):
            continue
        if node.is_named_expression_type():
            read.add(id(node))
        if node.is_expression_type():
            unread += node.args
        elif node.is_variable_type():
            parts.append(node)
    followers = set()
    for part in parts:
        while part is not None and part.parent_component() is not model.follower:
            part = part.parent_block()
        if part is not None:
            followers.add(part.index())
    return followers


def _copy_values(source: Any, target: Any) -> None:
    variables = (block.component_data_objects(pyo.Var) for block in (source, target))
    for known, variable in zip(*variables, strict=True):
        variable.set_value(known.value, skip_validation=True)
