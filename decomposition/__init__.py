"""Ways to price a day by the problem's structure."""

from decomposition.methods import method_names, register_method, solve
from decomposition.shared.blocks import block_graph
from decomposition.shared.ties import cost_if_independent

__all__ = ["block_graph", "cost_if_independent", "method_names", "register_method", "solve"]
