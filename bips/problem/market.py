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
    """What the community pays the grid, and the band within which the manager sets prices.

    Prices are per kWh. Each number may also be a series with one value a step, and becomes an array of shape (steps,).

    Args:
        spot: The wholesale price. It must be a series, and sets the number of steps.
        import_tariff: Added to `spot` for what the community buys.
        export_tariff: Taken from `spot` for what it sells.
        penalty: Paid for each kWh imported above the capacity.
        capacity_kw: The import that is free of the penalty.
        price_min: The lowest price that the manager may set.
        price_max: The highest.
        recover_penalty: Whether the bills must cover penalties too.
        count_own_costs: Whether the community's cost includes its members' own costs.
    """

    spot: Floats
    import_tariff: Floats
    export_tariff: Floats
    penalty: Floats
    capacity_kw: Floats
    price_min: Floats
    price_max: Floats
    recover_penalty: bool
    count_own_costs: bool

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
        """What the community pays for a kWh: `spot + import_tariff`."""
        return self.spot + self.import_tariff

    @property
    def sell(self) -> Floats:
        """What it gets for one: `spot - export_tariff`."""
        return self.spot - self.export_tariff
