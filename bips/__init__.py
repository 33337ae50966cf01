"""The bilevel price-setting problem, and its single-level forms."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from bips.basics.errors import InputError, SolverError, VerificationError
from bips.basics.fields import Profile, Series, Steps
from bips.basics.public_names import not_exported
from bips.lp.program import LinearProgram
from bips.problem.day import Day
from bips.problem.day_file import day_from_dict, day_to_dict
from bips.problem.market import Market
from bips.problem.options import Options
from bips.problem.prosumer import Device, Prosumer
from bips.problem.rules import (
    BudgetBalance,
    Community,
    CommunityCost,
    DemandCharge,
    Feeder,
    Network,
    Objective,
    PriceBlocks,
    PriceMean,
    PriceRamp,
    Profit,
    Rows,
    Rule,
)
from bips.problem.solution import Solution, solution_from_dict, solution_to_dict
from bips.problem.structure import Structure
from bips.problem.verifier import conclude, verify
from bips.reformulations.forms.context import FormContext
from bips.reformulations.forms.registry import register_form
from bips.signatures import EV, PV, Appliance, Battery, FlexibleLoad, HeatPump, Menu, SheddableLoad, Signature
from bips.signatures.horizon import Horizon
from bips.signatures.menus.signature import MenuSignature
from bips.signatures.store import Slice, Store
from bips.signatures.store_signature import StoreSignature

if TYPE_CHECKING:
    from bips.reformulations.assembler import assemble
    from bips.reformulations.solving import solve_model

__all__ = [
    "EV",
    "PV",
    "Appliance",
    "Battery",
    "BudgetBalance",
    "Community",
    "CommunityCost",
    "Day",
    "DemandCharge",
    "Device",
    "Feeder",
    "FlexibleLoad",
    "FormContext",
    "HeatPump",
    "Horizon",
    "InputError",
    "LinearProgram",
    "Market",
    "Menu",
    "MenuSignature",
    "Network",
    "Objective",
    "Options",
    "PriceBlocks",
    "PriceMean",
    "PriceRamp",
    "Profile",
    "Profit",
    "Prosumer",
    "Rows",
    "Rule",
    "Series",
    "SheddableLoad",
    "Signature",
    "Slice",
    "Solution",
    "SolverError",
    "Steps",
    "Store",
    "StoreSignature",
    "Structure",
    "VerificationError",
    "assemble",
    "conclude",
    "day_from_dict",
    "day_to_dict",
    "register_form",
    "solution_from_dict",
    "solution_to_dict",
    "solve_model",
    "verify",
]

# Pyomo takes most of a second to import, and most days never need it.
_NEED_PYOMO = {"assemble": "bips.reformulations.assembler", "solve_model": "bips.reformulations.solving"}

if not TYPE_CHECKING:  # A type checker that saw this function would accept any name.

    def __getattr__(name: str) -> Any:
        if name not in _NEED_PYOMO:
            raise not_exported(__name__, name)
        return getattr(import_module(_NEED_PYOMO[name]), name)
