"""The methods, each a short recipe over the other rooms, and their registry. Importing this registers ours."""

from bips.problem.features import FEATURES, WITH_DUALS
from decomposition.methods import auto, column_generation, dispatch, solver_free, strong_duality
from decomposition.methods.registry import register_method, seal

register_method("auto", auto.auto, solver=auto.auto_solver, accepts=FEATURES, tie_proof=True)
register_method("dispatch", dispatch.dispatch, accepts=FEATURES)
register_method(
    "strong-duality", strong_duality.strong_duality, solver=strong_duality.strong_duality_solver, accepts=WITH_DUALS
)
register_method("solver-free", solver_free.solver_free, accepts=solver_free.ACCEPTS, tie_proof=True)
register_method("column-generation", column_generation.column_generation, accepts=FEATURES, tie_proof=True)
seal(but="column-generation")  # Plug-ins could take that name before there was a built-in one, and still may.
