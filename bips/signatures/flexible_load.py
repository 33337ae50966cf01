"""A load that is fixed outside a window, and uses the same energy inside it."""

import numpy as np

from bips.basics.errors import InputError
from bips.basics.fields import NonNegativeSeries, Number, Series, Switches
from bips.signatures.horizon import Horizon
from bips.signatures.square_fields import stated
from bips.signatures.store import Slice, Store
from bips.signatures.store_signature import StoreSignature


class FlexibleLoad(StoreSignature, type="flexible_load"):
    """A load that is fixed outside a window, and may move its energy within it.

    Args:
        load_kw: A series of the usual load.
        flexible: A series of 1 inside the window, and 0 outside.
        min_kw: The least power inside the window; by default the day's lowest load.
        max_kw: The most; by default the day's highest load.
        shift_cost: A series of its own cost for each kWh used above `load_kw`.
        quadratic_cost: A series of its own cost an hour, for each squared kW away from `load_kw`.
    """

    load_kw: Series
    flexible: Switches
    min_kw: Number | None = None
    max_kw: Number | None = None
    shift_cost: NonNegativeSeries = 0.0  # For each kWh used above `load_kw`.
    quadratic_cost: NonNegativeSeries = 0.0

    def store(self, horizon: Horizon) -> Store:
        load, free = horizon.series(self.load_kw, "load_kw"), horizon.series(self.flexible, "flexible") > 0
        least = load.min() if self.min_kw is None else self.min_kw
        most = load.max() if self.max_kw is None else self.max_kw
        if least > most:
            raise InputError(f"min_kw: {least:g} is above max_kw, {most:g}")
        low, high = np.where(free, least, load), np.where(free, most, load)
        slices = [Slice("power", low, high)]
        if self.shift_cost:
            cost = horizon.series(self.shift_cost, "shift_cost")
            slices = [
                Slice("habit", np.minimum(low, load), np.minimum(high, load)),
                Slice("beyond", np.maximum(low - load, 0), np.maximum(high - load, 0), own_cost=cost),
            ]
        return Store(
            horizon,
            slices,
            end=horizon.step_hours * load.sum(),
            too_low="max_kw: too low for the energy of load_kw, in kWh",
            too_high="min_kw: too high for the energy of load_kw, in kWh",
            quadratic_cost=stated(self, horizon, "quadratic_cost"),
            habit_kw=load,
        )

    def doubts(self, horizon: Horizon) -> list[str]:
        load = self.load_kw if isinstance(self.load_kw, tuple) else (self.load_kw,)
        return (
            ["load_kw: is never above zero; consumption is a positive number"] if max(load) <= 0 and any(load) else []
        )
