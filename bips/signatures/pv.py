"""Solar panels. The power is minus the production; if they are curtailable, anything between that and zero."""

import numpy as np
from pydantic import StrictBool

from bips.basics.fields import NonNegativeSeries, Series
from bips.signatures.horizon import Horizon
from bips.signatures.square_fields import stated
from bips.signatures.store import Slice, Store
from bips.signatures.store_signature import StoreSignature

_STANDBY_SHARE = 0.05  # At night an inverter draws a little of its peak.


class PV(StoreSignature, type="pv"):
    """Solar panels. The power is minus the production.

    Args:
        production_kw: A series, positive where they produce.
        curtailable: Whether they may give less, down to nothing.
        quadratic_cost: A series of its own cost an hour, for each squared kW that is curtailed.
    """

    production_kw: Series
    curtailable: StrictBool = False
    quadratic_cost: NonNegativeSeries = 0.0

    def store(self, horizon: Horizon) -> Store:
        power = 0.0 - horizon.series(self.production_kw, "production_kw")
        square = stated(self, horizon, "quadratic_cost")
        if self.curtailable:
            slices = [Slice("power", power, np.maximum(power, 0), gain=0)]
            return Store(horizon, slices, quadratic_cost=square, habit_kw=power)
        return Store(horizon, [Slice("power", power, power)], end=horizon.step_hours * power.sum())

    def doubts(self, horizon: Horizon) -> list[str]:
        production = self.production_kw if isinstance(self.production_kw, tuple) else (self.production_kw,)
        least, most = min(production), max(production)
        if least < -_STANDBY_SHARE * most:
            return [f"production_kw: goes down to {least:g}, which is consumption; production is a positive number"]
        return []
