"""What a model was assembled from. It rides on the model as `model.assembly`, through a clone or a pickle too."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from bips.problem.day import Day
from bips.reformulations.edits import Inventory

Devices = tuple[int, ...]  # Devices that share a block. It stands under the names of the first.


@dataclass(frozen=True)
class Assembly:
    day: Day
    form: str
    exact: bool
    solver: str  # The form's own.
    blocks: tuple[Devices, ...]
    twins: tuple[Devices, ...]  # Devices with a block each, that may share one if no edit tells them apart.
    big_m: float | None
    caveats: tuple[str, ...]
    objective: Any
    inventory: Inventory
    seconds: float


def follower_blocks(model: Any) -> Iterator[tuple[Devices, Any]]:
    """Each block that the solver gets, and the devices that it stands for."""
    structure = model.assembly.day.structure
    return ((devices, model.follower[structure.names(devices[0])]) for devices in model.assembly.blocks)


def has_binaries(block: Any) -> bool:
    """Whether the form gave each pair a binary `binding`, which is 1 where the slack is zero."""
    return (binding := block.component("binding")) is not None and binding.index_set() is block.pairs
