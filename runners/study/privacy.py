"""What a belief gives away: how well its means tell the homes that have a device from those that lack it.

The AUC is the chance that a random owner has a higher mean weight than a random other home, where a tie counts half.
So 0.5 is a coin toss, and 1 ranks every owner first. It measures this one guess, and bounds no other.
"""

from collections.abc import Iterator

import numpy as np

from bips.basics.arrays import Floats, Mask
from runners.scenario.model import Scenario

_TIE = 1e-7  # Means that are this close differ only by rounding.


def auc(guess: Floats, has: Mask) -> float:
    others = np.sort(guess[~has])
    beaten, beaten_or_tied = others.searchsorted(guess[has] - _TIE), others.searchsorted(guess[has] + _TIE)
    return float((beaten + beaten_or_tied).mean() / (2 * len(others)))


def given_away(scenario: Scenario, mean: Floats, true: Floats) -> Iterator[tuple[str, int, float]]:
    """The name, the owners' count and the AUC of each device that some homes have and some lack.

    A device is a signature, or any signature of a group of choices. The weights have shape (prosumers, signatures).
    """
    devices: list[tuple[str, tuple[str, ...]]] = [(name, (name,)) for name in scenario.known]
    devices += [(f"any {group}", names) for group, names in scenario.members("choice").items() if len(names) > 1]
    prior = scenario.prior  # Each access builds and validates one.
    for device, names in devices:
        columns = prior.positions(names)
        has = np.asarray((true[:, columns] != 0).any(axis=1))
        if has.any() and not has.all():
            yield device, int(has.sum()), auc(mean[:, columns].sum(axis=1), has)
