"""The forms by name. A form is a function that adds rows to one follower's block, so that its schedule is optimal."""

import inspect
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

from bips.basics import own_options
from bips.basics.errors import InputError, located, shown, unknown
from bips.problem import features
from bips.problem.day import Day


def _options_of_every_form(*, cuts: bool = False, merge: bool = True) -> None:
    """What the assembler does for any form: add McCormick rows on the duality gap, and merge equal devices."""


@dataclass(frozen=True)
class Form:
    """A registered form, and the options that were stated for it."""

    name: str
    write: Callable[..., object]  # (block, context, *, its own options)
    exact: bool
    solver: str
    accepts: frozenset[str] = features.ANY_LEADER
    own: Mapping[str, Any] = field(default_factory=dict)
    cuts: bool = False
    merge: bool = True
    lazy: Callable[..., bool] | None = None  # (context, *, its own options)

    @property
    def declarers(self) -> tuple[own_options.Function, ...]:
        """The functions whose keyword-only parameters are its options."""
        return self.write, _options_of_every_form

    @property
    def option_names(self) -> list[str]:
        return [name for function in self.declarers for name in own_options.declared(function)]

    def solver_for(self, day: Day) -> str:
        """Squares make a model's rows quadratic, which HiGHS does not take."""
        return "scip" if self.solver == "highs" and features.has_squares(day) else self.solver

    def with_options(self, stated: Mapping[str, Any], big_m: float | None = None) -> Self:
        """`big_m` is the guess of `--big-m`. It reaches a form that has an option of that name."""
        if big_m is not None and "big_m" in self.option_names:
            stated = {"big_m": big_m, **stated}
        with located(f"the form {self.name}"):
            own_options.refuse_unknown(stated, self.option_names)
            own, common = (own_options.checked(function, stated) for function in self.declarers)
        return replace(self, own=own, **common)


_FORMS: dict[str, Form] = {}
_RESERVED: set[str] = set()


def register_form(
    name: str,
    write: Callable[..., object],
    *,
    exact: bool,
    solver: str,
    accepts: Iterable[str] | None = None,
    lazy: Callable[..., bool] | None = None,
) -> None:
    """Make `write(block, context)` a form for `assemble` and `bips inspect`, and a method of the same name.

    `block` holds one follower's primal and dual feasibility, and `write` adds the rows that make it optimal. The
    function's keyword-only parameters become the form's options. `solver` is the one to use unless another is named.
    `accepts` is as for `decomposition.register_method`, but by default a form takes any leader too.

    `lazy(context)`, with the same options, may say that a follower's block has no dual. Lazy rows then keep its bill
    plus own cost at most that of any response, and `write` adds that `prices @ power` is at most the bill.

    A form that is not `exact` must be a relaxation. Either way, its bound and its `infeasible` are taken on trust,
    and its answers are verified.
    """
    if not isinstance(name, str) or not name or name != name.strip() or ":" in name or "," in name:
        raise InputError(f"a form's name must be a text with no colon, comma or outer space, not {shown(name)}")
    if name in _RESERVED:
        raise _taken(name)
    with located(f"the form {name}"):
        if not isinstance(exact, bool):
            raise InputError(f"exact: must be True or False, not {shown(exact)}")
        if not isinstance(solver, str) or not solver:
            raise InputError(f"solver: must be a solver's name, such as 'scip', not {shown(solver)}")
        if not _takes(write, ("block", "context"), write):
            raise InputError("must be a function of (block, context), with any options after a *")
        if lazy is not None and not _takes(lazy, ("context",), write):
            raise InputError("lazy: must be a function of (context), with the form's options after a *")
        if clash := own_options.declared(write).keys() & own_options.declared(_options_of_every_form):
            raise InputError(f"every form has the option {min(clash)} already; choose another name")
        _FORMS[name] = Form(name, write, exact, solver, features.declared(accepts, features.ANY_LEADER), lazy=lazy)


def _takes(function: Callable[..., object], arguments: tuple[str, ...], declarer: Callable[..., object]) -> bool:
    try:
        inspect.signature(function).bind(*arguments, **own_options.declared(declarer))
    except (TypeError, ValueError):
        return False
    return True


def _taken(name: str) -> InputError:
    return InputError(f"{name!r} is a built-in form or method; choose another name for your form")


def reserve(names: Iterable[str]) -> frozenset[str]:
    """These names are built in, and no plug-in's form may take them. It returns all such names so far."""
    _RESERVED.update(names)
    return frozenset(_RESERVED)


def refuse_forms_named(names: Iterable[str]) -> None:
    """A script can register a form before the built-in methods are there to object to its name."""
    for name in names:
        if name in _FORMS and name not in _RESERVED:
            raise _taken(name)


def form_names() -> tuple[str, ...]:
    return tuple(_FORMS)


def registered(name: str) -> Form:
    if name not in _FORMS:
        raise unknown("form", name, _FORMS)
    return _FORMS[name]


def choose_form(text: str, big_m: float | None = None) -> Form:
    """Read `name:option=value`."""
    name, stated = own_options.split(str(text))
    return registered(name).with_options(stated, big_m)
