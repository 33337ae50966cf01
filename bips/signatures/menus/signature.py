"""A signature type that is stated as a list of options."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Any

import numpy as np

from bips.basics.arrays import Floats
from bips.lp.program import LinearProgram
from bips.signatures.base import Signature
from bips.signatures.horizon import Horizon
from bips.signatures.menus.options import MenuOptions


class MenuSignature(Signature):
    """The base class of a device type that takes exactly one of finitely many schedules.

    Write `schedules` in place of `primal`. The type then has a compiled oracle, KKT conditions and derived Ms.
    """

    @abstractmethod
    def schedules(self, horizon: Horizon) -> tuple[Any, Any]:
        """Each option's power, of shape (options, steps), and its own cost for the day, of shape (options,)."""

    @classmethod
    def is_menu(cls) -> bool:
        """False for a subclass with a primal of its own, which must not inherit what holds for the menu."""
        return cls.primal is MenuSignature.primal

    def primal(self, horizon: Horizon) -> LinearProgram:
        return MenuOptions(horizon, *self.schedules(horizon)).primal()

    def multiplier_bounds(
        self, horizon: Horizon, price_min: Floats, price_max: Floats
    ) -> Mapping[str, float] | float | None:
        return (
            MenuOptions(horizon, *self.schedules(horizon)).multiplier_bounds(price_min, price_max)
            if self.is_menu()
            else None
        )

    def best_response(self, horizon: Horizon, prices: Floats) -> Floats | None:
        if not self.is_menu():
            return None
        options = MenuOptions(horizon, *self.schedules(horizon))
        return np.asarray(options.power[(options.power @ horizon.series(prices, "prices") + options.own_rate).argmin()])
