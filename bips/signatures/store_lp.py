"""A store's primal, and bounds on its multipliers."""

from __future__ import annotations

from functools import lru_cache
from typing import Any

import numpy as np
import scipy.sparse as sp

from bips.basics.arrays import Floats
from bips.lp.big_m import DerivedBounds
from bips.lp.program import LinearProgram, indexed
from bips.signatures.store import Store
from bips.signatures.table import (
    COST,
    DECAY,
    DRIFT,
    GAIN,
    HABIT,
    HIGH,
    LOW,
    PREFERRED,
    RATE,
    SQUARE,
    STATE_MAX,
    STATE_MIN,
    STATE_SQUARE,
)


def _has_state_columns(store: Store) -> bool:
    """Without a leak or a cost, and with no limit before the last step, one row on the total does instead."""
    if store.squares is not None and store.squares[STATE_SQUARE].any():
        return True
    return store.keep < 1 or bool(np.isfinite(store.table[[STATE_MIN, STATE_MAX], :-1]).any())


@lru_cache(maxsize=64)
def _matrix(steps: int, keep: float, gains: bytes, summed: tuple[int, ...], with_state: bool) -> Any:
    """The rows `balance` or the one on the total, and then `power_is` for the steps in `summed`."""
    gain, step = np.frombuffer(gains).reshape(-1, steps), np.arange(steps)
    first = steps * (len(gain) > 1)  # A single slice is the power itself.
    flow, state = first + np.arange(gain.size).reshape(gain.shape), first + gain.size + step
    balance = [(step, flow, -gain), (step, state, 1), (step[1:], state[:-1], -keep)]
    entries: list[Any] = balance if with_state else [(0, flow, gain)]  # Each is (rows, columns, values).
    power_is = (steps if with_state else 1) + np.arange(len(summed))
    entries += [(power_is, step[list(summed)], 1), (power_is, flow[:, list(summed)], -1)]
    spread = [[part.ravel() for part in np.broadcast_arrays(*entry)] for entry in entries]
    rows, columns, values = map(np.concatenate, zip(*spread, strict=True))
    shape = (steps if with_state else 1) + len(summed), first + gain.size + steps * with_state
    matrix = sp.csr_array((values.astype(float), (rows, columns)), shape=shape)
    matrix.eliminate_zeros()
    return matrix


def primal(store: Store) -> LinearProgram:
    """The columns are the power, each slice where there are several, and the state."""
    table, with_state, steps = store.table, _has_state_columns(store), store.table.shape[1]
    low, high, cost = store.of_slices(LOW), store.of_slices(HIGH), store.of_slices(COST)
    columns = list(zip(store.names, low, high, store.step_hours * cost, strict=True))
    summed: tuple[int, ...] = ()
    if len(columns) > 1:
        # Bounds on a power that has a choice would add binaries and nothing else.
        free, none = (low < high).any(axis=0), np.zeros(steps)
        summed, fixed = tuple(np.flatnonzero(free).tolist()), low.sum(axis=0)
        columns.insert(0, ("power", np.where(free, -np.inf, fixed), np.where(free, np.inf, fixed), none))
    if with_state:
        columns.append((store.state, table[STATE_MIN], table[STATE_MAX], np.zeros(steps)))
        row_names, row_lower, row_upper = indexed("balance", steps), table[DRIFT], table[DRIFT]
    else:
        row_names, (row_lower, row_upper) = (store.state,), table[[STATE_MIN, STATE_MAX], -1:] - table[DRIFT].sum()
    names, lower, upper, own_cost = zip(*columns, strict=True)
    squares: dict[str, Any] = {}
    if store.squares is not None:
        square, centre = np.zeros((2, len(columns), steps))
        if with_state:
            square[-1], centre[-1] = store.squares[[STATE_SQUARE, PREFERRED]]
        square[0], centre[0] = store.squares[[SQUARE, HABIT]]
        squares = {"square": store.step_hours * square.ravel(), "centre": centre.ravel()}
    return LinearProgram(
        steps=steps,
        matrix=_matrix(steps, store.keep, store.of_slices(GAIN).tobytes(), summed, with_state),
        row_lower=np.concatenate([row_lower, np.zeros(len(summed))]),
        row_upper=np.concatenate([row_upper, np.zeros(len(summed))]),
        lower=np.concatenate(lower),
        upper=np.concatenate(upper),
        row_names=row_names + tuple(f"power_is[{step}]" for step in summed),
        column_names=sum((indexed(name, steps) for name in names), ()),
        own_cost=np.concatenate(own_cost) if cost.any() or squares else None,
        step_hours=store.step_hours,
        **squares,
    )


def _slopes_of_squares(store: Store, squares: Floats) -> tuple[Floats, Floats]:
    """The least and the most that the squares can add to each slice's marginal cost, of shape (slices, steps)."""
    power = np.array([store.of_slices(LOW).sum(axis=0), store.of_slices(HIGH).sum(axis=0)])
    of_power = 2 * squares[SQUARE] * (power - squares[HABIT])
    of_state = 2 * squares[STATE_SQUARE] * (np.transpose(store.reach()) - squares[PREFERRED])
    for step in reversed(range(of_state.shape[1] - 1)):  # What a step adds to the state lasts into the later ones.
        of_state[:, step] += store.keep * of_state[:, step + 1]
    through_state = of_state[:, None] * store.of_slices(GAIN)
    return of_power[0] + through_state.min(axis=0), of_power[1] + through_state.max(axis=0)


def multiplier_bounds(store: Store, price_min: Floats, price_max: Floats) -> dict[str, float]:
    """Some optimal dual values the state between the lowest and the highest scaled price of a free slice.

    Where the last state is not fixed, that range also holds 0, the value of what is left over. A store with
    squares has the multipliers of a linear one whose costs are the squares' slopes at its optimum.
    """
    table, rate = store.table, store.of_slices(RATE)
    cheapest, dearest = price_min + store.of_slices(COST), price_max + store.of_slices(COST)
    if store.squares is not None:
        least, most = _slopes_of_squares(store, store.squares)
        cheapest, dearest = cheapest + least, dearest + most
    free = (store.of_slices(LOW) < store.of_slices(HIGH)) & (rate != 0)
    left_over = [0.0] if table[STATE_MIN, -1] < table[STATE_MAX, -1] or not free.any() else []
    scaled = np.concatenate([(cheapest * rate)[free], (dearest * rate)[free], left_over])
    worth = [np.divide(value, rate, out=np.zeros_like(rate), where=rate != 0) for value in (scaled.min(), scaled.max())]
    spread = np.ptp(scaled) / ((np.abs(store.of_slices(GAIN)).max() or 1) * table[DECAY])
    sides = {"lower": [*(dearest - np.minimum(*worth)), spread], "upper": [*(np.maximum(*worth) - cheapest), spread]}
    bounds = {
        f"{name}[{step}].{side}": max(bound, 0.0)
        for side, rows in sides.items()
        for name, row in zip((*store.names, store.state), rows, strict=True)
        for step, bound in enumerate(row.tolist())
    }
    return DerivedBounds(bounds | {f"{store.state}.{side}": float(spread[-1]) for side in sides})
