"""The conformance suite that every signature type should pass, for `bips check` and for users' own tests."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pydantic import BaseModel
from pyomo.repn import generate_standard_repn

from bips.basics.arrays import Floats
from bips.basics.errors import InputError
from bips.basics.fields import holds_profile, holds_steps
from bips.lp.analysis import least_own_cost, nearest_schedule
from bips.lp.program import LinearProgram
from bips.problem.verifier import exceeds
from bips.reformulations import solvers
from bips.signatures import Signature
from bips.signatures.fleet import Fleet
from bips.signatures.follower import Follower
from bips.signatures.horizon import Horizon
from bips.signatures.menus.signature import MenuSignature

__all__ = ["check_signature"]

HORIZONS = (Horizon(2, 12), Horizon(3, 8), Horizon(6, 4), Horizon(24, 1))
_FINER = (Horizon(48, 0.5), Horizon(96, 0.25))  # For a signature that fits none of those, such as one that starts late.
_WIDE, _NARROW = 25, 0.02  # Factors on a band of a few units. In a narrow one, even small squares outweigh the prices.
Check = Callable[[Follower, Floats, Floats, Floats], str | None]  # (follower, prices, the band's two ends) -> fault


def _listed(values: Any) -> str:
    return f"[{', '.join(f'{value:.6g}' for value in np.asarray(values) + 0.0)}]"


def _differ(first: float, second: float) -> bool:
    return bool(exceeds(first, second) or exceeds(second, first))


def _strong_duality(follower: Follower, prices: Floats, low: Floats, high: Floats) -> str | None:
    primal, dual = follower.lp.value(prices), follower.dual.value(prices)
    return f"the primal's value is {primal:.8g}, but the dual's is {dual:.8g}" if _differ(primal, dual) else None


def _at_optimal_squares(gap: Any, primal: Any, lp: LinearProgram, prices: Floats) -> Any:
    """Hold each column that has a square where all optima have it, and return the gap's linear rest.

    HiGHS can cycle on the QP. A gap of zero proves the optimum however its point was found.
    """
    optimum = lp.optimum(prices)
    for at in np.flatnonzero(lp.square_rate).tolist():
        primal.variable[lp.column_names[at]].bounds = optimum[at], optimum[at]
    terms = generate_standard_repn(gap, quadratic=True)
    return sum(rate * variable for rate, variable in zip(terms.linear_coefs, terms.linear_vars, strict=True))


def _solved(model: Any, primal: Any) -> bool:
    for variable in primal.variable.values():  # One that is in no row gets no value from the solver.
        variable.set_value(next((bound for bound in variable.bounds if bound is not None), 0), skip_validation=True)
    return solvers.run(model, "highs", 60, 0).solved


def _kkt_block(follower: Follower, prices: Floats, low: Floats, high: Floats) -> str | None:
    """Close the gap between the block's own primal and dual; every pair must then be complementary."""
    model = pyo.ConcreteModel()
    model.kkt = kkt = follower.signature.kkt_block(follower.horizon, prices.tolist())
    kkt.complementarity.deactivate()
    bill = sum(price * power for price, power in zip(prices.tolist(), kkt.power, strict=True))
    bill += kkt.primal.own_cost
    gap = bill - kkt.dual.objective
    if follower.is_quadratic:
        gap = _at_optimal_squares(gap, kkt.primal, follower.lp, prices)
    model.gap = pyo.Objective(expr=gap)
    if not _solved(model, kkt.primal):
        return "the block has no solution"
    least = follower.lp.value(prices)
    for what, value in ("bill plus own cost", pyo.value(bill)), ("dual value", pyo.value(kkt.dual.objective)):
        if _differ(value, least):
            return f"the block's {what} is {value:.8g}, but the least is {least:.8g}"
    open_pairs = [
        name for name, row in kkt.complementarity.items() if abs(pyo.value(row.body)) > 1e-6 * max(1, abs(least))
    ]
    return f"{open_pairs[0]} is not complementary" if open_pairs else None


def _multiplier_bounds(follower: Follower, prices: Floats, low: Floats, high: Floats) -> str | None:
    free, bounded = follower.dual.value(prices), follower.dual.value(prices, follower.multiplier_bounds(low, high))
    if _differ(free, bounded):
        band = f"for the band {_listed(low)} to {_listed(high)}"
        return f"the bounds {band} are too small: they lower the dual's value from {free:.8g} to {bounded:.8g}"
    return None


def _oracle(follower: Follower, prices: Floats, low: Floats, high: Floats) -> str | None:
    if (power := follower.oracle(prices)) is None:
        return "best_response gives None"
    if exceeds(np.abs(nearest_schedule(follower.lp, power) - power).max(), 0):
        return f"best_response gives {_listed(power)}, which is infeasible"
    spent = prices @ power + (0 if follower.lp.own_cost is None else least_own_cost(follower.lp, power))
    if exceeds(spent, least := follower.lp.value(prices)):
        best = _listed(follower.lp.best_response(prices))
        return f"best_response gives {_listed(power)} for {spent:.8g}, but {best} costs {least:.8g}"
    if follower.is_quadratic:  # Near its least value the cost hardly changes, so the verifier compares slopes too.
        optimal = follower.lp.best_response(prices)
        slopes_apart = 2 * follower.lp.square_rate[: len(power)] * np.abs(power - optimal)
        if exceeds(slopes_apart.max() / np.abs(prices).max(initial=1), 0):
            return f"best_response gives {_listed(power)}, but the optimum is {_listed(optimal)}"
    return None


def _options(follower: Follower, prices: Floats, low: Floats, high: Floats) -> str | None:
    """The compiled oracle and the hull must agree with plain enumeration of what `schedules` says now."""
    assert isinstance(follower.signature, MenuSignature)
    power, own_costs = (np.asarray(part, float) for part in follower.signature.schedules(follower.horizon))
    least = (power @ prices + own_costs / follower.horizon.step_hours).min()
    (chosen,), (own,) = Fleet([follower], len(prices)).minimise(np.zeros(1, int), prices[None], np.zeros(1, int))
    if exceeds(np.abs(power - chosen).max(axis=1).min(), 0):
        return f"the oracle gives {_listed(chosen)}, which schedules does not list when it is called again"
    for what, value in ("oracle", prices @ chosen + own), ("hull", follower.lp.value(prices)):
        if _differ(value, least):
            return f"the {what}'s value is {value:.8g}, but the cheapest option costs {least:.8g}"
    return None


def _integer_block(follower: Follower, prices: Floats, low: Floats, high: Floats) -> str | None:
    """The block that a form gets must have the MILP's optimum, and the verifier must find that cost from its power."""
    model, lp = pyo.ConcreteModel(), follower.lp
    model.primal = primal = follower.signature.primal_block(follower.horizon)
    bill = sum(price * primal.power[step] for step, price in enumerate(prices.tolist()))
    model.cost = pyo.Objective(expr=bill + primal.own_cost)
    if not _solved(model, primal):
        return "the block has no solution"
    power, least = np.array([pyo.value(primal.power[step]) for step in range(lp.steps)]), lp.value(prices)
    if exceeds(np.abs(nearest_schedule(lp, power) - power).max(), 0):
        return f"the block gives {_listed(power)}, which is infeasible"
    for who, value in ("block", pyo.value(model.cost)), ("verifier", prices @ power + least_own_cost(lp, power)):
        if _differ(value, least):
            return f"the {who} has {_listed(power)} at {value:.8g}, but the least is {least:.8g}"
    return None


def _cases(follower: Follower, trials: int, random: np.random.Generator) -> Iterator[tuple[Floats, Floats, Floats]]:
    """Prices within a band: whole numbers first, for a case that is easy to read; then corners, ties and any."""
    steps = follower.horizon.steps
    for trial in range(trials):
        low = np.zeros(steps) - (trial % 3 == 2) * random.integers(0, 4, steps)
        high = low + random.integers(1, 5, steps if trial % 2 else 1) * (1 if trial < trials // 2 else _WIDE)
        inside: Any = [random.random(steps) < random.random(), random.random(steps)][trial % 4 > 1]
        prices = low + inside * (high - low)
        case = prices.round() if trial < trials // 2 else prices, low, high
        yield case
        if follower.is_quadratic and trial % 2:
            factor = _NARROW if trial < trials // 2 else _NARROW / _WIDE
            yield factor * case[0], factor * low, factor * high


@dataclass(frozen=True)
class Finding:
    check: str
    offered: bool = True
    fault: str | None = None
    why_not: str = "not offered"


def findings(signature: Signature, horizons: Sequence[Horizon], trials: int = 40, seed: int = 0) -> list[Finding]:
    """One finding a check, with the first case that fails; the shortest horizons are tried first."""
    try:
        followers = [Follower(signature, horizon) for horizon in sorted(horizons, key=lambda h: h.steps)]
    except InputError as error:
        return [Finding("feasibility", fault=str(error))]
    first, ones = followers[0].horizon, np.ones(followers[0].horizon.steps)
    few = max(4, trials // 8)
    checks: list[tuple[str, Check, int, Callable[[], object]]] = [
        ("strong duality", _strong_duality, trials, lambda: True),
        ("KKT block", _kkt_block, few, lambda: True),
        ("multiplier bounds", _multiplier_bounds, trials, lambda: signature.multiplier_bounds(first, 0 * ones, ones)),
        ("oracle", _oracle, trials, lambda: signature.best_response(first, ones.copy())),
    ]
    found = [Finding("feasibility")]
    if not all(follower.has_linear_dual for follower in followers):
        found += [
            Finding(name, False, why_not="does not apply: integer variables have no dual") for name, *_ in checks[:3]
        ]
        checks[:3] = [("integer block", _integer_block, few, lambda: True)]
    elif followers[0].options:
        checks.append(("options", _options, trials, lambda: True))
    for name, check, count, offer in checks:
        try:
            offered, random = offer() is not None, np.random.default_rng(seed)
            faults = (
                f"steps of {follower.horizon.step_hours:g} h, prices {_listed(case[0])}: {fault}"
                for follower in followers
                for case in _cases(follower, count, random)
                if (fault := check(follower, *case))
            )
            found.append(Finding(name, offered, next(faults, None) if offered else None))
        except Exception as error:
            found.append(Finding(name, fault=f"raised {type(error).__name__}: {error}"))
    return found


def _series_lengths(model: BaseModel) -> set[int]:
    """The lengths of the lists that may have a value for each step, also within a list such as a menu's options."""
    lengths = set[int]()
    for name, value in model:
        field = type(model).model_fields.get(name)
        if not isinstance(value, tuple | list) or not value or (field and (holds_steps(field) or holds_profile(field))):
            continue
        lengths |= set().union(*map(_series_lengths, value)) if isinstance(value[0], BaseModel) else {len(value)}
    return lengths


def _fits(signature: Signature, horizon: Horizon) -> bool:
    try:
        Follower(signature, horizon)
    except InputError:
        return False
    return True


def fitting_horizons(signature: Signature) -> list[Horizon]:
    """Horizons of 24 hours that the signature can be on. If there is none, the one that shows why."""
    lengths = _series_lengths(signature)
    candidates = [Horizon(steps, 24 / steps) for steps in sorted(lengths)] + [
        h for h in HORIZONS if h.steps not in lengths
    ]
    fitting = [horizon for horizon in candidates if _fits(signature, horizon)]
    fitting = fitting or [horizon for horizon in _FINER if _fits(signature, horizon)][:1]
    return fitting or [candidates[0] if lengths else HORIZONS[-1]]


def check_signature(signature: Signature, horizon: Horizon | None = None, trials: int = 40, seed: int = 0) -> None:
    """Raise AssertionError, with a small failing case, unless the signature conforms at seeded random prices."""
    results = findings(signature, [horizon] if horizon else fitting_horizons(signature), trials, seed)
    if faults := [f"{finding.check}: {finding.fault}" for finding in results if finding.fault]:
        raise AssertionError(f"{signature!r} does not conform:\n" + "\n".join(faults))
