"""The methods by name. Each is a function from a day and options to a verified solution."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from bips import Day, InputError, Options, Solution, VerificationError
from bips.basics.deadline import Deadline
from bips.basics.errors import unknown
from bips.problem.doubts import doubts
from bips.problem.verifier import verified
from decomposition.dispatch.method import dispatch
from decomposition.exact import auto, exact, require_solver, strong_duality
from decomposition.shared.causes import causes_of_infeasibility
from decomposition.solver_free.method import solver_free

Method = Callable[[Day, Options], Solution]

_BUILT_IN: dict[str, Method] = {
    "auto": auto,
    "dispatch": dispatch,
    "big-m": partial(exact, "big-m"),
    "sos1": partial(exact, "sos1"),
    "strong-duality": strong_duality,
    "solver-free": solver_free,
}
_METHODS = dict(_BUILT_IN)


def method_names() -> tuple[str, ...]:
    return tuple(_METHODS)


def is_built_in(name: str) -> bool:
    return name in _BUILT_IN


def register_method(name: str, method: Method) -> None:
    """Make a method available by name. Whatever it returns is verified, but its bound is taken on trust."""
    if name in _BUILT_IN:
        raise InputError(f"the method {name!r} is built in; choose another name")

    def checked(day: Day, options: Options) -> Solution:
        solution = method(day, options)
        if not isinstance(solution, Solution):
            raise InputError(f"the method {name!r} must return a Solution, not {type(solution).__name__}")
        if solution.status == "optimal" and not solution.gap <= options.gap + 1e-12:
            raise VerificationError(f"the method {name!r} says optimal, but its gap is {solution.gap:.3g}")
        if solution.status == "shortfall" and not options.allow_shortfall:
            raise VerificationError(f"the method {name!r} returned a shortfall that was not allowed")
        return verified(day, solution)

    _METHODS[name] = checked


def solve(day: Day, method: str = "auto", options: Options | None = None) -> Solution:
    """Price a day. Whatever is returned has passed the verifier."""
    if method not in _METHODS:
        raise unknown("method", method, _METHODS)
    options = options or Options()
    require_solver(method, options)
    clock = Deadline(options.time_limit)
    solution = _METHODS[method](day, options)
    statistics = {"build_seconds": 0.0, **solution.statistics}
    statistics["solve_seconds"] = clock.spent - statistics["build_seconds"]
    causes = causes_of_infeasibility(day, solution.lower_bound) if solution.status == "infeasible" else ()
    notes = tuple(dict.fromkeys((*solution.notes, *causes, *doubts(day))))
    return replace(solution, method=solution.method or method, statistics=statistics, notes=notes)
