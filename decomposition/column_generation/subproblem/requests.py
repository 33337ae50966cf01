"""What the master asks of the price groups, as tasks that can run on any core or machine.

Groups are asked in batches. Which batches there are, and their seeds, does not depend on where they run.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from bips import Day, Options
from bips.basics.arrays import Floats
from bips.basics.deadline import Deadline
from decomposition.column_generation.subproblem.pricing import Pricer
from decomposition.column_generation.subproblem.tie_proof_pricing import TieProofPricer
from decomposition.local_search.groups import Column, Group, Objective
from decomposition.recovery.ties import avoids_ties
from decomposition.tasks import spread

_WORK_A_BATCH = 30_000  # Moves times steps, which take a few milliseconds.
_MOST_BATCHES = 64
_MOVES_TO_A_NEIGHBOUR = 200
_IDLE_PRICERS: WeakKeyDictionary[Day, dict[tuple[int, float | None], Pricer]] = WeakKeyDictionary()


class Begin(NamedTuple):
    """The `starts` that keep the group's own rows as they are; else the first that annealing brings there."""

    group: Group
    objective: Objective
    starts: Sequence[Floats]
    moves: int

    def answer(self, pricer: Pricer, random: np.random.Generator) -> list[Column]:
        as_they_are = [pricer.column_at(self.objective, start, random)[1] for start in self.starts]
        if any(as_they_are):
            return [column for column in as_they_are if column]
        for start in self.starts:
            found = pricer.search(self.objective, start, self.moves, random)[1]
            if found and (column := pricer.adopted(self.objective, found, random)):
                return [column]
        return []


class Improve(NamedTuple):
    """A column whose objective is below `to_beat`. Annealing sees the `smoothed` objective, and ties the true one.

    Without a smoothed objective the group is fixed, and the column must mix with `start`.
    """

    group: Group
    objective: Objective
    smoothed: Objective | None
    start: Column
    hint: Floats | None  # Prices of a group with the same devices, which may be a better start.
    to_beat: float
    moves: int

    def answer(self, pricer: Pricer, random: np.random.Generator) -> list[Column]:
        if self.smoothed is None:
            value, column = pricer.variant_of(self.objective, self.start, random)
        else:
            start = self.start if self.hint is None else pricer.better_of(self.smoothed, self.start, self.hint, random)
            prices = pricer.annealed(self.smoothed, start, self.moves, random)
            value, column = pricer.column_at(self.objective, prices, random)
        return [column] if column and value < self.to_beat - 1e-9 * max(1, abs(value)) else []


class Vary(NamedTuple):
    """A column near each of the `starts`, for an objective with this much `noise` on each step's load."""

    group: Group
    objective: Objective
    starts: Sequence[Floats]
    noise: Floats  # (starts,)

    @property
    def moves(self) -> int:
        return len(self.starts) * _MOVES_TO_A_NEIGHBOUR

    def answer(self, pricer: Pricer, random: np.random.Generator) -> list[Column]:
        found = []
        for number, (prices, noise) in enumerate(zip(self.starts, self.noise, strict=True)):
            noisy = self.objective._replace(load=self.objective.load + noise * random.normal(size=len(prices)))
            annealed = pricer.search(noisy, prices, _MOVES_TO_A_NEIGHBOUR, random)[1] if number % 2 else None
            found.append(pricer.column_at(noisy, annealed.prices if annealed else prices, random)[1])
        return [column for column in found if column]


class Adopt(NamedTuple):
    """What the master may take for a column that was found in another way."""

    group: Group
    objective: Objective
    column: Column
    moves: int = 0

    def answer(self, pricer: Pricer, random: np.random.Generator) -> list[Column]:
        column = pricer.adopted(self.objective, self.column, random)
        return [column] if column else []


Request = Begin | Improve | Vary | Adopt


@contextmanager
def _pricer(day: Day, group: Group, margin: float | None) -> Iterator[Pricer]:
    """Making one takes as long as a short search, so it is kept. Not so with an LP's basis, which is a history."""
    idle, key = _IDLE_PRICERS.setdefault(day, {}), (group.number, margin)
    pricer = idle.pop(key, None) or (Pricer(day, group) if margin is None else TieProofPricer(day, group, margin))
    yield pricer
    if day.structure.fleet.has_oracle.all():
        idle[key] = pricer


def _answer_batch(
    day: Day, batch: Sequence[Request], margin: float | None, seed: int, deadline: Deadline
) -> list[Column]:
    random, found = np.random.default_rng(seed), list[Column]()
    for request in batch:
        if deadline.left:
            with _pricer(day, request.group, margin) as pricer:
                found += request.answer(pricer, random)
    return found


def ask(
    day: Day, requests: Sequence[Request], options: Options, random: np.random.Generator, deadline: Deadline
) -> list[Column]:
    """The columns that the requests bring, as far as the time allows."""
    work = day.horizon.steps * sum(request.moves for request in requests)
    count = max(min(work // _WORK_A_BATCH, len(requests), _MOST_BATCHES), 1)
    margin = options.margin if avoids_ties(day, options) else None
    seeds = random.integers(2**63, size=count).tolist()
    batches = [(requests[first::count], margin, seed) for first, seed in enumerate(seeds)]
    answers = spread(_answer_batch, day, batches, deadline, compiled=bool(day.structure.fleet.has_oracle.all()))
    return sorted((column for answer in answers for column in answer), key=lambda column: column.group)
