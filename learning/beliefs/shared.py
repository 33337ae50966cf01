"""The beliefs behind shared meters, as a policy sees them, and as one day's readings do."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from bips import InputError
from bips.basics.arrays import Floats, Indices, Mask
from learning.beliefs.base import Belief, Evidence, Readings
from learning.beliefs.joint import JointGaussian


@dataclass(frozen=True, eq=False)
class AllHomes(Belief):
    """The belief about the homes with their own meters, and that for each shared meter, in the order of the homes.

    `covariance` gives each home's own block. Samples are joint, so they keep the totals that a meter has shown.
    """

    own: Belief
    own_homes: Indices
    shared: Sequence[JointGaussian]
    shared_homes: Sequence[Indices]

    def _in_order(self, parts: Sequence[Floats], axis: int = 0) -> Floats:
        homes = np.concatenate([self.own_homes, *self.shared_homes])
        return np.concatenate(parts, axis).take(homes.argsort(), axis)

    def mean(self) -> Floats:
        return self._in_order([self.own.mean(), *(joint.mean for joint in self.shared)])

    def covariance(self) -> Floats:
        return self._in_order([self.own.covariance(), *(joint.covariance() for joint in self.shared)])

    def sample(self, random: np.random.Generator, count: int) -> Floats:
        of_own = self.own.sample(random, count)
        return self._in_order([of_own, *(joint.sample(random, count) for joint in self.shared)], axis=1)

    def update(self, evidence: Evidence) -> None:
        raise InputError("evidence is about single homes, which a shared meter does not read; use the manager's tell")

    def reset(self, prosumers: Mask) -> None:
        """A marked home takes all others behind its meter back to the prior."""
        self.own.reset(prosumers[self.own_homes])
        for joint, homes in zip(self.shared, self.shared_homes, strict=True):
            if prosumers[homes].any():
                joint.reset()

    def state(self) -> Mapping[str, Floats]:
        state = dict(self.own.state())
        for number, joint in enumerate(self.shared):
            state |= {f"meter {number}.{name}": values for name, values in joint.state().items()}
        return state

    def restore(self, state: Mapping[str, Floats]) -> None:
        own = dict(state)
        for number, joint in enumerate(self.shared):
            joint.restore({name: own.pop(f"meter {number}.{name}") for name in joint.state()})
        self.own.restore(own)


@dataclass(frozen=True, eq=False)
class MeterLoads:
    """The shared meters' loads on one day, as an `Estimate`: each meter is a "prosumer", and each step a "signature".

    So the test for changes and the learned noise, which are written for single homes, serve shared meters too.
    """

    shared: Sequence[JointGaussian]
    schedules: Sequence[Floats]  # For each meter, of shape (homes, signatures, steps).

    @staticmethod
    def readings(kw: Floats) -> Readings:
        meters, steps = kw.shape
        return Readings(np.broadcast_to(np.eye(steps), (meters, steps, steps)), kw)

    def mean(self) -> Floats:
        return np.array([joint.load_mean(own) for joint, own in zip(self.shared, self.schedules, strict=True)])

    def covariance(self) -> Floats:
        return np.array([joint.load_covariance(own) for joint, own in zip(self.shared, self.schedules, strict=True)])

    def update(self, evidence: Evidence) -> None:
        for at, joint in enumerate(self.shared):
            joint.update(self.schedules[at], evidence.gram[at], evidence.moment[at])

    def reset(self, meters: Mask, /) -> None:
        for at in np.flatnonzero(meters).tolist():
            self.shared[at].reset()
