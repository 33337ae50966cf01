"""What is allowed in a day but is more likely a slip: a wrong sign, or a wrong unit."""

import numpy as np

from bips.problem.day import Day
from bips.problem.market import Market

_OUT_OF_SCALE = 50  # Cents for whole units are 100 times too large, and prices per MWh 1,000 times.


def _of_market(market: Market) -> list[str]:
    retail, band = np.abs(market.buy).mean(), np.abs([market.price_min, market.price_max]).max()
    floor = market.price_min.mean()
    advice = "are all per kWh, in one currency?"
    if retail > _OUT_OF_SCALE * band > 0:
        return [f"market: spot plus import_tariff averages {retail:.4g}, but the band ends at {band:.4g}; {advice}"]
    if floor > _OUT_OF_SCALE * retail > 0:
        return [f"market: price_min averages {floor:.4g}, but spot plus import_tariff only {retail:.4g}; {advice}"]
    return []


def doubts(day: Day) -> list[str]:
    """One line for each, naming the first device that has it."""
    structure = day.structure
    first: dict[tuple[str, str], str] = {}  # By the type and the field.
    for kind, follower in enumerate(structure.fleet.followers):
        for doubt in follower.doubts:
            prosumer, signature = structure.names(int((structure.kind == kind).argmax()))
            field = doubt.partition(":")[0]
            first.setdefault((follower.type_name, field), f"prosumer {prosumer!r}: signature {signature!r}: {doubt}")
    return [*_of_market(day.market), *first.values()]
