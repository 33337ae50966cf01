"""A signature type that is stated as a store."""

from abc import abstractmethod
from collections.abc import Mapping

import numpy as np

from bips.basics.arrays import Floats
from bips.lp.program import LinearProgram
from bips.signatures import store_lp
from bips.signatures.base import Signature
from bips.signatures.horizon import Horizon
from bips.signatures.store import Store


class StoreSignature(Signature):
    """The base class of a device type that has one state, such as an energy or a temperature.

    Write `store` in place of `primal`. The type then has a compiled oracle, an exact margin and derived Ms.
    """

    @abstractmethod
    def store(self, horizon: Horizon) -> Store:
        """The schedules that this device can follow, and what they cost it."""

    @classmethod
    def is_store(cls) -> bool:
        """False for a subclass with a primal of its own, which must not inherit what holds for the store."""
        return cls.primal is StoreSignature.primal

    def primal(self, horizon: Horizon) -> LinearProgram:
        return store_lp.primal(self.store(horizon))

    def multiplier_bounds(
        self, horizon: Horizon, price_min: Floats, price_max: Floats
    ) -> Mapping[str, float] | float | None:
        return store_lp.multiplier_bounds(self.store(horizon), price_min, price_max) if self.is_store() else None

    def best_response(self, horizon: Horizon, prices: Floats) -> Floats | None:
        from bips.signatures import kernels

        if not self.is_store():
            return None
        store, checked = self.store(horizon), horizon.series(prices, "prices").copy()
        flow = np.empty((len(store.names), horizon.steps))
        kernels.respond(store.table, store.keep, checked, 1.0, flow, *kernels.workspace(flow.size))
        return np.asarray(flow.sum(axis=0))
