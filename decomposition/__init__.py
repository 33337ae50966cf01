"""Ways to price a day by the problem's structure."""

from decomposition.auto import auto as _auto
from decomposition.auto import auto_solver as _auto_solver
from decomposition.column_generation.method import column_generation as _column_generation
from decomposition.dispatch.method import dispatch as _dispatch
from decomposition.exact import strong_duality as _strong_duality
from decomposition.exact import strong_duality_solver as _strong_duality_solver
from decomposition.registry import method_names, register_method, seal, solve
from decomposition.shared.blocks import block_graph
from decomposition.shared.ties import cost_if_independent
from decomposition.solver_free.method import solver_free as _solver_free

__all__ = ["block_graph", "cost_if_independent", "method_names", "register_method", "solve"]

register_method("auto", _auto, solver=_auto_solver)
register_method("dispatch", _dispatch)
register_method("strong-duality", _strong_duality, solver=_strong_duality_solver)
register_method("solver-free", _solver_free)
seal()
register_method("column-generation", _column_generation)
