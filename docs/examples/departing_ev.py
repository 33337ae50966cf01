"""An EV that must be charged by its departure, stated as a store with a floor that rises and a dearer fast slice.

bips check docs/examples/departing_ev.py
"""

import numpy as np

from bips import Horizon, Slice, Store, StoreSignature


class DepartingEV(StoreSignature, type="departing_ev"):
    """Plugged in from midnight to `departure_hour`. Charging above `gentle_kw` wears the battery."""

    departure_hour: float = 12
    needed_kwh: float = 30
    initial_kwh: float = 8
    capacity_kwh: float = 40
    gentle_kw: float = 3.7
    fastest_kw: float = 11
    efficiency: float = 0.93
    fast_wear_cost: float = 0.2

    def store(self, horizon: Horizon) -> Store:
        ends = horizon.step_hours * np.arange(1, horizon.steps + 1)
        home = ends <= self.departure_hour
        slices = [
            Slice("gentle", max_kw=self.gentle_kw * home, gain=self.efficiency),
            Slice("fast", 0, (self.fastest_kw - self.gentle_kw) * home, self.efficiency, own_cost=self.fast_wear_cost),
        ]
        return Store(
            horizon,
            slices,
            start=self.initial_kwh,
            lowest=np.where(ends >= self.departure_hour, self.needed_kwh, 0),
            highest=self.capacity_kwh,
            too_low="needed_kwh: cannot be reached by departure_hour",
        )


EXAMPLE = DepartingEV()
