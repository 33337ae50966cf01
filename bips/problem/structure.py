"""A day's prosumers as arrays: what a method reads, besides the market and the weights."""

from collections.abc import Sequence

import numpy as np

from bips.basics import limits
from bips.basics.arrays import Indices, frozen
from bips.basics.errors import InputError, located, shown
from bips.basics.fields import number
from bips.problem.prosumer import Prosumer
from bips.signatures.fleet import Fleet
from bips.signatures.follower import Follower
from bips.signatures.horizon import Horizon


def check_size(prosumers: int, devices: int, steps: int) -> None:
    if not 1 <= prosumers <= limits.PROSUMERS:
        raise InputError(f"prosumers: a day has 1 to {limits.PROSUMERS:,}, not {prosumers:,}")
    if max(devices, prosumers) * steps > limits.SCHEDULE_VALUES:
        raise InputError(f"{devices:,} signatures times {steps:,} steps is above the limit, {limits.SCHEDULE_VALUES:,}")


def check_names(names: Sequence[object], what: str) -> None:
    seen: set[str] = set()
    for name in names:
        if not isinstance(name, str) or not name:
            raise InputError(f"{what} {len(seen) + 1}: name: must be a text that is not empty, not {shown(name)}")
        if name in seen:
            raise InputError(f"{what} {name!r}: name: is used twice")
        seen.add(name)


def _check(prosumer: Prosumer) -> None:
    if len(prosumer.devices) > limits.SIGNATURES_PER_PROSUMER:
        raise InputError(f"signatures: the limit is {limits.SIGNATURES_PER_PROSUMER} a prosumer")
    if not isinstance(prosumer.price_group, str | None):
        raise InputError(f"price_group: must be a text, not {shown(prosumer.price_group)}")
    check_names([device.name for device in prosumer.devices], "signature")
    if prosumer.outside_cost is not None:
        with located("outside_cost"):
            number(prosumer.outside_cost)
    for device in prosumer.devices:
        try:
            number(device.weight)
        except InputError as error:
            raise InputError(f"signature {device.name!r}: weight: {error}") from None


def _indices(values: Sequence[int] | Indices) -> Indices:
    array = np.array(values, dtype=np.intp)
    array.flags.writeable = False
    return array


class Structure:
    """`day.structure`. It holds no weight, so days that differ only in weights or market share one.

    Devices are numbered through all prosumers in order. Equal signatures are one *follower*.

    Attributes:
        prosumers: The prosumers' names.
        signatures: For each prosumer, its devices' names.
        outside_costs: Of shape (prosumers,); infinite for a prosumer that has none.
        group: Each prosumer's price vector, numbered from 0 up to `groups`.
        first_member: Each price vector's first prosumer.
        owner: Each device's prosumer.
        starts: Prosumer n has the devices from `starts[n]` up to `starts[n + 1]`.
        kind: Each device's place in `fleet.followers`.
        fleet: The distinct followers, which answer prices in batches.
    """

    def __init__(self, prosumers: Sequence[Prosumer], horizon: Horizon) -> None:
        counts = [len(prosumer.devices) for prosumer in prosumers]
        check_size(len(prosumers), sum(counts), horizon.steps)
        self.prosumers = tuple(prosumer.name for prosumer in prosumers)
        check_names(self.prosumers, "prosumer")
        kinds: dict[Follower, int] = {}
        kind_of_object: dict[int, int] = {}
        groups: dict[object, int] = {}
        kind, group = [], []
        for index, prosumer in enumerate(prosumers):
            with located(f"prosumer {prosumer.name!r}"):
                _check(prosumer)
                group.append(groups.setdefault(prosumer.price_group or index, len(groups)))
                for device in prosumer.devices:
                    if id(device.signature) not in kind_of_object:
                        with located(f"signature {device.name!r}"):
                            follower = Follower.of(device.signature, horizon)
                        kind_of_object[id(device.signature)] = kinds.setdefault(follower, len(kinds))
                    kind.append(kind_of_object[id(device.signature)])
        self.signatures = tuple(tuple([device.name for device in prosumer.devices]) for prosumer in prosumers)
        self.outside_costs = frozen([np.inf if own.outside_cost is None else own.outside_cost for own in prosumers])
        self.group, self.groups = _indices(group), len(groups)
        self.first_member = _indices(np.unique(self.group, return_index=True)[1])
        self.owner = _indices(np.repeat(np.arange(len(counts)), counts))
        self.starts = _indices(np.cumsum([0, *counts]))
        self.kind, self.fleet = _indices(kind), Fleet(list(kinds), horizon.steps)

    def names(self, device: int) -> tuple[str, str]:
        """The names of a device's prosumer and of the device."""
        owner = int(self.owner[device])
        return self.prosumers[owner], self.signatures[owner][int(device - self.starts[owner])]

    def follower(self, device: int) -> Follower:
        """The device's `signature`, `lp`, `dual` and `store`, which equal devices share."""
        return self.fleet.followers[int(self.kind[device])]
