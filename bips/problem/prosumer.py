"""A prosumer, and its mix of signatures."""

from collections.abc import Sequence
from dataclasses import dataclass

from bips.signatures.base import Signature


@dataclass(frozen=True, slots=True)
class Device:
    """A named signature in a prosumer's mix. It adds `weight` times its schedule to the prosumer's load."""

    name: str
    signature: Signature
    weight: float = 1.0


@dataclass(frozen=True, slots=True)
class Prosumer:
    """A member of the community.

    Args:
        name: Its name in rules and results.
        outside_cost: What the day would cost it outside the community. Its bill plus own costs may not exceed that.
            With None, it never leaves.
        devices: Its load is the weighted sum of their schedules.
        price_group: Prosumers that name the same group get the same prices. Without one, it has prices of its own.
    """

    name: str
    outside_cost: float | None
    devices: Sequence[Device]
    price_group: str | None = None
