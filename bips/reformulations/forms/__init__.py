"""The built-in forms. They import Pyomo only when they are written, because `import bips` registers them."""

from bips.problem.features import FEATURES, WITH_DUALS
from bips.reformulations.forms.big_m import big_m_rows
from bips.reformulations.forms.registry import form_names, register_form, registered, reserve
from bips.reformulations.forms.sos1 import sos1_sets
from bips.reformulations.forms.strong_duality import zero_gap
from bips.reformulations.forms.value_function import is_lazy, value_function

register_form("big-m", big_m_rows, exact=True, solver="highs", accepts=WITH_DUALS - {"no_derived_m"})
register_form("sos1", sos1_sets, exact=True, solver="scip", accepts=WITH_DUALS)
register_form("strong-duality", zero_gap, exact=True, solver="scip", accepts=WITH_DUALS)
reserve(form_names())
# Plug-ins could take this name before there was a built-in form of it, and still may. So our methods use the constant.
register_form("value-function", value_function, exact=True, solver="scip", accepts=FEATURES, lazy=is_lazy)
VALUE_FUNCTION = registered("value-function")
