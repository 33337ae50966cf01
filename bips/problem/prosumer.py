"""A prosumer, and its mix of signatures."""

from collections.abc import Sequence
from dataclasses import dataclass

from bips.signatures.base import Signature


@dataclass(frozen=True, slots=True)
class Device:
    """A signature in a prosumer's mix."""

    name: str
    signature: Signature
    weight: float = 1.0


@dataclass(frozen=True, slots=True)
class Prosumer:
    name: str
    outside_cost: float
    devices: Sequence[Device]
    price_group: str | None = None
