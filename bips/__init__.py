"""The bilevel price-setting problem, and its exact single-level forms."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from bips.day import Day, Device, Prosumer
from bips.day_file import day_from_dict, day_to_dict
from bips.errors import InputError, SolverError, VerificationError
from bips.horizon import Horizon
from bips.linear_program import LinearProgram
from bips.market import Market
from bips.options import Options
from bips.signatures import EV, PV, Battery, FlexibleLoad, HeatPump, Signature
from bips.solution import Solution, solution_from_dict, solution_to_dict
from bips.values import Series
from bips.verifier import conclude, verify

if TYPE_CHECKING:
    from bips.assembler import assemble
    from bips.exact import solve_model

__all__ = [
    "EV",
    "PV",
    "Battery",
    "Day",
    "Device",
    "FlexibleLoad",
    "HeatPump",
    "Horizon",
    "InputError",
    "LinearProgram",
    "Market",
    "Options",
    "Prosumer",
    "Series",
    "Signature",
    "Solution",
    "SolverError",
    "VerificationError",
    "assemble",
    "conclude",
    "day_from_dict",
    "day_to_dict",
    "solution_from_dict",
    "solution_to_dict",
    "solve_model",
    "verify",
]

# Pyomo takes most of a second to import, and most days never need it.
_NEED_PYOMO = {"assemble": "bips.assembler", "solve_model": "bips.exact"}


def __getattr__(name: str) -> Any:
    if name not in _NEED_PYOMO:
        raise AttributeError(f"module 'bips' has no attribute {name!r}")
    return getattr(import_module(_NEED_PYOMO[name]), name)
