"""The manager's side of a day. For a net import in kW, the community pays

step_hours * sum of (spot + import_tariff) * import - (spot - export_tariff) * export
                    + penalty * max(import - capacity_kw, 0)
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bips.basics import limits
from bips.basics.arrays import Floats
from bips.basics.errors import InputError, shown
from bips.basics.fields import per_step, plain, require

SERIES = ("spot", "import_tariff", "export_tariff", "penalty", "capacity_kw", "price_min", "price_max")


@dataclass(frozen=True, eq=False, init=False)
class Market:
    """`spot` is a list and sets the number of steps. The others are one number, or a list. All become arrays."""

    spot: Floats
    import_tariff: Floats
    export_tariff: Floats
    penalty: Floats
    capacity_kw: Floats
    price_min: Floats
    price_max: Floats
    recover_penalty: bool
    count_own_costs: bool  # Whether the community's cost includes its members' own costs.

    def __init__(
        self,
        *,
        spot: Any,
        import_tariff: Any,
        export_tariff: Any,
        penalty: Any,
        capacity_kw: Any,
        price_min: Any,
        price_max: Any,
        recover_penalty: bool = True,
        count_own_costs: bool = True,
    ) -> None:
        if not isinstance(spot := plain(spot), list | tuple) or not len(spot):
            raise InputError(f"spot: must be a list with one price a step, not {shown(spot)}")
        for field, switch in ("recover_penalty", recover_penalty), ("count_own_costs", count_own_costs):
            if not isinstance(switch, bool):
                raise InputError(f"{field}: must be true or false, not {shown(switch)}")
            object.__setattr__(self, field, switch)
        given = (spot, import_tariff, export_tariff, penalty, capacity_kw, price_min, price_max)
        for field, value in zip(SERIES, given, strict=True):
            object.__setattr__(self, field, per_step(value, len(spot), field))
        require(
            self.import_tariff + self.export_tariff >= 0,
            "export_tariff: the selling price, spot - export_tariff, is above the buying price, spot + import_tariff,",
        )
        require(self.penalty >= 0, "penalty: is negative")
        require(self.capacity_kw >= 0, "capacity_kw: is negative")
        require(self.price_min <= self.price_max, "price_min: is above price_max")
        if 0 < (largest := np.abs([self.buy, self.sell, self.price_min, self.price_max]).max()) < limits.SMALLEST_PRICE:
            raise InputError(
                f"spot: no price is above {largest:g} per kWh, which tolerances blur; use a smaller unit of money"
            )

    @property
    def buy(self) -> Floats:
        return self.spot + self.import_tariff

    @property
    def sell(self) -> Floats:
        return self.spot - self.export_tariff
