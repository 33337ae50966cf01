"""One run of the tie-avoiding search: batches of annealing moves, each at a colder stage than the last."""

import numpy as np

from bips import Day
from bips.basics.arrays import Floats
from bips.basics.deadline import Deadline
from decomposition.local_search.oracles import Callback, new_oracles
from decomposition.local_search.tie_avoiding.annealing import anneal
from decomposition.local_search.tie_avoiding.cooling import Schedule
from decomposition.local_search.tie_avoiding.moves import DICE
from decomposition.local_search.tie_avoiding.problem import Problem
from decomposition.local_search.tie_avoiding.state import new_search

_LEAST_STAGES = 50
_LONGEST_BATCH, _LONGEST_BATCH_BY_LP = 3_000, 50  # The clock is read only between batches.
_SHARE_OF_TIME = 0.9  # The rest is for scaling and verifying the prices.
_HEAD_START = 0.25  # The clock sets the pace only where the moves fall behind it by about this share of a run.


def _progress_by_clock(clock: Deadline) -> float:
    """Under a tight time limit the clock sets the pace, so that the search still ends cold."""
    return (1 + _HEAD_START) * clock.spent / (clock.spent + clock.left) - _HEAD_START


def search_prices(
    day: Day, problem: Problem, schedule: Schedule, moves: int, random: np.random.Generator, deadline: Deadline
) -> Floats:
    """Each group's prices, of shape (groups, steps), before they are scaled."""
    fleet = day.structure.fleet
    search = new_search(problem, new_oracles(fleet), random)
    callback = Callback(fleet, search.oracles, use_best_response=True)
    batch = int(np.clip(moves // _LEAST_STAGES, 1, _LONGEST_BATCH if fleet.has_oracle.all() else _LONGEST_BATCH_BY_LP))
    clock = Deadline(_SHARE_OF_TIME * deadline.left)
    for done in range(batch, moves + batch, batch):
        progress = min(1.0, max(done / moves, _progress_by_clock(clock)))
        callback.run(anneal, problem, search, schedule.stage(progress), random.random((batch, DICE)))
        if not clock.left:
            break
    return search.prices
