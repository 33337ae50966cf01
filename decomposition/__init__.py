"""Ways to price a day by the problem's structure, and the parts from which to write another."""

from typing import TYPE_CHECKING, NoReturn

from bips.basics.public_names import not_exported
from decomposition.incumbent import Incumbent
from decomposition.methods.registry import method_names, register_method, solve
from decomposition.recovery.recover import recover_prices
from decomposition.recovery.ties import cost_if_independent
from decomposition.relaxation.blocks import Blocks, block_graph
from decomposition.relaxation.central import NoDispatch
from decomposition.relaxation.lagrangian import lagrangian_bound
from decomposition.relaxation.relax import Relaxation, relax

__all__ = [
    "Blocks",
    "Incumbent",
    "NoDispatch",
    "Relaxation",
    "block_graph",
    "cost_if_independent",
    "lagrangian_bound",
    "method_names",
    "recover_prices",
    "register_method",
    "relax",
    "solve",
]

if not TYPE_CHECKING:  # A type checker that saw this function would accept any name.

    def __getattr__(name: str) -> NoReturn:
        raise not_exported(__name__, name)
