"""A signature on a horizon: checked once, with its LP and dual kept for as long as some day uses it."""

from __future__ import annotations

from collections.abc import Sized
from functools import cached_property, partial
from hashlib import sha256
from typing import Any
from weakref import WeakValueDictionary

import numpy as np

from bips.basics.arrays import Floats
from bips.basics.errors import InputError, located
from bips.lp import big_m
from bips.lp.analysis import check_sound
from bips.lp.duality import DualProgram
from bips.lp.program import LinearProgram
from bips.lp.squares import most_squares
from bips.signatures import square_fields, store_lp
from bips.signatures.base import Signature
from bips.signatures.horizon import Horizon
from bips.signatures.menus.options import MenuOptions
from bips.signatures.menus.signature import MenuSignature
from bips.signatures.store import Store
from bips.signatures.store_signature import StoreSignature, fitting
from bips.signatures.table import LOW

_IN_USE: WeakValueDictionary[tuple[type, bytes, int, float], Follower] = WeakValueDictionary()


class Follower:
    """It declares what it can do, and the parts that rest on one of these check it.

    Attributes:
        is_convex: Whether a mix of its schedules is one too. Merging and mixing columns need that.
        has_linear_dual: Whether its optimality at a given schedule is linear in the prices, as the inverse LP needs.
        is_quadratic: Whether its own cost has squares.
        store: Its data for the compiled oracles, or None if it is no store.
        options: The same for a menu.
    """

    def __init__(self, signature: Signature, horizon: Horizon) -> None:
        self.signature, self.horizon = signature, horizon
        self.store: Store | None = None
        self.options: MenuOptions | None = None
        if isinstance(signature, StoreSignature) and signature.is_store():
            self.store = fitting(self._ask("store"), horizon, signature)
        elif isinstance(signature, MenuSignature) and signature.is_menu():
            self.options = MenuOptions(horizon, *self._two_arrays(self._ask("schedules")))
        else:
            check_sound(self.lp)
        self.is_convex = self.store is not None or (self.options is None and self.lp.integer is None)
        self.has_linear_dual = self.is_convex or self.options is not None
        self.is_quadratic = self.is_convex and (self.store.squares if self.store else self.lp.square) is not None

    def _two_arrays(self, given: Any) -> tuple[Any, Any]:
        if not isinstance(given, tuple) or len(given) != 2 or not isinstance(given[0], Sized):
            raise InputError(f"schedules of {self.type_name} must return the options' powers and their own costs")
        return given

    @classmethod
    def of(cls, signature: Signature, horizon: Horizon) -> Follower:
        """Equal signatures get the same follower, so that identity tells which blocks merge."""
        if not isinstance(signature, Signature):
            raise InputError(f"must be a Signature, not {type(signature).__name__}")
        digest = sha256(signature.model_dump_json().encode()).digest()  # The text would take as much room as the LP.
        key = (type(signature), digest, horizon.steps, horizon.step_hours)
        follower = _IN_USE.get(key)
        if follower is None:
            follower = _IN_USE[key] = cls(signature, horizon)
        return follower

    @property
    def type_name(self) -> str:
        return self.signature.type_name or type(self.signature).__name__

    def _ask(self, method: str, *arguments: Floats) -> Any:
        """Call one of the type's own methods, which may be a user's."""
        try:
            return getattr(self.signature, method)(self.horizon, *(argument.copy() for argument in arguments))
        except InputError:
            raise
        except Exception as error:
            raise InputError(f"{method} of {self.type_name} raised {type(error).__name__}: {error}") from error

    def oracle(self, prices: Floats) -> Floats | None:
        """What the type's own `best_response` says, unverified; None where it offers none."""
        if (offered := self._ask("best_response", prices)) is None:
            return None
        with located(f"best_response of {self.type_name}"):
            return self.horizon.series(offered, "the schedule")

    @cached_property
    def doubts(self) -> tuple[str, ...]:
        return (*self._ask("doubts"), *square_fields.doubts(self.signature))

    @cached_property
    def lp(self) -> LinearProgram:
        if self.store is not None:
            return store_lp.primal(self.store)
        if self.options is not None:
            return self.options.primal()
        lp = self._ask("primal")
        if not isinstance(lp, LinearProgram):
            raise InputError(f"primal must return LinearProgram.from_pyomo(...), not {type(lp).__name__}")
        if lp.steps != self.horizon.steps:
            raise InputError(f"the primal's power has {lp.steps} steps, but the day has {self.horizon.steps}")
        return lp

    @property
    def lowest_kw(self) -> Floats:
        """A lower bound on the power in each step, from the columns' bounds alone."""
        if self.options is not None:
            return np.asarray(self.options.power.min(axis=0))
        return self.store.of_slices(LOW).sum(axis=0) if self.store else self.lp.lower[: self.horizon.steps]

    @cached_property
    def most_squares(self) -> float:
        return most_squares(self.lp) if self.is_quadratic else 0.0

    @cached_property
    def dual(self) -> DualProgram:
        return DualProgram.of(self.lp)

    def multiplier_bounds(self, price_min: Floats, price_max: Floats) -> Floats | None:
        """The type's bound for each multiplier of `dual`, infinite for equalities; None where it offers none."""
        offered = self._ask("multiplier_bounds", price_min, price_max) if self.has_linear_dual else None
        return None if offered is None else big_m.multiplier_array(self.dual, self.type_name, offered)

    def big_m_constants(self, price_min: Floats, price_max: Floats, guess: float | None) -> big_m.Constants:
        offer = partial(self._ask, "multiplier_bounds")
        return big_m.constants(self.dual, self.type_name, offer, price_min, price_max, guess)
