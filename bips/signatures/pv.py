"""Solar panels that are never curtailed: the power is minus the production."""

from bips.basics.fields import Series
from bips.signatures.horizon import Horizon
from bips.signatures.store import Store, StoreSignature


class PV(StoreSignature, type="pv"):
    production_kw: Series

    def store(self, horizon: Horizon) -> Store:
        power = 0.0 - horizon.series(self.production_kw, "production_kw")
        return Store.of((power, power), horizon.step_hours, end=horizon.step_hours * power.sum())
