"""Any single-level form as a method. Pyomo is imported only when one runs."""

from contextlib import suppress
from typing import Any

from bips import Day, Options, Solution
from bips.basics.deadline import Deadline
from bips.reformulations.forms.registry import Form, registered
from decomposition.incumbent import Incumbent
from decomposition.methods.opening import bound_by_relaxation


def solve_form(incumbent: Incumbent, form: Form, options: Options) -> Solution:
    """Assemble a form, and solve it from the incumbent's solution and bound. It may raise TimeoutError."""
    from bips.reformulations.assembler import build
    from bips.reformulations.solving import solve_model

    deadline = Deadline(options.time_limit)
    model = build(incumbent.day, form, options.keep_zero_weights, deadline)
    return solve_model(model, options.within(deadline.left), incumbent.best, lower_bound=incumbent.bound)


def exact(name: str, day: Day, options: Options, /, **own: Any) -> Solution:
    """The solver gets no help, and the relaxation's bound only judges its answer."""
    incumbent, form = Incumbent(day, options), registered(name).with_options(own, options.big_m)
    with suppress(TimeoutError):
        bound_by_relaxation(incumbent, for_bound=True)
        incumbent.take(solve_form(incumbent, form, options.within(incumbent.seconds_left)))
    return incumbent.result()
