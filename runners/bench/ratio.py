"""One measurement of `bips bench`: two figures from the same run, and the target for their ratio."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Ratio:
    name: str
    measured: float
    reference: float
    unit: str
    at_most: float | None = None
    at_least: float | None = None

    @property
    def value(self) -> float:
        return self.measured / self.reference

    @property
    def target(self) -> str:
        if self.at_most is not None:
            return f"at most {self.at_most:g}"
        return "" if self.at_least is None else f"at least {self.at_least:g}"

    @property
    def met(self) -> bool:
        too_high = self.at_most is not None and self.value > self.at_most
        too_low = self.at_least is not None and self.value < self.at_least
        return not (too_high or too_low)
