"""Which homes are behind which meter. A meter reads the sum of its homes' loads."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Annotated, Final, Literal

import numpy as np
from pydantic import PlainSerializer, PlainValidator

from bips.basics.arrays import Floats, Indices
from bips.basics.errors import InputError, located, shown, unknown

COMMUNITY: Final = "community"
GivenMeters = Literal["own", "community"] | Mapping[str, Sequence[str]]


def _checked(stated: object) -> GivenMeters:
    if isinstance(stated, str) and stated in ("own", COMMUNITY):
        return COMMUNITY if stated == COMMUNITY else "own"
    if not isinstance(stated, Mapping):
        raise InputError(f"must be 'own', 'community', or a list of homes for each meter's name, not {shown(stated)}")
    groups = {}
    for name, given in stated.items():
        if not isinstance(name, str) or not name:
            raise InputError(f"a meter's name must be text, not {shown(name)}")
        homes = [] if isinstance(given, str | Mapping) or not isinstance(given, Iterable) else list(given)
        if not homes or not all(isinstance(home, str) for home in homes):
            raise InputError(f"the meter {shown(name)} needs a list of homes' names, not {shown(given)}")
        groups[str(name)] = sorted(map(str, homes))  # Their order means nothing.
    return groups or "own"


StatedMeters = Annotated[GivenMeters, PlainValidator(_checked), PlainSerializer(lambda stated: stated)]


def _groups(stated: GivenMeters, prosumers: Sequence[str]) -> dict[str, Sequence[str]]:
    """The homes behind each shared meter."""
    if isinstance(stated, str):
        return {COMMUNITY: prosumers} if stated == COMMUNITY else {}
    return dict(stated)


class Meters:
    """The shared meters come first, as they were stated. Each other home follows, with a meter of its own name.

    Attributes:
        shared: The positions of the homes behind each shared meter.
        own: Those of the homes with a meter of their own.
        of_home: Each home's meter, as a position in `names`.
        sizes: The number of homes behind each meter.
    """

    def __init__(self, stated: GivenMeters, prosumers: Sequence[str]) -> None:
        self.prosumers = tuple(prosumers)
        groups = _groups(stated, prosumers)
        with located("meters"):
            self.of_home: Indices = self._behind(groups)
            self.shared = {name: np.flatnonzero(self.of_home == at) for at, name in enumerate(groups)}
            self.own: Indices = np.flatnonzero(self.of_home < 0)
            own_names = [self.prosumers[at] for at in self.own]
            for name in groups.keys() & own_names:
                raise InputError(f"{shown(name)} names a shared meter, and also a home with a meter of its own")
        self.of_home[self.own] = len(groups) + np.arange(len(self.own))
        self.names = (*groups, *own_names)
        self.sizes: Indices = np.bincount(self.of_home)

    def _behind(self, groups: Mapping[str, Sequence[str]]) -> Indices:
        """Each home's shared meter, or -1."""
        position = {name: at for at, name in enumerate(self.prosumers)}
        meter = np.full(len(position), -1)
        for number, homes in enumerate(groups.values()):
            for home in homes:
                if home not in position:
                    raise unknown("prosumer", home, self.prosumers)
                if meter[position[home]] >= 0:
                    raise InputError(f"{shown(home)} is named twice; a home is behind one meter")
                meter[position[home]] = number
        return meter

    def homes(self) -> dict[str, tuple[str, ...]]:
        """The names of each meter's homes."""
        shared = {name: tuple(self.prosumers[at] for at in homes) for name, homes in self.shared.items()}
        return shared | {self.prosumers[at]: (self.prosumers[at],) for at in self.own}

    def summed(self, by_home: Floats) -> Floats:
        """Turn a first axis of homes into one of meters."""
        total = np.zeros((len(self.names), *by_home.shape[1:]))
        np.add.at(total, self.of_home, by_home)
        return total

    def pooled(self, by_home: Floats) -> Floats:
        """Give each home the mean of the homes behind its meter."""
        return np.asarray((self.summed(by_home).T / self.sizes).T[self.of_home])

    def clipped(self, weights: Floats) -> Floats:
        """Weights of shape (..., homes, signatures), with none below zero.

        A shared meter shows only each signature's total, so single weights stay uncertain and are often negative.
        Raising those alone would raise the total, so the others are lowered in proportion.
        """
        clipped = np.maximum(weights, 0)
        for homes in self.shared.values():
            wanted = np.maximum(weights[..., homes, :].sum(axis=-2, keepdims=True), 0)
            found = clipped[..., homes, :].sum(axis=-2, keepdims=True)
            clipped[..., homes, :] *= wanted / np.where(found > 0, found, 1)
        return np.asarray(clipped)


def joined(stated: GivenMeters, prosumers: Sequence[str], name: str, meter: str | None) -> GivenMeters:
    """The meters after a home has joined these prosumers."""
    if meter is None or stated == meter == COMMUNITY:
        return stated
    groups = _groups(stated, prosumers)
    return groups | {meter: [*groups.get(meter, ()), name]}


def left(stated: GivenMeters, name: str) -> GivenMeters:
    """The meters after a home has left. A meter goes with its last home."""
    if isinstance(stated, str):
        return stated
    staying = {meter: [home for home in homes if home != name] for meter, homes in stated.items()}
    return {meter: homes for meter, homes in staying.items() if homes}
