"""The methods by name. Each is a function from a day and options to a solution, and each is verified."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from bips import Day, InputError, Options, Solution, VerificationError
from bips.basics import own_options
from bips.basics.deadline import Deadline
from bips.basics.errors import located, unknown
from bips.problem.doubts import doubts
from bips.problem.verifier import verified
from decomposition.exact import require_solver
from decomposition.shared.causes import causes_of_infeasibility

Method = Callable[..., Solution]  # (day, options, *, its own options)
_METHODS: dict[str, Method] = {}
_BUILT_IN: set[str] = set()


def method_names() -> tuple[str, ...]:
    return tuple(_METHODS)


def is_built_in(name: str) -> bool:
    return name in _BUILT_IN


def seal() -> None:
    """The methods so far are the built-in ones, and no plug-in may take their names."""
    _BUILT_IN.update(_METHODS)


def register_method(name: str, method: Method) -> None:
    """Make `method(day, options)` available by name. Its keyword-only parameters become options of its own.

    Whatever it returns is verified, but its bound and its `infeasible` are taken on trust.
    """
    if is_built_in(name):
        raise InputError(f"the method {name!r} is built in; choose another name")
    _METHODS[name] = method


@dataclass(frozen=True)
class Choice:
    """A method with its options settled."""

    name: str
    method: Method
    options: Options
    own: dict[str, Any]


def choose(text: str, options: Options | None = None) -> Choice:
    """Read `name:option=value`. An option is the method's own, or one of `Options`, which it overrides."""
    name, stated = (text, {}) if text in _METHODS else own_options.split(text)
    if name not in _METHODS:
        raise unknown("method", name, _METHODS)
    method, options = _METHODS[name], options or Options()
    with located(f"the method {text}"):
        own = own_options.checked(method, stated)
        if common := {key: value for key, value in stated.items() if key not in own}:
            own_options.refuse_unknown(common, [*own_options.declared(method), *Options.model_fields])
            options = Options.model_validate(dict(options) | common)
    return Choice(name, method, options, own)


def _held_to_its_word(day: Day, choice: Choice, solution: Solution) -> Solution:
    if not isinstance(solution, Solution):
        raise InputError(f"the method {choice.name!r} must return a Solution, not {type(solution).__name__}")
    if solution.status == "optimal" and not solution.gap <= choice.options.gap + 1e-12:
        raise VerificationError(f"the method {choice.name!r} says optimal, but its gap is {solution.gap:.3g}")
    if solution.status == "shortfall" and not choice.options.allow_shortfall:
        raise VerificationError(f"the method {choice.name!r} returned a shortfall that was not allowed")
    # A built-in method ends in `conclude`, and a second check would add a tenth to a study's time.
    return solution if is_built_in(choice.name) else verified(day, solution)


def solve(day: Day, method: str = "auto", options: Options | None = None) -> Solution:
    """Price a day. `method` may carry options, as in `big-m:cuts`. Whatever is returned has passed the verifier."""
    choice = choose(method, options)
    require_solver(choice.name, choice.options)
    clock = Deadline(choice.options.time_limit)
    solution = _held_to_its_word(day, choice, choice.method(day, choice.options, **choice.own))
    statistics = {"build_seconds": 0.0, **solution.statistics}
    statistics["solve_seconds"] = clock.spent - statistics["build_seconds"]
    causes = causes_of_infeasibility(day, solution.lower_bound) if solution.status == "infeasible" else ()
    notes = tuple(dict.fromkeys((*solution.notes, *causes, *doubts(day))))
    return replace(solution, method=solution.method or choice.name, statistics=statistics, notes=notes)
