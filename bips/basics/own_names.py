"""The names that BiPS took on a Pyomo block that users may add to.

Pyomo lets a new component replace an old one of the same name, with no more than a warning. So each block remembers
what BiPS put there. Whatever BiPS adds from now on is named with `PRIVATE`, which no user would pick.
"""

from typing import Any

PRIVATE = "_bips_"
_PARTS = f"{PRIVATE}parts"


def remember_parts(block: Any) -> None:
    """Count as ours the block's present components, and its tuples of variables, such as `power`."""
    parts = {name: part for name, part in vars(block).items() if isinstance(part, tuple) and not name.startswith("_")}
    setattr(block, _PARTS, parts | dict(block.component_map()))


def our_parts(block: Any) -> dict[str, Any]:
    """What was remembered, by name, whatever those names stand for now."""
    return dict(getattr(block, _PARTS, {}))


def lost_names(block: Any) -> list[str]:
    """The names whose part was since deleted or replaced."""
    return [name for name, part in our_parts(block).items() if getattr(block, name, None) is not part]
