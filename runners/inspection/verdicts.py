"""The lines that `bips check` prints, each with whether it tells of a fault."""

from collections.abc import Iterator

from bips import Day, Horizon, InputError, Objective, Signature, testing
from bips.basics.errors import shown
from bips.signatures.follower import Follower
from decomposition.testing import checks
from runners.inspection import objectives
from runners.inspection.checking import Subject

Line = tuple[str, bool]


def _line(check: str, fault: str | None, otherwise: str) -> Line:
    return f"  {check:<18} {f'FAILED: {fault}' if fault else otherwise}", bool(fault)


def _with_fields(own: Signature | Objective) -> str:
    fields = ", ".join(f"{name}={shown(value)}" for name, value in own if not isinstance(value, tuple | None))
    return f"{own.type_name}({fields})"


def _nature(signature: Signature, horizon: Horizon) -> str:
    try:
        follower = Follower.of(signature, horizon)
    except InputError:
        return ""  # The check of feasibility says what is wrong.
    if follower.is_quadratic:
        return ", with a quadratic own cost"
    own_cost = "" if follower.lp.own_cost is None else ", with an own cost"
    if follower.options:
        return f", a menu{own_cost}"
    return own_cost if follower.is_convex else f", a MILP{own_cost}"


def on_types(subjects: list[Subject], trials: int, seed: int) -> Iterator[Line]:
    for signature, horizons in subjects:
        steps = ", ".join(str(horizon.steps) for horizon in horizons)
        yield f"{_with_fields(signature)} on {steps} steps{_nature(signature, horizons[0])}", False
        for finding in testing.findings(signature, horizons, trials, seed):
            yield _line(finding.check, finding.fault, "ok" if finding.offered else finding.why_not)


def on_methods(methods: list[str], days: int, seed: int) -> Iterator[Line]:
    for method in methods:
        yield f"the method {method}, against the optima of {checks.exact_form_for(method)}", False
        for finding in checks.findings(method, days, seed):
            yield _line(finding.check, finding.fault, finding.verdict)


def on_objectives(found: list[Objective], day: Day | None, days: int, seed: int) -> Iterator[Line]:
    for objective in found:
        methods = f"{objectives.METHOD} against {checks.exact_form_for(objectives.METHOD)}"
        yield f"the objective {_with_fields(objective)}, with {methods}", False
        for finding in objectives.findings(objective, day, days, seed):
            yield _line(finding.check, finding.fault, finding.verdict)
