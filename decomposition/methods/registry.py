"""The methods by name. Each is a function from a day and options to a solution, and each is verified."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from bips import Day, InputError, Options, Solution, SolverError, VerificationError
from bips.basics import own_options
from bips.basics.deadline import OUT_OF_TIME, Deadline
from bips.basics.errors import Refused, located, unknown
from bips.basics.progress import recording
from bips.problem import features
from bips.problem.both_ways import running_both_ways
from bips.problem.day import require_day
from bips.problem.doubts import doubts
from bips.problem.options import GivenOptions
from bips.problem.verifier import margin_of, verified
from bips.reformulations.forms import VALUE_FUNCTION
from bips.reformulations.forms import registry as forms
from decomposition.local_search.forced_ties import forced_tie
from decomposition.methods.exact import exact
from decomposition.relaxation.central import NoDispatch
from decomposition.relaxation.diagnosis import likely_causes
from decomposition.relaxation.infeasibility import against_price_rules, proved_causes
from decomposition.relaxation.relax import relax_within

Method = Callable[..., Solution]  # (day, options, *, its own options)
SolverNeeded = Callable[[Options], str | None]
_SECONDS_TO_EXPLAIN = 1.0  # Even when the time is up.


@dataclass(frozen=True)
class _Entry:
    method: Method
    declarers: tuple[own_options.Function, ...]  # Their keyword-only parameters are its options.
    solver: SolverNeeded | None
    accepts: frozenset[str]
    is_ours: bool = False
    tie_proof: bool = False


_METHODS: dict[str, _Entry] = {}
_BUILT_IN: set[str] = set()


def method_names() -> tuple[str, ...]:
    """Every name that `solve` takes: the built-in methods, the registered ones, and all forms."""
    return tuple(dict.fromkeys((*_METHODS, *forms.form_names())))


def methods_of(module: str) -> list[str]:
    """The methods and forms that a module's own functions are registered as."""
    functions = {name: forms.registered(name).write for name in forms.form_names()}
    functions |= {name: entry.method for name, entry in _METHODS.items()}
    return [name for name, function in functions.items() if getattr(function, "__module__", None) == module]


def is_built_in(name: str) -> bool:
    return name in _BUILT_IN


def seal(but: str) -> None:
    """The methods so far are ours. They are the built-in ones, whose names no plug-in may take, `but` for one."""
    _METHODS.update({name: replace(entry, is_ours=True) for name, entry in _METHODS.items()})
    names = [name for name in _METHODS if name != but]
    forms.refuse_forms_named(names)
    _BUILT_IN.update(forms.reserve(names))


def register_method(
    name: str,
    method: Method,
    *,
    solver: SolverNeeded | None = None,
    accepts: Iterable[str] | None = None,
    tie_proof: bool = False,
) -> None:
    """Make `method(day, options)` available by name. Its keyword-only parameters become options of its own.

    Whatever it returns is verified, but its bound and its `infeasible` are taken on trust. `solver(options)` may name
    a Pyomo solver that it will need, so that a missing one is refused before any work is done.

    `accepts` names the features of a day that it can take, such as `own_costs`; a day with any other is refused. By
    default these are all that linear followers and rules can have, under the community's cost and with no assets.
    `tie_proof` promises that it heeds the option of that name, as an `Incumbent` does. Otherwise that is refused.
    """
    if name in _BUILT_IN:
        raise InputError(f"the method {name!r} is built in; choose another name")
    with located(f"the method {name}"):
        _METHODS[name] = _Entry(method, (method,), solver, features.declared(accepts), tie_proof=tie_proof)


def form_behind(name: str) -> forms.Form | None:
    """Every form is a method that assembles and solves it, unless a method of its name was registered."""
    return forms.registered(name) if name in forms.form_names() and name not in _METHODS else None


def _entry(name: str) -> _Entry:
    if form := form_behind(name):
        method = partial(exact, name)
        is_ours = is_built_in(name) or form is VALUE_FUNCTION
        return _Entry(method, form.declarers, lambda given: given.solver or form.solver, form.accepts, is_ours)
    if name == "pass-through" and name not in _METHODS:
        raise InputError(
            "pass-through is not a method, but a study's baseline: it does no pricing, and passes the retail tariff "
            f"on. Run it with `bips study --method pass-through`. The methods are: {', '.join(method_names())}"
        )
    if name not in _METHODS:
        raise unknown("method", name, method_names())
    return _METHODS[name]


@dataclass(frozen=True)
class Choice:
    """A method with its options settled."""

    name: str
    method: Method
    options: Options
    own: dict[str, Any]
    solver: str | None
    accepts: frozenset[str]
    is_ours: bool

    def require_solver(self) -> None:
        """Refuse, before any work is done, a solver that the method needs and cannot have, or a bad parameter."""
        if self.solver or self.options.solver_parameters:
            from bips.reformulations import solvers

            if self.solver:
                solvers.require(self.solver, self.options.solver_parameters)
            else:
                solvers.require_parameters(self.options.solver, self.options.solver_parameters)


def cannot_be_tie_proof(who: str) -> Refused:
    able = ", ".join(name for name, entry in _METHODS.items() if entry.tie_proof)
    return Refused(f"{who} cannot promise tie-proof prices; set the method to one that can: {able}")


def choose(text: str, options: Options | None = None) -> Choice:
    """Read `name:option=value`. An option is the method's own, or one of `Options`, which it overrides."""
    name, stated = (text, {}) if text in _METHODS else own_options.split(text)
    entry, options = _entry(name), options or Options()
    with located(f"the method {text}"):
        own = {key: value for part in entry.declarers for key, value in own_options.checked(part, stated).items()}
        if form_behind(name):
            own.pop("big_m", None)  # A form gets it from `Options`, so that there is one value.
        if common := {key: value for key, value in stated.items() if key not in own}:
            declared = [key for part in entry.declarers for key in own_options.declared(part)]
            plain = [key for key in common if not key.startswith("solver.")]
            own_options.refuse_unknown(plain, dict.fromkeys([*declared, *Options.model_fields]))
            options = options.overridden(common)
    if options.tie_proof and not entry.tie_proof:
        raise cannot_be_tie_proof(f"the method {name}")
    accepts = entry.accepts if options.big_m is None else entry.accepts | {"no_derived_m"}  # A guess stands in.
    solver = entry.solver(options) if entry.solver else None
    return Choice(name, entry.method, options, own, solver, accepts, entry.is_ours)


def _held_to_its_word(day: Day, choice: Choice, solution: Solution) -> Solution:
    if not isinstance(solution, Solution):
        raise InputError(f"the method {choice.name!r} must return a Solution, not {type(solution).__name__}")
    if solution.status == "optimal" and not solution.gap <= choice.options.gap + 1e-12:
        raise VerificationError(f"the method {choice.name!r} says optimal, but its gap is {solution.gap:.3g}")
    if solution.status == "shortfall" and not choice.options.allow_shortfall:
        raise VerificationError(f"the method {choice.name!r} returned a shortfall that was not allowed")
    # Our methods' incumbents have verified it, and a second check would add a tenth to a study's time.
    if choice.is_ours:
        return solution
    verified(day, solution)
    if choice.options.tie_proof and solution.prices is not None:
        if (margin := margin_of(day, solution.prices, choice.options.margin)) < choice.options.margin:
            raise VerificationError(f"the method {choice.name!r} says tie-proof, but its margin is {margin:.3g}")
        return replace(solution, margin=margin)
    return solution


def _forced_tie(day: Day, clock: Deadline) -> str | None:
    try:
        return forced_tie(day, clock)
    except (TimeoutError, SolverError):
        return None


def _price_rules_conflict(day: Day, clock: Deadline) -> bool:
    try:
        return bool(against_price_rules(day, clock))
    except (TimeoutError, SolverError):
        return False


def _causes_of_infeasibility(day: Day, choice: Choice, solution: Solution, clock: Deadline) -> tuple[str, ...]:
    """A user's verdict may be wrong, and so may its bound. So it gets only the causes that we prove ourselves."""
    deadline = Deadline(max(clock.left, _SECONDS_TO_EXPLAIN))
    try:
        if choice.is_ours:
            return proved_causes(day, solution.lower_bound, deadline) or likely_causes(day)
        return proved_causes(day, relax_within(day, deadline, for_bound=True).bound, deadline)
    except NoDispatch as proof:
        return (str(proof),)
    except (TimeoutError, SolverError):
        return ()


def solve(day: Day, method: str = "auto", options: GivenOptions = None) -> Solution:
    """Price a day. `method` may carry options, as in `big-m:cuts`. Whatever is returned has passed the verifier."""
    require_day(day)
    choice = choose(method, Options.of(options))
    features.refuse_all_but(choice.accepts, day, f"the method {choice.name}")
    choice.require_solver()
    options, clock = choice.options, Deadline(choice.options.time_limit)
    if options.tie_proof:
        features.require_margins(day)
        if cause := _forced_tie(day, clock):
            statistics = {"build_seconds": 0.0, "solve_seconds": clock.spent}
            return Solution("infeasible", method=choice.name, notes=(cause,), statistics=statistics, tie_proof=True)
        options = options.within(clock.left)
    try:
        with recording() as history:
            solution = _held_to_its_word(day, choice, choice.method(day, options, **choice.own))
        if choice.is_ours and solution.status == "no_solution" and _price_rules_conflict(day, clock):
            solution = replace(solution, status="infeasible", notes=())
        causes = _causes_of_infeasibility(day, choice, solution, clock) if solution.status == "infeasible" else ()
    except NoDispatch as proof:
        if proof.day is not day:
            raise InputError(
                f"the method {choice.name} relaxed another day than it was given, and there {proof}"
            ) from proof
        solution, causes = Solution("infeasible"), (str(proof),)
    except TimeoutError:
        solution, causes = Solution("no_solution"), (OUT_OF_TIME,)
    statistics = {"build_seconds": 0.0, **solution.statistics}
    seconds = clock.spent - statistics["build_seconds"]
    if "first_solution_seconds" in statistics:  # The solver's clock began after the method's.
        statistics["first_solution_seconds"] += seconds - statistics.get("solve_seconds", seconds)
    statistics["solve_seconds"] = seconds
    points = history.ending_in(math.inf if solution.cost is None else solution.cost, solution.lower_bound)
    if first := next((point for point in points[:-1] if point.cost < math.inf), None):
        statistics["first_solution_seconds"] = first.seconds
    both_ways = running_both_ways(day, solution.schedules, solution.asset_schedules)
    notes = tuple(dict.fromkeys((*solution.notes, *causes, *doubts(day), *both_ways)))
    return replace(
        solution,
        method=solution.method or choice.name,
        statistics=statistics,
        notes=notes,
        maximises=day.objective.maximises,
        tie_proof=options.tie_proof,
        history=points if history.points else (),
    )
