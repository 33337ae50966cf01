"""What is asked of a method. A wrong `optimal`, bound or `infeasible` fails; a gap or `no_solution` does not."""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from bips import Day, Options, Solution, verify
from bips.basics.deadline import Deadline
from bips.problem.features import LINEAR
from bips.problem.verifier import exceeds
from bips.reformulations import solvers
from decomposition.methods.registry import choose, solve
from decomposition.testing.days import NEEDS, as_stores, example_day

_SECONDS_FOR_A_SMALL_DAY = 20
_NEAR = 1e-5  # Two solvers' optima agree to this.
_LARGE = {"prosumers": 40, "steps": 24}  # No exact form proves such a day soon.
_MIXED_IN = {"own_costs", "soft_limits", "price_groups", "price_rules"}
_SHORT_LIMIT, _GRACE_SECONDS = 0.2, 3.0


class Finding(NamedTuple):
    check: str
    fault: str | None = None
    verdict: str = "ok"  # What to say where there is no fault.


def exact_form_for(method: str) -> str:
    """The exact form that gives the optimum. It is not the method itself, unless SCIP is missing."""
    return "sos1" if choose(method).name in ("big-m", "auto") and solvers.available("scip") else "big-m"


def against_optimum(found: Solution, exact: Solution) -> str | None:
    if exact.cost is None:
        is_refuted = exact.status == "infeasible" and found.cost is not None
        return (
            f"it has a solution that costs {found.cost:.6g}, but the day was proved infeasible" if is_refuted else None
        )
    if found.status == "infeasible":
        return f"it says infeasible, but a solution costs {exact.cost:.6g}"
    if exceeds(found.lower_bound, exact.cost, _NEAR):
        return f"its bound is {found.lower_bound:.8g}, but a solution costs {exact.cost:.8g}"
    if found.cost is not None and exceeds(exact.lower_bound, found.cost, _NEAR):
        return f"its cost is {found.cost:.8g}, but {exact.lower_bound:.8g} was proved to be the least"
    return None


def _against_second_run(method: str, day: Day, options: Options, first: Solution) -> str | None:
    """A run that comes near the time limit may have been cut short, and need not repeat."""
    if first.statistics["solve_seconds"] > options.time_limit / 4:
        return None
    second = solve(day, method, options)
    same_prices = np.array_equal(np.asarray(first.prices), np.asarray(second.prices))
    if same_prices and (first.status, first.cost, first.lower_bound) == (
        second.status,
        second.cost,
        second.lower_bound,
    ):
        return None
    return f"two runs with the seed {options.seed} give different answers"


@lru_cache(maxsize=512)
def _solved_day(features: frozenset[str], seed: int, number: int, exact_form: str) -> tuple[Day, Solution]:
    """Every second day has a narrow band."""
    random = np.random.default_rng([seed, number, *"".join(sorted(features)).encode()])
    steps = 3 if "quadratic" in features else 4  # With squares, exact forms are far slower.
    day = example_day(features, random, narrow=number % 2 == 1, steps=steps)
    return day, solve(as_stores(day), exact_form, Options(time_limit=_SECONDS_FOR_A_SMALL_DAY))


def _on_small_days(check: str, method: str, features: set[str], days: int, seed: int) -> Finding:
    solved = 0
    for number in range(days):
        day, exact = _solved_day(frozenset(features), seed, number, exact_form_for(method))
        options = Options(time_limit=_SECONDS_FOR_A_SMALL_DAY, seed=seed + number)
        try:
            found = solve(day, method, options)
            fault = "; ".join(verify(day, found)) or against_optimum(found, exact)
            fault = fault or _against_second_run(method, day, options, found)
        except Exception as error:
            fault = f"raised {type(error).__name__}: {error}"
        if fault:
            return Finding(check, f"day {number + 1}: {fault}")
        solved += found.status != "no_solution"
    return Finding(check, verdict=f"ok, {solved} of {days} days answered")


def _within_time_limit(method: str, seed: int) -> Finding:
    day, clock = example_day((), np.random.default_rng(seed), narrow=True, **_LARGE), Deadline(0)
    try:
        solve(day, method, Options(time_limit=_SHORT_LIMIT, seed=seed))
    except Exception as error:
        return Finding("time limit", f"raised {type(error).__name__}: {error}")
    if clock.spent > _SHORT_LIMIT + _GRACE_SECONDS:
        return Finding("time limit", f"it took {clock.spent:.1f} s under a limit of {_SHORT_LIMIT} s")
    return Finding("time limit")


def findings(method: str, days: int, seed: int) -> Iterator[Finding]:
    """One for plain days, for each feature that the method accepts, for all of those together, and for its clock."""
    choice = choose(method)
    choice.require_solver()
    accepted = {name for name, needs in NEEDS.items() if needs <= choice.accepts}
    if not solvers.available("scip"):  # Only SCIP gives such days' optima.
        accepted.discard("quadratic")
    yield _on_small_days("plain days", method, set(), days, seed)
    for name, needs in NEEDS.items():
        if name not in accepted:
            yield Finding(
                name, verdict="not checked, for that needs SCIP" if needs <= choice.accepts else "not accepted"
            )
        else:  # Each newer feature is tried together with some older ones.
            yield _on_small_days(name, method, needs if name in LINEAR else needs | (_MIXED_IN & accepted), days, seed)
    yield _on_small_days("all together", method, accepted, days, seed)
    yield _within_time_limit(method, seed)


def check_method(method: str, days: int = 4, seed: int = 0) -> None:
    """Raise AssertionError unless a registered method or form conforms. Its name may carry options.

    On so many seeded small `days` of each feature that it accepts, its solutions must verify, its bound and cost must
    enclose an exact form's optimum, and a second run must give the same. On a large day it must keep a time limit.
    """
    if faults := [f"{finding.check}: {finding.fault}" for finding in findings(method, days, seed) if finding.fault]:
        raise AssertionError(f"the method {method} does not conform:\n" + "\n".join(faults))
