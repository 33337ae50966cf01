"""Compiled routines that judge a store's power alone: how far it is from a schedule, and its least own cost.

A step's power can be split among its slices in many ways, which add more or less to the state. Begin with the split
that adds least. Each *exchange* then moves power to a slice of higher gain, the cheapest for a unit of state first.
The exchanges are the slices of another store, which has no power, and whose best response is the cheapest split.
"""

import numpy as np

from bips.basics.arrays import Floats, Indices
from bips.signatures.compiling import compiled, inlined, inner
from bips.signatures.kernels import new_flow, respond, workspace
from bips.signatures.table import (
    COST,
    DECAY,
    DRIFT,
    FIRST_SLICE,
    GAIN,
    HIGH,
    LOW,
    RATE,
    SLICE_ROWS,
    STATE_MAX,
    STATE_MIN,
)

_TIED = 1e-12


@inner
def _split(table: Floats, t: int, power: float, sign: float, flow: Floats) -> tuple[float, float]:
    """Fill the slices in the order of `sign` times their gain, and then of their cost.

    Return the power that does not fit, and what the split adds to the state.
    """
    for k in range(len(flow)):
        flow[k] = table[FIRST_SLICE + k * SLICE_ROWS + LOW, t]
        power -= flow[k]
    while power > 0:
        best, best_order = -1, (np.inf, np.inf)
        for k in range(len(flow)):
            row = FIRST_SLICE + k * SLICE_ROWS
            order = (sign * table[row + GAIN, t], table[row + COST, t])
            if flow[k] < table[row + HIGH, t] and order < best_order:
                best, best_order = k, order
        if best < 0:
            break
        high = table[FIRST_SLICE + best * SLICE_ROWS + HIGH, t]
        flow[best], power = min(flow[best] + power, high), max(power - (high - flow[best]), 0.0)
    added = 0.0
    for k in range(len(flow)):
        added += table[FIRST_SLICE + k * SLICE_ROWS + GAIN, t] * flow[k]
    return abs(power), added


@compiled
def violations(tables: Floats, keep: Floats, kinds: Indices, power: Floats) -> Floats:
    """By how much each row of `power` breaks a bound of its store at worst, however it is split."""
    result, flow = np.empty(len(kinds)), np.empty(len(new_flow(tables)))
    for i, kind in enumerate(kinds):
        table, lowest, highest, worst = tables[kind], 0.0, 0.0, 0.0
        for t in range(power.shape[1]):
            outside, least = _split(table, t, power[i, t], 1.0, flow)
            most = _split(table, t, power[i, t], -1.0, flow)[1] if len(flow) > 1 else least
            lowest, highest = (
                keep[kind] * lowest + least + table[DRIFT, t],
                keep[kind] * highest + most + table[DRIFT, t],
            )
            worst = max(worst, outside, table[STATE_MIN, t] - highest, lowest - table[STATE_MAX, t])
            # A miss is carried on, so that many small ones cannot pass.
            lowest, highest = (
                min(max(lowest, table[STATE_MIN, t]), highest),
                max(min(highest, table[STATE_MAX, t]), lowest),
            )
        result[i] = worst
    return result


@inner
def _exchange(table: Floats, t: int, flow: Floats, into: Floats) -> bool:
    """Make the next exchange, if there is one, and write it as a slice `into` these rows of the other store.

    Of equally cheap ones it takes the widest, or power could pass through a narrow slice in between again and again.
    """
    to, away, least, widest = -1, -1, np.inf, 0.0
    for up in range(len(flow)):
        for down in range(len(flow)):
            raised, lowered = FIRST_SLICE + up * SLICE_ROWS, FIRST_SLICE + down * SLICE_ROWS
            gain = table[raised + GAIN, t] - table[lowered + GAIN, t]
            if gain > 0 and flow[up] < table[raised + HIGH, t] and flow[down] > table[lowered + LOW, t]:
                cost = (table[raised + COST, t] - table[lowered + COST, t]) / gain
                is_tied = abs(cost - least) <= _TIED * abs(cost)
                if (gain > widest) if is_tied else (cost < least):
                    to, away, least, widest = up, down, cost, gain
    if to < 0:
        return False
    raised, lowered = FIRST_SLICE + to * SLICE_ROWS, FIRST_SLICE + away * SLICE_ROWS
    room, stock = table[raised + HIGH, t] - flow[to], flow[away] - table[lowered + LOW, t]
    flow[to] = table[raised + HIGH, t] if room <= stock else flow[to] + stock
    flow[away] = table[lowered + LOW, t] if stock <= room else flow[away] - room
    into[HIGH, t] = min(room, stock) * (table[raised + GAIN, t] - table[lowered + GAIN, t])
    into[GAIN, t], into[COST, t], into[RATE, t] = 1.0, least, table[DECAY, t]
    return True


@inlined
def most_exchanges(slices: int) -> int:
    """Two slices change places once at most; twice as many allows for ties."""
    return slices * (slices - 1)


@inner
def write_exchanges(table: Floats, power: Floats, flow: Floats, exchanges: Floats) -> float:
    """Write the other store's table, and return the own cost an hour of the first split. `flow` is scratch space.

    It is NaN if the table has too few rows.
    """
    own_cost = 0.0
    for t in range(len(power)):
        for row in range(len(exchanges)):
            exchanges[row, t] = table[row, t] if row < FIRST_SLICE else 0.0
        exchanges[DRIFT, t] += _split(table, t, power[t], 1.0, flow)[1]
        for k in range(len(flow)):
            own_cost += table[FIRST_SLICE + k * SLICE_ROWS + COST, t] * flow[k]
        for first_row in range(FIRST_SLICE, len(exchanges), SLICE_ROWS):
            if not _exchange(table, t, flow, exchanges[first_row:]):
                break
            if first_row + SLICE_ROWS == len(exchanges):
                own_cost = np.nan
    return own_cost


@compiled
def own_costs(tables: Floats, keep: Floats, kinds: Indices, power: Floats) -> Floats:
    """The least own cost, divided by step_hours, at which each row of `power` can be followed. It knows no squares."""
    slices, steps = new_flow(tables).shape
    most = most_exchanges(slices)
    result, flow, moved, no_prices = np.zeros(len(kinds)), np.empty(slices), np.empty((most, steps)), np.zeros(steps)
    exchanges, (queue, offers) = np.empty((FIRST_SLICE + most * SLICE_ROWS, steps)), workspace(most * steps)
    for i, kind in enumerate(kinds):
        result[i] = write_exchanges(tables[kind], power[i], flow, exchanges)
        result[i] += respond(exchanges, keep[kind], no_prices, 1.0, moved, queue, offers)
    return result
