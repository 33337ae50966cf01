"""The steps of a day."""

from dataclasses import dataclass
from typing import Any

from bips.basics import limits
from bips.basics.arrays import Floats
from bips.basics.errors import InputError, located
from bips.basics.fields import number, per_step


@dataclass(frozen=True)
class Horizon:
    """A day's number of `steps`, and the length of each in hours."""

    steps: int
    step_hours: float = 1.0

    def __post_init__(self) -> None:
        if not 1 <= self.steps <= limits.STEPS:
            raise InputError(f"a day has 1 to {limits.STEPS:,} steps, not {self.steps:,}")
        with located("step_hours"):
            if number(self.step_hours) <= 0:
                raise InputError(f"must be positive, not {self.step_hours}")

    def series(self, value: Any, field: str) -> Floats:
        """The field's value with shape (steps,). A list of another length is refused under the name `field`."""
        return per_step(value, self.steps, field)
