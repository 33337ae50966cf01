"""A store: the one shape that all built-in types have. Its power is a sum of slices, which move one state.

    power[t] = sum over slices of flow[t],                                     min_kw[t] <= flow[t] <= max_kw[t]
    state[t] = keep * state[t-1] + drift[t] + step_hours * sum over slices of gain[t] * flow[t]

Its own cost is linear in the flows, plus any squares of the power and of the state. The primal, the
multiplier bounds and the exact best response all follow; docs/proofs.md derives the last two.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from bips.basics import limits
from bips.basics.arrays import Floats
from bips.basics.errors import InputError, located, shown
from bips.basics.fields import number
from bips.signatures.horizon import Horizon
from bips.signatures.table import (
    COST,
    DECAY,
    DRIFT,
    FIRST_SLICE,
    GAIN,
    HABIT,
    HIGH,
    LOW,
    PREFERRED,
    RATE,
    SLICE_ROWS,
    SQUARE,
    SQUARE_ROWS,
    STATE_MAX,
    STATE_MIN,
    STATE_SQUARE,
)

_REACHED = 1e-9


class Slice(NamedTuple):
    """One way in which a device draws or gives power. Each number may also be a list with one a step.

    Attributes:
        name: The name of its columns in the LP.
        min_kw: The least power, import positive.
        max_kw: The greatest power.
        gain: What each kWh that it draws adds to the state; each kWh that it gives takes as much. It may be 0 or less.
        own_cost: What each kWh costs the owner, drawn or given. A slice with an own cost runs only one way.
    """

    name: str
    min_kw: Any = 0.0
    max_kw: Any = 0.0
    gain: Any = 1.0
    own_cost: Any = 0.0


def _fill(row: Floats, value: Any, field: str) -> None:
    try:
        if not isinstance(value, float | int) and (isinstance(value, str) or np.shape(value) not in ((), row.shape)):
            raise ValueError
        row[:] = value
    except (TypeError, ValueError):
        raise InputError(f"{field}: must be a number or a list of {len(row)}, not {shown(value)}") from None


@lru_cache(maxsize=16)
def _step_numbers(steps: int) -> Floats:
    return np.arange(steps, dtype=float)


class Store:
    """A device's slices and the state that they move.

    Args:
        horizon: The day's steps.
        slices: Their powers add up to the device's.
        state: The name of the state's columns in the LP.
        start: The state before the first step.
        lowest: The least state after each step: one number, or one a step.
        highest: The greatest.
        end: A further limit on the last state: one value, or a range `(least, most)` of which a side may be None.
        keep: The share of the state that lasts a step, in (0, 1].
        drift: What each step adds to the state by itself.
        too_low: How to begin the message where no schedule reaches `lowest`; best with the field that is to blame.
        too_high: The same, where none stays under `highest`.
        quadratic_cost: Each step adds `step_hours * quadratic_cost * (power - habit_kw) ** 2` to the own cost.
        habit_kw: One number, or one a step; and so are the other three.
        state_cost: Each step adds `step_hours * state_cost * (state - preferred_state) ** 2`, for the state after it.
        preferred_state: See `state_cost`.
    """

    __slots__ = ("keep", "names", "squares", "state", "step_hours", "table")

    def __init__(
        self,
        horizon: Horizon,
        slices: Sequence[Slice],
        *,
        state: str = "energy",
        start: float = 0.0,
        lowest: Any = -np.inf,
        highest: Any = np.inf,
        end: float | tuple[float | None, float | None] | None = None,
        keep: float = 1.0,
        drift: Any = 0.0,
        too_low: str = "the store cannot reach its lowest state",
        too_high: str = "the store cannot stay under its highest state",
        quadratic_cost: Any = 0.0,
        habit_kw: Any = 0.0,
        state_cost: Any = 0.0,
        preferred_state: Any = 0.0,
    ) -> None:
        self.keep, self.state, self.step_hours = float(keep), state, horizon.step_hours
        self.names = tuple([own.name for own in slices])
        taken = {state, "balance", "power_is", *(["power"] if len(slices) > 1 else [])}
        if not slices or len(set(self.names) - taken) < len(slices):
            raise InputError(f"slices: a store needs some, with different names other than {', '.join(sorted(taken))}")
        if not 0 < keep <= 1 or keep**horizon.steps < 1e-250:
            raise InputError(f"keep: must be in (0, 1], and leave something after a day, not {keep:g}")
        self.table = table = np.empty((FIRST_SLICE + SLICE_ROWS * len(slices), horizon.steps))
        for row, value, field in (
            (STATE_MIN, lowest, "lowest"),
            (STATE_MAX, highest, "highest"),
            (DRIFT, drift, "drift"),
        ):
            _fill(table[row], value, field)
        table[DRIFT, 0] += keep * start
        table[DECAY] = keep ** _step_numbers(horizon.steps)
        self._limit_end(end)
        self._fill_slices(slices)
        self.reach(too_low, too_high)
        self.squares: Floats | None = None
        if not (
            isinstance(quadratic_cost, float) and isinstance(state_cost, float) and quadratic_cost == state_cost == 0
        ):
            self._fill_squares(quadratic_cost, habit_kw, state_cost, preferred_state)

    def of_slices(self, row: int) -> Floats:
        """One row of every slice, such as `LOW`, as a view of shape (slices, steps)."""
        return self.table[FIRST_SLICE + row :: SLICE_ROWS]

    def _limit_end(self, end: Any) -> None:
        least, most = end if isinstance(end, tuple | list) else (end, end)
        for row, limit, tighter in (STATE_MIN, least, max), (STATE_MAX, most, min):
            if limit is not None:
                if limit != limit:
                    raise InputError("end: is not a number")
                self.table[row, -1] = tighter(float(limit), self.table[row, -1])

    def _fill_slices(self, slices: Sequence[Slice]) -> None:
        low, high, gain, cost, rate = map(self.of_slices, (LOW, HIGH, GAIN, COST, RATE))
        for at, own in enumerate(slices):
            for rows, value, field in zip((low, high, gain, cost), own[1:], own._fields[1:], strict=True):
                _fill(rows[at], value, f"slice {own.name}: {field}")
        rate[:] = 0
        # A large day has thousands of stores, and on such small arrays `count_nonzero` is far faster than `any`.
        numbers = self.table[DRIFT:]
        are_finite = np.count_nonzero(np.abs(numbers) <= limits.MAGNITUDE) == numbers.size
        if not are_finite or np.count_nonzero(low > high) or np.count_nonzero(cost):
            self._check_numbers()
            cost[low < 0] *= -1
        gain *= self.step_hours
        np.divide(np.abs(gain).max(), gain, out=rate, where=gain != 0)
        rate *= self.table[DECAY]

    def _fill_squares(self, quadratic_cost: Any, habit_kw: Any, state_cost: Any, preferred_state: Any) -> None:
        squares = np.empty((SQUARE_ROWS, self.table.shape[1]))
        for row, value, field in (
            (squares[SQUARE], quadratic_cost, "quadratic_cost"),
            (squares[HABIT], habit_kw, "habit_kw"),
            (squares[STATE_SQUARE], state_cost, "state_cost"),
            (squares[PREFERRED], preferred_state, "preferred_state"),
        ):
            _fill(row, value, field)
            with located(field):
                number(np.abs(row).max())
                if field.endswith("cost") and row.min() < 0:
                    raise InputError(f"is negative in step {row.argmin()}, so the own cost is not convex")
        low, high = self.of_slices(LOW).sum(axis=0), self.of_slices(HIGH).sum(axis=0)
        squares[SQUARE, (low == high) & (low == squares[HABIT])] = 0  # There the square is always 0.
        self.squares = squares if squares[SQUARE].any() or squares[STATE_SQUARE].any() else None

    def _check_numbers(self) -> None:
        with located("start or drift"):
            number(np.abs(self.table[DRIFT]).max())
        rows = (self.of_slices(row) for row in (LOW, HIGH, GAIN, COST))
        for name, low, high, gain, cost in zip(self.names, *rows, strict=True):
            faults = {
                "has a number that is not finite": ~(np.abs([low, high, gain, cost]) <= limits.MAGNITUDE).all(axis=0),
                "min_kw: is above max_kw": low > high,
                "own_cost: is negative": cost < 0,
                "own_cost: needs a slice that runs one way; split this one at 0 kW": (cost > 0)
                & (low < 0)
                & (high > 0),
            }
            for fault, steps in faults.items():
                if steps.any():
                    raise InputError(f"slice {name}: {fault}, in step {steps.argmax()}")

    def reach(self, too_low: str = "", too_high: str = "") -> list[tuple[float, float]]:
        """The least and the greatest state that each step can end in. It refuses a store that has no schedule."""
        gain, keep, reached = self.of_slices(GAIN), self.keep, []
        ends = gain * self.of_slices(LOW), gain * self.of_slices(HIGH)
        added = (sum(extreme(*ends), self.table[DRIFT]).tolist() for extreme in (np.minimum, np.maximum))
        lowest = highest = 0.0
        for step, (least, most, floor, ceiling) in enumerate(zip(*added, *self.table[:DRIFT].tolist(), strict=True)):
            lowest, highest = keep * lowest + least, keep * highest + most
            if not floor <= ceiling:
                raise InputError(f"{self.state}: in step {step} it must be at least {floor:g} and at most {ceiling:g}")
            if highest < floor - _REACHED:
                raise InputError(f"{too_low}: step {step} needs {floor:.6g}, but at most {highest:.6g} is reached")
            if lowest > ceiling + _REACHED:
                raise InputError(f"{too_high}: step {step} allows {ceiling:.6g}, but at least {lowest:.6g} is reached")
            lowest, highest = floor if lowest < floor else lowest, ceiling if highest > ceiling else highest
            reached.append((lowest, highest))
        return reached
