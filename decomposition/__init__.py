"""Ways to price a day by the problem's structure."""

from decomposition.methods.auto import auto as _auto
from decomposition.methods.auto import auto_solver as _auto_solver
from decomposition.methods.column_generation import column_generation as _column_generation
from decomposition.methods.exact import strong_duality as _strong_duality
from decomposition.methods.exact import strong_duality_solver as _strong_duality_solver
from decomposition.methods.registry import method_names, register_method, seal, solve
from decomposition.methods.solver_free import solver_free as _solver_free
from decomposition.recovery.pricing import dispatch as _dispatch
from decomposition.recovery.ties import cost_if_independent
from decomposition.relaxation.blocks import block_graph

__all__ = ["block_graph", "cost_if_independent", "method_names", "register_method", "solve"]

register_method("auto", _auto, solver=_auto_solver)
register_method("dispatch", _dispatch)
register_method("strong-duality", _strong_duality, solver=_strong_duality_solver)
register_method("solver-free", _solver_free)
seal()
register_method("column-generation", _column_generation)
