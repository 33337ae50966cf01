"""Flags that several commands share. A group of flags is a function from them to one value."""

import inspect
import tomllib
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from runners.cli.help import Running, under

Solving, Exact, _TieProof = (
    under("Solving a day"),
    under("Single-level forms"),
    under("Prices that need no cooperation"),
)
_Community, _Inputs, _Loop = under("The scenario"), under("Input files"), under("The learning loop")

Plugins = Annotated[
    list[Path] | None,
    Option("--plugin", metavar="FILE.py", help="Run a file that adds types, rules, forms, methods or learners."),
]
Workers = Annotated[int | None, Running(min=1, help="Tasks at once. 1 stays in this process. By default, every core.")]
RayAddress = Annotated[str | None, Running(metavar="ADDRESS", help="Run on this Ray cluster: HOST:PORT, or auto.")]
BigM = Annotated[float | None, Exact(help="One guessed M, in place of derived ones. It proves nothing.")]
KeepZeroWeights = Annotated[
    bool, Exact("--keep-zero-weights", help="Assemble signatures of weight zero, as the paper does.")
]
_Paths = list[Path] | None
Command = Callable[..., None]


def taking(**groups: Callable[..., Any]) -> Callable[[Command], Command]:
    """Give a command each group's flags, and pass it the group's value under the group's name."""

    def decorate(command: Command) -> Command:
        flags = {name: inspect.signature(group).parameters for name, group in groups.items()}

        @wraps(command)
        def wrapper(**given: Any) -> None:
            values = {name: groups[name](**{flag: given.pop(flag) for flag in flags[name]}) for name in groups}
            command(**given, **values)

        own = [p for name, p in inspect.signature(command).parameters.items() if name not in groups]
        every = [p.replace(kind=p.KEYWORD_ONLY) for p in own + [p for group in flags.values() for p in group.values()]]
        vars(wrapper)["__signature__"] = inspect.Signature(every)
        wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in every}
        return wrapper

    return decorate


def _given(values: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in values.items() if value is not None and value != []}


def method_flags(
    time_limit: Annotated[float | None, Solving(metavar="S", help="Seconds for one day.  [default: 300]")] = None,
    gap: Annotated[float | None, Solving(help="The relative gap that counts as optimal.  [default: 1e-6]")] = None,
    tie_proof: Annotated[
        bool, _TieProof("--tie-proof", help="Only prices at which every device has one best response.")
    ] = False,
    solver: Annotated[str | None, Exact(help="A Pyomo solver, in place of HiGHS or SCIP.")] = None,
    solver_parameter: Annotated[
        list[str] | None, Exact(metavar="NAME=VALUE", help="One of the solver's own parameters; repeat the flag.")
    ] = None,
    big_m: BigM = None,
    keep_zero_weights: KeepZeroWeights = False,
    global_solve: Annotated[bool, Exact("--global", help="Solve strong-duality globally, on SCIP.")] = False,
    margin: Annotated[
        float | None, _TieProof(help="How far tie-proof prices may move, per kWh.  [default: 1e-4]")
    ] = None,
    moves: Annotated[int | None, _TieProof(help="Moves in the solver-free search.")] = None,
    seed: Annotated[int | None, Solving(help="The seed of the method's random choices.  [default: 0]")] = None,
) -> dict[str, Any]:
    given = {name: value for name, value in _given(locals()).items() if value is not False}
    if texts := given.pop("solver_parameter", None):
        given["solver_parameters"] = dict(map(_solver_parameter, texts))
    return given


def _solver_parameter(text: str) -> tuple[str, str | bool]:
    """Only the solver knows a value's type. A name alone is a switch, as it is in a method's options."""
    name, equals, value = text.partition("=")
    return name.strip(), value.strip() if equals else True


def option_flags(options: Any) -> list[str]:
    """The flags that give these options."""
    flags = []
    for name, value in options.model_dump(
        exclude_defaults=True, exclude={"allow_shortfall", "solver_parameters"}
    ).items():
        flag = "--global" if name == "global_solve" else f"--{name.replace('_', '-')}"
        flags += [flag] if value is True else [flag, str(value)]
    for name, value in options.solver_parameters.items():
        flags += ["--solver-parameter", name if value is True else f"{name}={value}"]
    return flags


def checked_options(given: dict[str, Any]) -> Any:
    from bips import Options
    from bips.basics.errors import located

    with located("options"):
        return Options(**given)


def _setting(text: str) -> tuple[str, Any]:
    from bips import InputError

    key, equals, value = text.partition("=")
    if not equals:
        raise InputError(f"--set {text}: write it as NAME=VALUE, as in market.penalty=20")
    try:
        return key.strip(), tomllib.loads(f"value = {value}")["value"]
    except (tomllib.TOMLDecodeError, RecursionError):
        return key.strip(), value


def scenario_flags(
    prosumers: Annotated[int | None, _Community(help="The number of prosumers.")] = None,
    start: Annotated[str | None, _Community(metavar="DATE", help="The first day, as 2023-01-02.")] = None,
    days: Annotated[int | None, _Loop(help="The number of days.")] = None,
    seeds: Annotated[int | None, _Loop(help="The number of seeds.")] = None,
    step_minutes: Annotated[int | None, _Community(help="60, 30 or 15.")] = None,
    prices: Annotated[
        _Paths, _Inputs(metavar="FILE", help="Day-ahead prices. Repeat a flag to give several files.")
    ] = None,
    temperature: Annotated[_Paths, _Inputs(metavar="FILE", help="Outdoor temperatures.")] = None,
    pv: Annotated[_Paths, _Inputs(metavar="FILE", help="PV output.")] = None,
    loads: Annotated[_Paths, _Inputs(metavar="FILE", help="The homes' base loads.")] = None,
    weights: Annotated[_Paths, _Inputs(metavar="FILE", help="The prosumers' true weights.")] = None,
    forecast_days: Annotated[
        int | None, _Community(metavar="N", help="The manager knows only each home's mean load of the N days before.")
    ] = None,
    zone: Annotated[str | None, _Inputs(help="The bidding zone to take from the prices.")] = None,
    currency: Annotated[str | None, _Inputs(help="The currency to take from the prices, or that they are in.")] = None,
    exchange_rate: Annotated[float | None, _Inputs(help="The market's currency for one unit of the prices'.")] = None,
    method: Annotated[str | None, _Loop(help="Any method of `bips price`; or pass-through, for retail prices.")] = None,
    learner: Annotated[
        str | None, _Loop(help="thompson, greedy, structured, cautious, robust, or BELIEF+POLICY.")
    ] = None,
    response: Annotated[str | None, _Loop(help="cooperative or independent.")] = None,
    meters: Annotated[str | None, _Loop(help="own, a meter in each home; or community, one for all.")] = None,
    change_day: Annotated[int | None, _Community(help="The day on which some prosumers change.")] = None,
    change_share: Annotated[float | None, _Community(help="The share of them that change.")] = None,
    reset: Annotated[bool | None, _Loop("--reset/--no-reset", help="Reset a belief when a change is noticed.")] = None,
    plugin: Plugins = None,
    setting: Annotated[
        list[str] | None, _Community("--set", metavar="NAME=VALUE", help="Any setting of a scenario file.")
    ] = None,
) -> dict[str, Any]:
    given = _given(locals())
    names = {name: f"inputs.{name}.files" for name in ("prices", "temperature", "pv", "loads", "weights")}
    names |= {"zone": "inputs.prices.zone", "currency": "inputs.prices.currency", "plugin": "plugins"}
    names |= {"change_day": "change.day", "change_share": "change.share", "reset": "detection.reset"}
    names |= {"exchange_rate": "market.exchange_rate"}
    by_name = dict(map(_setting, given.pop("setting", [])))
    return by_name | {names.get(flag, flag): value for flag, value in given.items()}
