"""What is asked of a user's objective: days can be built and saved with it, and two methods agree on their optima."""

import json
from collections.abc import Iterator, Sequence
from itertools import permutations

import numpy as np

from bips import Day, Objective, Options, day_from_dict, day_to_dict
from decomposition import solve
from decomposition.testing.checks import Finding, against_optimum, exact_form_for
from decomposition.testing.days import example_day

METHOD = "auto"
_SECONDS_FOR_A_SOLVE = 20
_FEATURES = {
    "plain days": (),
    "all together": ("price_groups", "own_costs", "soft_limits", "hard_limits", "price_rules"),
}


def _survives_its_file(objective: Objective, day: Day) -> Finding:
    """Ray's workers get a day in that form."""
    try:
        read = day_from_dict(json.loads(json.dumps(day_to_dict(day.with_objective(objective))))).objective
    except Exception as error:
        return Finding("day file", f"raised {type(error).__name__}: {error}")
    return Finding("day file", None if read == objective else f"it is read back as {read!r}")


def _on_days(check: str, objective: Objective, days: Sequence[Day], seed: int) -> Finding:
    options, solved = Options(time_limit=_SECONDS_FOR_A_SOLVE, seed=seed), 0
    for number, day in enumerate(days, 1):
        try:
            led = day.with_objective(objective)
            solutions = [solve(led, method, options) for method in (METHOD, exact_form_for(METHOD))]
        except Exception as error:
            return Finding(check, f"day {number}: raised {type(error).__name__}: {error}")
        for found, other in permutations(solutions):
            if fault := against_optimum(found, other):
                return Finding(check, f"day {number}: {found.method} against {other.method}: {fault}")
        solved += all(solution.cost is not None for solution in solutions)
    if not solved:
        return Finding(check, "no day was solved by both methods, so nothing was compared")
    return Finding(check, verdict=f"ok, {solved} of {len(days)} days solved")


def findings(objective: Objective, day: Day | None, count: int, seed: int) -> Iterator[Finding]:
    """On the `day`, or else on `count` seeded small days without other features, and as many with several."""
    random = np.random.default_rng(seed)
    if day:
        days = {"the given day": [day]}
    else:
        days = {
            check: [example_day(features, random, narrow=number % 2 == 1) for number in range(count)]
            for check, features in _FEATURES.items()
        }
    yield _survives_its_file(objective, next(iter(days.values()))[0])
    for check, own in days.items():
        yield _on_days(check, objective, own, seed)
