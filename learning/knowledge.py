"""All that a manager learns from its meters: the belief, the detector's memory, and the homes' errors."""

from collections.abc import Mapping

from bips.basics.arrays import Floats, Mask
from learning.beliefs.base import Belief, Evidence
from learning.beliefs.change import Detection, Detector
from learning.beliefs.noise import LearnedNoise, Readings, fitted
from learning.planning.reserve import CommunityError


class Knowledge:
    """Unless the noise is `learned`, it is the meter's alone, and the community's `error` stays zero."""

    def __init__(self, belief: Belief, prosumers: int, detection: Detection, meter_sd_kw: float, learned: bool) -> None:
        self.belief, self._meter_sd_kw = belief, meter_sd_kw
        self.detector = Detector(detection, prosumers, meter_sd_kw, learned)
        self.noise = LearnedNoise(prosumers, meter_sd_kw) if learned else None
        self.error = CommunityError(meter_sd_kw)

    def learn(self, readings: Readings, day: int) -> tuple[Mask, Mask]:
        """Return whose readings raised an alarm, and who was reset."""
        belief, noise = self.belief, self.noise
        if noise is None:
            evidence = Evidence.of(readings.schedules, readings.kw, self._meter_sd_kw)
            alarm, reset = self.detector.observe(belief, evidence, day)
        else:
            evidence = noise.whitened(readings)
            alarm, reset = self.detector.observe_residuals(readings.residuals(fitted(belief, evidence)), day)
        if reset.any():
            belief.reset(reset)
        belief.update(evidence if noise is None else noise.weighed(belief, evidence))
        if noise is not None:
            noise.learn(readings, belief, usual=~alarm)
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
        self.belief.restore({name[7:]: values for name, values in arrays.items() if name.startswith("belief.")})
        for name, values in self._besides_the_belief().items():
            values[:] = arrays[name]
