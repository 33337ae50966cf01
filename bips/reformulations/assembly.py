"""What a model was assembled from. It rides on the model, through a clone or a pickle too."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from bips.basics.errors import InputError
from bips.basics.own_names import PRIVATE, our_parts
from bips.problem.day import Day
from bips.reformulations.edits import Inventory

Devices = tuple[int, ...]  # Devices that share a block. It stands under the names of the first.
_ASSEMBLY = f"{PRIVATE}assembly"


@dataclass(frozen=True)
class Assembly:
    day: Day
    form: str
    exact: bool
    solver: str  # The form's own.
    editable: bool  # It went to a user, and not to one of our methods.
    blocks: tuple[Devices, ...]
    twins: tuple[Devices, ...]  # Devices with a block each, that may share one if no edit tells them apart.
    big_m: float | None
    caveats: tuple[str, ...]
    objective: Any
    inventory: Inventory
    seconds: float


def attach(model: Any, assembly: Assembly) -> None:
    setattr(model, _ASSEMBLY, assembly)


def assembly_of(model: Any) -> Assembly:
    assembly = getattr(model, _ASSEMBLY, None)
    if not isinstance(assembly, Assembly):
        raise InputError("solve_model needs a model that assemble returned")
    return assembly


def follower_blocks(model: Any) -> Iterator[tuple[Devices, Any]]:
    """Each block that the solver gets, and the devices that it stands for."""
    assembly = assembly_of(model)
    return ((devices, model.follower[assembly.day.structure.names(devices[0])]) for devices in assembly.blocks)


def has_binaries(block: Any) -> bool:
    """Whether the form gave each pair a binary `binding`, which is 1 where the slack is zero."""
    binding = our_parts(block).get("binding")
    return binding is not None and binding.index_set() is block.pairs
