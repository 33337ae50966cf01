"""What every signature type is: validated fields and a primal LP, from which all else is derived."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import replace
from functools import partial, wraps
from types import MappingProxyType
from typing import Any, ClassVar

from bips.basics.arrays import Floats
from bips.basics.errors import InputError
from bips.basics.fields import Settings, register_type
from bips.lp.big_m import constants
from bips.lp.duality import DualProgram
from bips.lp.program import LinearProgram
from bips.signatures.horizon import Horizon

_TYPES: dict[str, type[Signature]] = {}
_NEWER_TYPES = {"sheddable_load", "appliance", "menu"}  # A plug-in that had such a name before BiPS keeps it.
_RESERVED = {"type", "name", "weight"}


def signature_types() -> Mapping[str, type[Signature]]:
    """Every registered type, by the name that day files use."""
    return MappingProxyType(_TYPES)


def _with_step_hours(primal: Any) -> Any:
    """An own cost is money, and a bill is prices times kW times hours. A Pyomo model does not know those hours."""

    @wraps(primal)
    def told(signature: Signature, horizon: Horizon) -> Any:
        lp = primal(signature, horizon)
        return replace(lp, step_hours=horizon.step_hours) if isinstance(lp, LinearProgram) else lp

    vars(told)["knows_step_hours"] = True
    return told


class Signature(Settings):
    """The base class of a device type: an LP that minimises its bill plus any own cost.

    Subclass it with `type="name"`, declare Pydantic fields, and write `primal`. The dual and the blocks are derived.
    """

    type_name: ClassVar[str | None] = None

    def __init_subclass__(cls, type: str | None = None, **options: Any) -> None:
        super().__init_subclass__(**options)
        cls.type_name = type

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        if taken := _RESERVED & set(cls.model_fields):
            raise InputError(f"{cls.__name__}: the field name {min(taken)!r} is reserved for the day file")
        if not hasattr(cls.primal, "knows_step_hours"):
            cls.primal = _with_step_hours(cls.primal)  # type: ignore[method-assign]
        if cls.type_name is not None:
            register_type(_TYPES, cls.type_name, cls, replaceable=cls.type_name in _NEWER_TYPES)

    @abstractmethod
    def primal(self, horizon: Horizon) -> LinearProgram:
        """The schedules that this device can follow, and what they cost it besides the bill."""

    def multiplier_bounds(
        self, horizon: Horizon, price_min: Floats, price_max: Floats
    ) -> Mapping[str, float] | float | None:
        """Optional: bounds that some optimal dual keeps at any prices in the band. `big-m` proofs rest on them.

        Give one number for all inequalities, or one for each by name, such as `power[3].upper`.
        """
        return None

    def best_response(self, horizon: Horizon, prices: Floats) -> Floats | None:
        """Optional: a cheapest schedule of shape (steps,), found faster than an LP solver would."""
        return None

    def doubts(self, horizon: Horizon) -> list[str]:
        """Optional: warnings of values that are allowed but are more likely a slip, each as `field: what is odd`."""
        return []

    def dual(self, horizon: Horizon) -> DualProgram:
        """The dual of `primal`, with a multiplier for each finite bound of a row or a column."""
        return DualProgram.of(self.primal(horizon))

    def primal_block(self, horizon: Horizon) -> Any:
        """A Pyomo block of the primal's `variable` and `row`, `power[step]`, and `own_cost` over step_hours."""
        from bips.lp import blocks

        return blocks.primal_block(self.primal(horizon))

    def dual_block(self, horizon: Horizon, prices: Any) -> Any:
        """A Pyomo block of `multiplier`, `stationarity` and `objective`. `prices[step]` is a number or a variable."""
        from bips.lp import blocks

        return blocks.dual_block(self.dual(horizon), prices)

    def kkt_block(self, horizon: Horizon, prices: Any) -> Any:
        """A Pyomo block of `primal`, `dual`, `slack` and bilinear `complementarity`."""
        from bips.lp import blocks

        return blocks.kkt_block(self.dual(horizon), prices)

    def big_m_block(self, horizon: Horizon, prices: Any, big_m: float | None = None) -> Any:
        """The KKT block with binaries. Each M is derived from the bounds of `prices`, unless `big_m` gives one."""
        from bips.lp import blocks

        dual, name, offer = (
            self.dual(horizon),
            self.type_name or type(self).__name__,
            partial(self.multiplier_bounds, horizon),
        )
        band = blocks.price_band(prices, horizon.steps)
        return blocks.big_m_block(dual, prices, constants(dual, name, offer, *band, big_m))
