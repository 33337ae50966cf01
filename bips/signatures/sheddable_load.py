"""A load of which a share may be given up, at a cost."""

from typing import Annotated

from pydantic import Field

from bips.basics.fields import NonNegativeSeries, Number
from bips.signatures.horizon import Horizon
from bips.signatures.square_fields import stated
from bips.signatures.store import Slice, Store
from bips.signatures.store_signature import StoreSignature


class SheddableLoad(StoreSignature, type="sheddable_load"):
    """In each step, up to `share` of `load_kw` may be given up, at `shed_cost` a kWh.

    Each squared kW that is given up also costs `quadratic_cost` an hour.
    """

    load_kw: NonNegativeSeries
    shed_cost: NonNegativeSeries
    share: Annotated[Number, Field(ge=0, le=1)] = 1.0
    quadratic_cost: NonNegativeSeries = 0.0

    def store(self, horizon: Horizon) -> Store:
        load, cost = horizon.series(self.load_kw, "load_kw"), horizon.series(self.shed_cost, "shed_cost")
        shed = Slice("shed", min_kw=0.0 - self.share * load, gain=0, own_cost=cost)
        return Store(
            horizon,
            [Slice("wanted", load, load, gain=0), shed],
            quadratic_cost=stated(self, horizon, "quadratic_cost"),
            habit_kw=load,
        )
