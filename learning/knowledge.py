"""All that a manager learns from its meters: the belief, the detector's memory, and the homes' errors."""

from collections.abc import Mapping

from bips.basics.arrays import Floats, Mask
from learning.beliefs.base import Belief, Evidence, Readings, gaussian_update
from learning.beliefs.change import Detection, Detector
from learning.beliefs.noise import LearnedNoise
from learning.planning.reserve import CommunityError

_LEAST_SD_KW = 1e-12  # Its square must not round to zero.


class Knowledge:
    """Unless the noise is `learned`, it is the meter's alone, and the community's `error` stays zero."""

    def __init__(self, belief: Belief, prosumers: int, detection: Detection, meter_sd_kw: float, learned: bool) -> None:
        meter_sd_kw = max(meter_sd_kw, _LEAST_SD_KW)
        self.belief, self._meter_sd_kw = belief, meter_sd_kw
        self.detector = Detector(detection, prosumers, meter_sd_kw, learned)
        self.noise = LearnedNoise(prosumers, meter_sd_kw) if learned else None
        self.error = CommunityError(meter_sd_kw)

    def learn(self, readings: Readings, glitched: Mask, day: int) -> tuple[Mask, Mask]:
        """Return who raised an alarm, and who was reset. A glitch that was left out is an alarm, but resets nobody."""
        belief, noise = self.belief, self.noise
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
            self.error.learn(readings.residuals(belief.mean()))
        return alarm, reset

    def _besides_the_belief(self) -> dict[str, Floats]:
        parts = {"detector": self.detector.state}
        if self.noise is not None:
            parts |= {"noise": self.noise.state, "error": self.error.state}
        return {f"{part}.{name}": values for part, state in parts.items() for name, values in state.items()}

    def state(self) -> dict[str, Floats]:
        return {f"belief.{name}": values for name, values in self.belief.state().items()} | self._besides_the_belief()

    def restore(self, arrays: Mapping[str, Floats]) -> None:
        of_belief = [name for name in arrays if name.startswith("belief.")]
        self.belief.restore({name.removeprefix("belief."): arrays[name] for name in of_belief})
        for name, values in self._besides_the_belief().items():
            values[:] = arrays[name]
