"""A manager's settings, and the file that holds them with all that it has learned.

Format 1 lacks the settings `costs_alone`, `noise` and `reserve`, and what those learn. Format 2 lacks
`reading_limit_kw`, and format 3 lacks `meters`. Each opens with the defaults below.
"""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

from pydantic import Field, field_validator

from bips import InputError, Options
from bips.basics.arrays import Floats
from bips.basics.errors import located, shown
from bips.basics.fields import Positive, Settings
from learning.archive import pack, unpack
from learning.beliefs.change import Detection
from learning.beliefs.glitches import ReadingLimit
from learning.beliefs.meters import StatedMeters
from learning.beliefs.prior import Prior
from learning.learners import Noise

FORMAT = 4


class Setup(Settings):
    """The arguments of `Manager`, checked."""

    prosumers: tuple[str, ...] = Field(min_length=1)
    prior: Prior
    learner: str
    method: str
    options: Options
    detection: Detection
    noise_sd_kw: Positive
    clip_samples: bool
    costs_alone: bool = False
    noise: Noise = "fixed"
    reserve: bool = False
    reading_limit_kw: ReadingLimit = "auto"
    meters: StatedMeters = "own"
    seed: int = Field(ge=0)

    @field_validator("prosumers")
    @classmethod
    def _each_once(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        for name, count in Counter(names).items():
            if count > 1:
                raise InputError(f"{shown(name)} is named twice")
        return names

    def changed(self, **settings: object) -> Self:
        with located("Manager"):
            return self.model_validate(dict(self) | settings)


@dataclass(frozen=True, eq=False)
class Saved:
    """`learned` is the state of a `Knowledge`, and `expected` holds the schedules of the open offer."""

    setup: Setup
    days: int
    learned: Mapping[str, Floats]
    expected: Floats | None

    def to_bytes(self) -> bytes:
        header = {"format": FORMAT, "days": self.days, "setup": self.setup.model_dump(mode="json")}
        offer = {} if self.expected is None else {"expected": self.expected}
        return pack(header, {**self.learned, **offer})

    @classmethod
    def from_bytes(cls, content: bytes) -> Self:
        header, arrays = unpack(content)
        if (found := header.get("format")) not in range(1, FORMAT + 1):
            raise InputError(f"this release reads saved managers of format 1 to {FORMAT}, not {shown(found)}")
        with located("setup"):
            setup = Setup.model_validate(header.get("setup"))
        if not isinstance(days := header.get("days"), int):
            raise InputError(f"is damaged: its number of days is {shown(days)}")
        expected = arrays.pop("expected", None)
        return cls(setup, days, arrays, expected)
