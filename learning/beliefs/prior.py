"""What is believed of every prosumer's weights before the first reading."""

from collections.abc import Iterable
from typing import Annotated, Self

import numpy as np
from pydantic import Field, PlainSerializer, PlainValidator, model_validator

from bips.basics.arrays import Floats
from bips.basics.errors import unknown
from bips.basics.fields import Settings, number, plain


def _numbers(given: object) -> tuple[float, ...] | float:
    given = plain(given)
    return tuple(map(number, given)) if isinstance(given, Iterable) and not isinstance(given, str) else number(given)


_Numbers = Annotated[tuple[float, ...] | float, PlainValidator(_numbers), PlainSerializer(lambda value: value)]


class Prior(Settings):
    """What is believed of each prosumer's weights at first: independent Gaussians, and groups of signatures.

    Args:
        signatures: The names of the devices that every prosumer may have, in order.
        mean: One for all weights, or one for each signature.
        sd: The standard deviation, likewise.
        shares: For a structured belief: groups of signatures whose weights sum to one.
        choices: For a structured belief: groups in which at most one weight is 1, and the rest are 0.
    """

    signatures: tuple[str, ...] = Field(min_length=1)
    mean: _Numbers = 0.5
    sd: _Numbers = 0.15**0.5
    shares: tuple[tuple[str, ...], ...] = ()
    choices: tuple[tuple[str, ...], ...] = ()

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for field, values in ("mean", self.mean), ("sd", self.sd):
            if isinstance(values, tuple) and len(values) != len(self.signatures):
                raise ValueError(f"{field}: has {len(values)} values for {len(self.signatures)} signatures")
        if (least := np.min(self.sd)) <= 0:
            raise ValueError(f"sd: must be above 0, not {least:g}; for a weight that is known, give 1e-6")
        grouped = [name for group in self.shares + self.choices for name in group]
        for name in set(grouped) - set(self.signatures):
            raise unknown("signature in a group:", name, self.signatures)
        if len(set(grouped)) < len(grouped) or len(set(self.signatures)) < len(self.signatures):
            raise ValueError("a signature is named twice, or is in two groups")
        if not all(self.shares + self.choices):
            raise ValueError("a group is empty")
        return self

    def moments(self) -> tuple[Floats, Floats]:
        """The mean and the standard deviation, each of shape (signatures,)."""
        zero = np.zeros(len(self.signatures))
        return zero + self.mean, zero + self.sd

    def positions(self, group: tuple[str, ...]) -> list[int]:
        return [self.signatures.index(name) for name in group]
