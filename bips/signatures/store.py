"""The one shape that all five built-in types have:

    state[t] = keep * state[t-1] + gain * power[t] + drift[t]

with each power and each state within bounds, and the last state fixed. The primal LP, the multiplier bounds and the
exact best response all follow from it; docs/methods.md derives the last two.
"""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import scipy.sparse as sp

from bips.basics.arrays import Floats
from bips.basics.errors import InputError
from bips.lp.big_m import DerivedBounds
from bips.lp.program import LinearProgram, indexed
from bips.signatures.base import Signature
from bips.signatures.horizon import Horizon
from bips.signatures.table import DECAY, DRIFT, POWER_MAX, POWER_MIN, STATE_MAX, STATE_MIN, TABLE_ROWS


@lru_cache(maxsize=64)
def _balance_rows(steps: int, keep: float, gain: float) -> sp.csr_array[np.float64, tuple[int, int]]:
    step = np.arange(steps)
    columns = np.delete(np.c_[step, steps + step - 1, steps + step], 1)
    values = np.delete(np.tile([-gain, -keep, 1.0], steps), 1)
    return sp.csr_array((values, columns, np.r_[0, 3 * step + 2]), shape=(steps, 2 * steps))


@dataclass(frozen=True, eq=False, slots=True)
class Store:
    """`state` names the LP's state columns; without a name only the last state is bound, and the LP has none."""

    keep: float
    gain: float
    table: Floats  # (TABLE_ROWS, steps)
    state: str | None

    @classmethod
    def of(
        cls,
        power: tuple[Floats, Floats],
        gain: float,
        end: float,
        *,
        state: str | None = None,
        band: tuple[float, float] = (-np.inf, np.inf),
        start: float = 0.0,
        keep: float = 1.0,
        drift: Floats | float = 0.0,
    ) -> Store:
        table = np.empty((TABLE_ROWS, len(power[0])))
        table[POWER_MIN], table[POWER_MAX] = power
        table[STATE_MIN], table[STATE_MAX] = band
        table[STATE_MIN, -1] = table[STATE_MAX, -1] = end
        table[DRIFT] = drift
        table[DRIFT, 0] += keep * start
        table[DECAY] = keep ** np.arange(table.shape[1])
        return cls(float(keep), float(gain), table, state)

    def reachable(self, too_low: str, too_high: str) -> Store:
        """This store, once it is known to have a schedule. The texts say which fields fail where it has none."""
        lowest = highest = 0.0
        for step, (least, most, floor, ceiling, drift, _) in enumerate(self.table.T.tolist()):
            lowest = self.keep * lowest + self.gain * least + drift
            highest = self.keep * highest + self.gain * most + drift
            if highest < floor - 1e-9:
                raise InputError(f"{too_low}: step {step} needs {floor:.6g}, but at most {highest:.6g} is reached")
            if lowest > ceiling + 1e-9:
                raise InputError(f"{too_high}: step {step} allows {ceiling:.6g}, but at least {lowest:.6g} is reached")
            lowest, highest = max(lowest, floor), min(highest, ceiling)
        return self

    def primal(self) -> LinearProgram:
        table, steps = self.table, self.table.shape[1]
        power = indexed("power", steps)
        if self.state is None:
            matrix = sp.csr_array((np.full(steps, self.gain), np.arange(steps), [0, steps]), shape=(1, steps))
            total = table[STATE_MIN, -1:]
            return LinearProgram(steps, matrix, total, total, table[POWER_MIN], table[POWER_MAX], ("energy",), power)
        return LinearProgram(
            steps,
            _balance_rows(steps, self.keep, self.gain),
            *(table[DRIFT], table[DRIFT]),
            *(table[[POWER_MIN, STATE_MIN]].ravel(), table[[POWER_MAX, STATE_MAX]].ravel()),
            indexed("balance", steps),
            power + indexed(self.state, steps),
        )

    def multiplier_bounds(self, price_min: Floats, price_max: Floats) -> dict[str, float]:
        """Some optimal dual values the state between the lowest and the highest scaled price of a free step."""
        decay, free = self.table[DECAY], self.table[POWER_MIN] < self.table[POWER_MAX]
        lowest, highest = 0.0, 0.0
        if free.any():
            lowest, highest = (price_min * decay)[free].min(), (price_max * decay)[free].max()
        bounds = {("power", "lower"): price_max - lowest / decay, ("power", "upper"): highest / decay - price_min}
        if self.state is not None:
            bounds[self.state, "lower"] = bounds[self.state, "upper"] = (highest - lowest) / (self.gain * decay)
        return DerivedBounds(
            {
                f"{name}[{step}].{side}": max(bound, 0.0)
                for (name, side), values in bounds.items()
                for step, bound in enumerate(values.tolist())
            }
        )


class StoreSignature(Signature):
    """A type that states its primal as a `Store`."""

    @abstractmethod
    def store(self, horizon: Horizon) -> Store: ...

    @classmethod
    def is_store(cls) -> bool:
        """False for a subclass with a primal of its own, which must not inherit what holds for the store."""
        return cls.primal is StoreSignature.primal

    def primal(self, horizon: Horizon) -> LinearProgram:
        return self.store(horizon).primal()

    def multiplier_bounds(
        self, horizon: Horizon, price_min: Floats, price_max: Floats
    ) -> Mapping[str, float] | float | None:
        return self.store(horizon).multiplier_bounds(price_min, price_max) if self.is_store() else None

    def best_response(self, horizon: Horizon, prices: Floats) -> Floats | None:
        from bips.signatures import kernels

        if not self.is_store():
            return None
        store, power = self.store(horizon), np.empty(horizon.steps)
        checked = horizon.series(prices, "prices").copy()
        kernels.respond(store.table, store.keep, store.gain, checked, power, *kernels.workspace(horizon.steps))
        return power
