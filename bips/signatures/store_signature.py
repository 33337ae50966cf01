"""A signature type that is stated as a store."""

from abc import abstractmethod
from collections.abc import Mapping

import numpy as np

from bips.basics.arrays import Floats
from bips.basics.errors import InputError
from bips.lp.program import LinearProgram
from bips.signatures import store_lp
from bips.signatures.base import Signature
from bips.signatures.horizon import Horizon
from bips.signatures.store import Store


def fitting(store: object, horizon: Horizon, signature: Signature) -> Store:
    """What a type's `store` returned, which may be a user's. Compiled code relies on its number of steps."""
    if not isinstance(store, Store) or (store.table.shape[1], store.step_hours) != (horizon.steps, horizon.step_hours):
        name = signature.type_name or type(signature).__name__
        raise InputError(f"store of {name} must return a Store on the horizon that it is given")
    return store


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
        store, checked = fitting(self.store(horizon), horizon, self), horizon.series(prices, "prices").copy()
        if store.squares is not None:
            from bips.signatures.quadratic import oracle

            return oracle.best_response(store.table, store.keep, store.squares, checked)
        flow = np.empty((len(store.names), horizon.steps))
        kernels.respond(store.table, store.keep, checked, 1.0, flow, *kernels.workspace(flow.size))
        return np.asarray(flow.sum(axis=0))
