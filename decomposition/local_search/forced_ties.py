"""A proof that no prices are tie-proof: a lossless store has a tie wherever two steps in a row must share a price.

It can then move load from one to the other at no cost, in either direction, unless that direction is *barred*: the
power of one of the steps, or the state between them, is at its limit. A MILP looks for a schedule with all such moves
barred. If there is none, every schedule is as good as some other, at any prices.
"""

import numpy as np
import scipy.sparse as sp

from bips import Day
from bips.basics.arrays import Floats, Indices, Mask
from bips.basics.deadline import Deadline
from bips.lp.named import NamedLp
from bips.problem.rules.community import PRICE
from bips.signatures.table import COST, DRIFT, FIRST_SLICE, GAIN, HIGH, LOW, SLICE_ROWS, STATE_MAX, STATE_MIN
from decomposition.local_search.groups import Group, price_groups
from decomposition.relaxation.infeasibility import against_price_rules


def _free_moves(table: Floats, shares_next_price: Mask) -> Indices:
    """The steps from which a store of one slice and no leak can move load to the next, and back, at no cost."""
    low, high, gain, cost = (table[FIRST_SLICE + row] for row in (LOW, HIGH, GAIN, COST))
    is_open = (low < high) & (gain > 0)
    is_alike = (np.diff(gain) == 0) & (np.diff(cost) == 0)
    return np.flatnonzero(shares_next_price & is_open[:-1] & is_open[1:] & is_alike)


def _can_bar_all(table: Floats, moves: Indices, deadline: Deadline) -> bool:
    low, high, gain = (table[FIRST_SLICE + row] for row in (LOW, HIGH, GAIN))
    steps, eye = len(low), sp.eye_array(len(low), format="csr")
    reach = (np.abs(gain) * np.maximum(-low, high) + np.abs(table[DRIFT])).sum() + 1  # No state comes so far from 0.
    floor, ceiling = np.maximum(table[STATE_MIN], -reach), np.minimum(table[STATE_MAX], reach)
    milp = NamedLp()
    milp.add_columns("power", lower=low, upper=high)
    milp.add_columns("state", lower=floor, upper=ceiling)
    balance = {"state": eye - sp.eye_array(steps, k=-1), "power": -sp.diags_array(gain)}
    milp.add_rows("state", balance, equal=table[DRIFT])
    for name, least, most in ("power", low, high), ("state", floor, ceiling):
        for side in f"least {name}", f"most {name}":
            milp.add_columns(side, lower=np.zeros(steps), upper=1)
            milp.integer[side] = np.ones(steps, bool)
        room = sp.diags_array(most - least)
        milp.add_rows(f"least {name}", {name: eye, f"least {name}": room}, upper=most)
        milp.add_rows(f"most {name}", {name: eye, f"most {name}": -room}, lower=least)
    now, then = eye[moves], eye[moves + 1]
    milp.add_rows("earlier", {"most power": now, "least power": then, "most state": now}, lower=1)
    milp.add_rows("later", {"least power": now, "most power": then, "least state": now}, lower=1)
    branching = milp.branching().within(deadline)
    branching.tighten(1e-7)
    return branching.solve() is not None


def _what_holds_prices_equal(day: Day, group: Group, moves: Indices) -> str:
    book, is_pinned = day.rulebook, day.market.price_min == day.market.price_max
    on_prices_alone = (book.group == group.number) & ~book.rows_with(book.quantity != PRICE)
    causes: dict[str, None] = {}
    for step in moves.tolist():
        rows = on_prices_alone & book.rows_with((book.step == step) | (book.step == step + 1))
        if group.block[step] == group.block[step + 1]:
            rows &= book.limit == 0
        by_band = is_pinned[step : step + 2].all() or not rows.any()
        causes["the band" if by_band else f"the rule {book.labels[book.rule[rows][0]]!r}"] = None
    return " with ".join(causes)


def _described(day: Day, group: Group, device: int, moves: Indices) -> str:
    kind = day.structure.follower(device).type_name
    if day.weights[device] == 0:
        kind += " of weight zero"
    return (
        f"no prices are tie-proof: {_what_holds_prices_equal(day, group, moves)} gives some steps one price, and "
        f"{'/'.join(day.structure.names(device))}, a {kind}, can move load between those at no cost"
    )


def forced_tie(day: Day, deadline: Deadline) -> str | None:
    """Name a device that has a tie at all prices that the rules allow, if one is found."""
    structure, fleet = day.structure, day.structure.fleet
    other_slices_are_fixed = (fleet.tables[:, FIRST_SLICE + SLICE_ROWS :] == 0).all(axis=(1, 2))
    is_lossless = fleet.is_store & ~fleet.is_quadratic & (fleet.keep == 1) & other_slices_are_fixed
    tried = set[tuple[int, bytes]]()
    for group in price_groups(day):
        is_pinned = group.low == group.high
        shares_next_price = (np.diff(group.block) == 0) | (is_pinned[:-1] & is_pinned[1:] & (np.diff(group.low) == 0))
        if not shares_next_price.any():
            continue
        devices = np.flatnonzero(np.isin(structure.owner, group.members) & is_lossless[structure.kind])
        for device in sorted(devices.tolist(), key=lambda device: day.weights[device] == 0):
            follower = int(structure.kind[device])
            moves = _free_moves(fleet.tables[follower], shares_next_price)
            if len(moves) and (follower, moves.tobytes()) not in tried:
                tried.add((follower, moves.tobytes()))
                if not _can_bar_all(fleet.tables[follower], moves, deadline):
                    # Where the rules allow no prices at all, that is the cause to be told of.
                    return next(iter(against_price_rules(day, deadline)), _described(day, group, device, moves))
    return None
