"""All that a manager learns from its meters: the belief, the detector's memory, and the homes' errors."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from bips.basics.arrays import Floats, Indices, Mask
from learning.beliefs.base import Belief, Estimate, Evidence, Readings, gaussian_update
from learning.beliefs.change import Detection, Detector
from learning.beliefs.joint import JointGaussian
from learning.beliefs.members import carried_over
from learning.beliefs.meters import Meters
from learning.beliefs.noise import LearnedNoise
from learning.beliefs.shared import AllHomes, MeterLoads
from learning.planning.reserve import CommunityError, HomeErrors

_LEAST_SD_KW = 1e-12  # Its square must not round to zero.


def _prefixed(prefix: str, state: Mapping[str, Floats]) -> dict[str, Floats]:
    return {prefix + name: values for name, values in state.items()}


def _under(prefix: str, state: Mapping[str, Floats]) -> dict[str, Floats]:
    return {name.removeprefix(prefix): values for name, values in state.items() if name.startswith(prefix)}


def _overwrite(state: Mapping[str, Floats], arrays: Mapping[str, Floats]) -> None:
    for name, values in state.items():
        values[:] = arrays[name]


def _old_places(names: Sequence[str], old_names: Sequence[str]) -> Indices:
    """-1 for a name that is new."""
    place = {name: at for at, name in enumerate(old_names)}
    return np.array([place.get(name, -1) for name in names], dtype=np.intp)


class Reader:
    """Tests some meters' readings, weighs them by their noise, and passes them to a belief."""

    def __init__(self, meters: int, detection: Detection, meter_sd_kw: float, learned: bool) -> None:
        self._meter_sd_kw = meter_sd_kw
        self.detector = Detector(detection, meters, meter_sd_kw, learned)
        self.noise = LearnedNoise(meters, meter_sd_kw) if learned else None

    def read(self, belief: Estimate, readings: Readings, glitched: Mask, day: int) -> tuple[Mask, Mask]:
        """Return who raised an alarm, and who was reset. A glitch that was left out is an alarm, but resets nobody."""
        noise = self.noise
        if noise is None:
            evidence = Evidence.of(readings.schedules, readings.kw, self._meter_sd_kw)
            unexpected = self.detector.test(belief, evidence, readings)
        else:
            evidence = noise.whitened(readings)
            fitted, _ = gaussian_update(belief.mean(), belief.covariance(), evidence)
            unexpected = self.detector.test_residuals(readings.residuals(fitted))
        alarm = unexpected | glitched
        reset = self.detector.record(alarm, day, may_reset=unexpected)
        if reset.any():
            belief.reset(reset)
        if noise is None:
            belief.update(evidence)
        else:
            belief.update(noise.weighed(belief, evidence))
            noise.learn(readings, belief, usual=~unexpected)
        return alarm, reset

    def state(self) -> dict[str, Floats]:
        return _prefixed("detector.", self.detector.state) | _prefixed("noise.", self.noise.state if self.noise else {})


class Knowledge:
    """Unless the noise is `learned`, it is the meter's alone, and the community's `error` stays zero.

    `new_belief` gives the prior for so many homes. Masks are by meter, in the order of `meters.names`.
    """

    def __init__(
        self, new_belief: Callable[[int], Belief], meters: Meters, detection: Detection, sd_kw: float, learned: bool
    ) -> None:
        sd_kw = max(sd_kw, _LEAST_SD_KW)
        self.meters, self._learned, self.error = meters, learned, CommunityError(sd_kw)
        self.own, self.shared = new_belief(len(meters.own)), dict[str, JointGaussian]()
        if meters.shared:
            one = new_belief(1)
            for name, homes in meters.shared.items():
                self.shared[name] = JointGaussian(one.mean()[0], one.covariance()[0], len(homes))
        self.own_reader = Reader(len(meters.own), detection, sd_kw, learned)
        self.shared_reader = Reader(len(meters.shared), detection, sd_kw, learned)

    @property
    def belief(self) -> Belief:
        if not self.shared:
            return self.own
        return AllHomes(self.own, self.meters.own, list(self.shared.values()), list(self.meters.shared.values()))

    @property
    def badly_explained(self) -> Mask:
        return np.concatenate([reader.detector.badly_explained for reader in (self.shared_reader, self.own_reader)])

    def learn(self, schedules: Floats, kw: Floats, glitched: Mask, day: int) -> tuple[Mask, Mask]:
        """Schedules are by home, and readings by meter. Return the meters that raised an alarm, and those reset."""
        meters, alarm, reset = self.meters, np.zeros(len(kw), bool), np.zeros(len(kw), bool)
        shared, own = slice(len(self.shared)), slice(len(self.shared), None)
        if self.shared:
            loads = MeterLoads(list(self.shared.values()), [schedules[homes] for homes in meters.shared.values()])
            readings = loads.readings(kw[shared])
            alarm[shared], reset[shared] = self.shared_reader.read(loads, readings, glitched[shared], day)
        if len(meters.own):
            readings = Readings(schedules[meters.own], kw[own])
            alarm[own], reset[own] = self.own_reader.read(self.own, readings, glitched[own], day)
        if self._learned:
            self.error.learn(kw - meters.summed(np.vecmat(self.belief.mean(), schedules)), meters.sizes)
        return alarm, reset

    def community_error(self, steps: int) -> tuple[Floats, Floats]:
        """The mean and the variance, in each step, of the part of the community's load that no signature explains."""
        homes = len(self.meters.prosumers)
        return self.error.bias(homes, steps), self.error.variance(homes, steps, len(self.meters.names))

    def home_errors(self, steps: int) -> HomeErrors | None:
        """The same for single homes, if the noise is learned."""
        noises = [reader.noise for reader in (self.shared_reader, self.own_reader) if reader.noise is not None]
        if not noises:
            return None
        variance = np.concatenate([noise.load_variance(steps) for noise in noises])
        correlation = np.concatenate([noise.correlation for noise in noises])
        return HomeErrors(self.meters, *self.community_error(steps), variance, correlation)

    def carry_over(self, old: "Knowledge") -> None:
        """From the prior, take what was learned with one member more or less."""
        homes, old_homes = self.meters.homes(), old.meters.homes()
        source = _old_places(self.meters.names[len(self.shared) :], old.meters.names[len(old.shared) :])
        self.own.restore(carried_over(old.own.state(), self.own.state(), source))
        for reader, old_reader, places in (
            (self.own_reader, old.own_reader, source),
            (self.shared_reader, old.shared_reader, _old_places(list(self.shared), list(old.shared))),
        ):
            _overwrite(reader.state(), carried_over(old_reader.state(), reader.state(), places))
        for name in self.shared.keys() & old.shared.keys():
            self.shared[name].carry_over(old.shared[name], _old_places(homes[name], old_homes[name]))
        self.error = old.error

    def _besides_the_belief(self) -> dict[str, Floats]:
        state = self.own_reader.state() | _prefixed("error.", self.error.state if self._learned else {})
        return state | _prefixed("shared.", self.shared_reader.state() if self.shared else {})

    def state(self) -> dict[str, Floats]:
        return _prefixed("belief.", self.belief.state()) | self._besides_the_belief()

    def restore(self, arrays: Mapping[str, Floats]) -> None:
        self.belief.restore(_under("belief.", arrays))
        _overwrite(self._besides_the_belief(), arrays)
