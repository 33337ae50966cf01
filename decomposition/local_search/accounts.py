"""What a price group's members pay under trial prices, and what that does to the group's own rows.

    bill[m]      =  sum over member m's devices of weight * (prices @ power)
    own_cost[m]  =  sum over member m's devices of weight * (the device's own cost)

Each of the `GroupRows` is linear in the prices, the bills and the own costs. Money is counted by the hour.
"""

from typing import NamedTuple

import numpy as np

from bips.basics.arrays import Floats
from bips.problem.rules.community import BILL, PRICE
from bips.signatures.compiling import inlined
from decomposition.local_search.flat_rules import GroupRows

ROW_TOLERANCE = 1e-9  # A row is kept if it is no further above its limit.


class Accounts(NamedTuple):
    bill: Floats  # (members,)
    own_cost: Floats  # (members,)


def new_accounts(members: int) -> Accounts:
    return Accounts(np.zeros(members), np.zeros(members))


@inlined
def clear(accounts: Accounts, first_member: int, end_member: int) -> None:
    for member in range(first_member, end_member):
        accounts.bill[member] = accounts.own_cost[member] = 0.0


@inlined
def charge(accounts: Accounts, member: int, weight: float, prices: Floats, flow: Floats, own_cost: float) -> float:
    """Add one device to its member's account, and return its bill at weight 1. `flow` has shape (slices, steps)."""
    bill = 0.0
    for k in range(len(flow)):
        for t in range(len(prices)):
            bill += prices[t] * flow[k, t]
    accounts.bill[member] += weight * bill
    accounts.own_cost[member] += weight * own_cost
    return bill


@inlined
def _term(rows: GroupRows, entry: int, prices: Floats, accounts: Accounts) -> float:
    """One entry's coefficient times its quantity."""
    at = rows.at[entry]
    if rows.quantity[entry] == PRICE:
        quantity = prices[at]
    elif rows.quantity[entry] == BILL:
        quantity = accounts.bill[at]
    else:
        quantity = accounts.own_cost[at]
    return float(rows.value[entry] * quantity)


@inlined
def row_excess(rows: GroupRows, row: int, prices: Floats, accounts: Accounts) -> float:
    """By how much a row is above its limit; negative where it has room."""
    excess = -rows.limit[row]
    for entry in range(rows.first_entry[row], rows.first_entry[row + 1]):
        excess += _term(rows, entry, prices, accounts)
    return float(excess)


@inlined
def row_when_scaled(rows: GroupRows, row: int, prices: Floats, accounts: Accounts) -> tuple[float, float]:
    """A row as `slope * factor <= room`, where the factor scales the prices, and with them the bills."""
    slope, room = 0.0, rows.limit[row]
    for entry in range(rows.first_entry[row], rows.first_entry[row + 1]):
        term = _term(rows, entry, prices, accounts)
        if rows.quantity[entry] == PRICE or rows.quantity[entry] == BILL:
            slope += term
        else:
            room -= term
    return slope, room
