"""Solar panels that are never curtailed: the power is minus the production."""

import numpy as np

from bips.basics.fields import Series
from bips.signatures.horizon import Horizon
from bips.signatures.store import Store, StoreSignature

_STANDBY_SHARE = 0.05  # At night an inverter draws a little of its peak.


class PV(StoreSignature, type="pv"):
    production_kw: Series

    def store(self, horizon: Horizon) -> Store:
        power = 0.0 - horizon.series(self.production_kw, "production_kw")
        return Store.of((power, power), horizon.step_hours, end=horizon.step_hours * power.sum())

    def doubts(self, horizon: Horizon) -> list[str]:
        least, most = np.min(self.production_kw), np.max(self.production_kw)
        if least < -_STANDBY_SHARE * most:
            return [f"production_kw: goes down to {least:g}, which is consumption; production is a positive number"]
        return []
