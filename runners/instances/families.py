"""The families by name, and their files. A family is a function `(random, prosumers, steps=...) -> Day`."""

import json
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from bips import Day, InputError, day_to_dict
from bips.basics.errors import unknown
from bips.problem.structure import check_size
from bips.signatures.horizon import Horizon
from learning.streams import stream
from runners.files.writing import check_writable, write_text
from runners.instances.case_study import band20, case_study, corridor, one_price, own_costs
from runners.instances.feeders import feeders
from runners.instances.tight import tight

FAMILIES: dict[str, Callable[..., Day]] = {
    "tight": tight,
    "case-study": case_study,
    "corridor": corridor,
    "band20": band20,
    "one-price": one_price,
    "feeders": feeders,
    "own-costs": own_costs,
}


def generate(family: str, prosumers: int, number: int = 1, seed: int = 0, steps: int | None = None) -> Day:
    """A family's day. Its draws depend on `seed` and `number` alone, so its prices are the same at every size."""
    if family not in FAMILIES:
        raise unknown("family", family, FAMILIES)
    check_size(prosumers, 4 * prosumers, 1 if steps is None else Horizon(steps, 1).steps)
    length = {} if steps is None else {"steps": steps}
    return FAMILIES[family](stream(seed, number, "instance"), prosumers, **length)


def write_instances(
    folder: Path, family: str, sizes: Sequence[int], count: int, seed: int, steps: int | None
) -> Iterator[Path]:
    """Write `count` days of each size. If a file of one of their names holds something else, none is written."""
    days = {
        folder / f"{family}_p{prosumers}_{number:02}.json": (prosumers, number)
        for prosumers in sizes
        for number in range(1, count + 1)
    }

    def text(path: Path) -> str:
        return json.dumps(day_to_dict(generate(family, *days[path], seed, steps)), allow_nan=False) + "\n"

    for path in days:
        check_writable(path)
        if path.exists() and path.read_bytes().strip() != text(path).encode().strip():
            raise InputError(f"{path}: holds something else, which would be lost; choose another --out")
    for path in days:
        if not path.exists():
            write_text(path, text(path))
        yield path
