"""What a day can have that a method may not be able to take. A method declares the features that it accepts."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from bips.basics.arrays import Mask
from bips.basics.errors import InputError, Refused, shown, unknown
from bips.problem.day import Day
from bips.problem.rules import CommunityCost
from bips.problem.rules.community import PRICE
from bips.signatures.follower import Follower


class Feature(NamedTuple):
    description: str
    find: Callable[[Day], str | None]  # Names the first thing in a day that has it.
    advice: str = "use the method auto"


def _device(day: Day, devices: Mask) -> str | None:
    if not devices.any():
        return None
    first = int(devices.argmax())
    return f"{'/'.join(day.structure.names(first))}, of the type {day.structure.follower(first).type_name!r}"


def _follower(day: Day, followers: Mask) -> str | None:
    return _device(day, followers[day.structure.kind]) if followers.any() else None


def _rule(day: Day, rows: Mask) -> str | None:
    book = day.rulebook
    is_stated = (book.rule >= book.standing) & (book.rule < book.standing + len(day.rules))
    rules = book.rule[rows & is_stated & ~book.has_variables]
    return f"the rule {book.labels[rules[0]]!r}" if len(rules) else None


def _on_prices_alone(day: Day) -> Mask:
    return ~day.rulebook.rows_with(day.rulebook.quantity != PRICE) & ~day.rulebook.on_loads


def _without_derived_m(day: Day) -> str | None:
    """A device of no weight is left out of a model, and needs no M."""
    fleet, market, has_weight = day.structure.fleet, day.market, day.weights != 0
    for at in np.unique(day.structure.kind[has_weight & ~fleet.has_oracle[day.structure.kind]]).tolist():
        if fleet.followers[at].multiplier_bounds(market.price_min, market.price_max) is None:
            return _device(day, has_weight & (day.structure.kind == at))
    return None


def _shared_prices(day: Day) -> str | None:
    structure = day.structure
    sharing = np.bincount(structure.group)[structure.group] > 1
    return f"the price group of {structure.prosumers[sharing.argmax()]}" if sharing.any() else None


def _never_leaving(day: Day) -> str | None:
    stays = np.isinf(day.structure.outside_costs)
    return day.structure.prosumers[stays.argmax()] if stays.any() else None


def _with_variables(day: Day) -> str | None:
    book = day.rulebook
    owners = [rule for rule in day.leader.variables.rule.tolist() if book.rules[rule] is not book.objective]
    return f"the {book.title(owners[0])}" if owners else None


def _other_objective(day: Day) -> str | None:
    kind = type(day.objective)
    return None if kind is CommunityCost else repr(kind.type_name or kind.__name__)


def _follower_or_asset(day: Day, followers: Mask, has_it: Callable[[Follower], bool]) -> str | None:
    assets = zip(day.leader.assets.names, day.leader.assets.followers, strict=True)
    return _follower(day, followers) or next((f"the asset {name}" for name, own in assets if has_it(own)), None)


def _quadratic(day: Day) -> str | None:
    return _follower_or_asset(day, day.structure.fleet.is_quadratic, lambda own: own.is_quadratic)


def _not_convex(day: Day) -> str | None:
    return _follower_or_asset(day, ~day.structure.fleet.is_convex, lambda own: not own.is_convex)


_OF_LINEAR_DAYS = {
    "price_groups": Feature("prosumers that share their prices", _shared_prices),
    "negative_weights": Feature("a negative weight", lambda day: _device(day, day.weights < 0)),
    "own_costs": Feature("a follower with an own cost", lambda day: _follower(day, day.structure.fleet.has_own_cost)),
    "non_stores": Feature("a follower that is no store", lambda day: _follower(day, ~day.structure.fleet.is_store)),
    "no_derived_m": Feature(
        "a follower that offers no multiplier_bounds",
        _without_derived_m,
        advice="use the method sos1, or guess an M with --big-m",
    ),
    "soft_limits": Feature("a rule on loads with a penalty", lambda day: _rule(day, ~day.rulebook.hard)),
    "hard_limits": Feature(
        "a rule on loads with no penalty", lambda day: _rule(day, day.rulebook.on_loads & day.rulebook.hard)
    ),
    "price_rules": Feature("a rule on prices alone", lambda day: _rule(day, _on_prices_alone(day))),
    "other_rules": Feature(
        "any other rule, such as one on bills", lambda day: _rule(day, ~_on_prices_alone(day) & ~day.rulebook.on_loads)
    ),
}
_OF_LEADERS = {
    "no_outside_cost": Feature("a prosumer without an outside cost", _never_leaving),
    "assets": Feature("a device that the leader runs", lambda day: day.assets[0].name if day.assets else None),
    "rule_variables": Feature("a rule with variables or a cost", _with_variables),
    "other_objectives": Feature("an objective other than the community's cost", _other_objective),
}
_QUADRATIC = Feature("a follower or an asset with a quadratic own cost", _quadratic)
_NOT_CONVEX = Feature("a follower or an asset with whole choices, such as a menu", _not_convex)
_NO_LINEAR_DUAL = Feature(
    "a follower with integer variables that is no menu, and so has no dual",
    lambda day: _follower(day, ~day.structure.fleet.has_linear_dual),
    advice="use the method value-function, or auto",
)

FEATURES = {
    **_OF_LINEAR_DAYS,
    **_OF_LEADERS,
    "quadratic": _QUADRATIC,
    "not_convex": _NOT_CONVEX,
    "no_linear_dual": _NO_LINEAR_DUAL,
}
# What a method accepts unless it says otherwise. This set must never grow: a method written today has not been tried
# on what is added later.
LINEAR = frozenset(_OF_LINEAR_DAYS)
# Linear followers under any leader. A form writes only followers, so it takes this.
ANY_LEADER = LINEAR.union(_OF_LEADERS)
WITH_DUALS = ANY_LEADER | {"quadratic", "not_convex"}  # All whose optimality KKT conditions can state.


def declared(accepts: Iterable[str] | None, default: frozenset[str] = LINEAR) -> frozenset[str]:
    """A user's `accepts`, checked."""
    if accepts is None:
        return default
    if isinstance(accepts, str) or not isinstance(accepts, Iterable):
        raise InputError(f"accepts: must be a list of features' names, not {shown(accepts)}")
    names = list(accepts)
    for name in names:
        if name not in FEATURES:
            raise unknown("feature", name, FEATURES)
    return frozenset(names)


def refuse_all_but(accepts: frozenset[str], day: Day, who: str) -> None:
    # A follower without a dual has other features too, but this is the one to be told of.
    for name, feature in sorted(FEATURES.items(), key=lambda named: named[1] is not _NO_LINEAR_DUAL):
        if name not in accepts and (found := feature.find(day)):
            raise Refused(f"{who} does not accept {name}, {feature.description}, such as {found}; {feature.advice}")


def has_only(accepts: frozenset[str], day: Day) -> bool:
    return not any(feature.find(day) for name, feature in FEATURES.items() if name not in accepts)


def has_squares(day: Day) -> bool:
    return _QUADRATIC.find(day) is not None


def has_duals(day: Day) -> bool:
    return bool(day.structure.fleet.has_linear_dual.all())


def require_linear_dual(day: Day, part: str) -> None:
    if found := _NO_LINEAR_DUAL.find(day):
        raise Refused(f"{part} needs followers with a linear dual, unlike {found}")


def require_margins(day: Day) -> None:
    fleet = day.structure.fleet
    if found := _follower(day, fleet.is_quadratic & fleet.can_tie):
        raise Refused(
            f"tie_proof cannot take {found}: its quadratic cost leaves its power free in some steps, so that no "
            "margin is known; give it a quadratic cost in every step, or in none"
        )
