"""Which package exports each public name, so that asking the wrong one gets an error that names the right one.

The names are written out because `bips` may not import the packages above it. A test holds them to each `__all__`.
"""

import dis
import inspect
from types import FrameType

_EXPORTS = {
    "bips": """
        EV PV Appliance Battery BudgetBalance Community CommunityCost Day DemandCharge Device Feeder FlexibleLoad
        FormContext HeatPump Horizon InputError LinearProgram Market Menu MenuSignature Network Objective Options
        PriceBlocks PriceMean PriceRamp Profile Profit Prosumer Rows Rule Series SheddableLoad Signature Slice Solution
        SolverError Steps Store StoreSignature Structure VerificationError assemble conclude day_from_dict day_to_dict
        register_form solution_from_dict solution_to_dict solve_model verify
    """,
    "bips.testing": "check_signature",
    "decomposition": """
        Blocks Incumbent NoDispatch Relaxation block_graph cost_if_independent lagrangian_bound method_names
        recover_prices register_method relax solve
    """,
    "decomposition.testing": "check_method",
    "learning": "Alarms Belief Detection Evidence Manager Offer Prior register_learner",
    "runners": "Study build_day compare_methods load_plugins open_study plot_day read_day run_study",
}
PACKAGE_OF = {name: package for package, names in _EXPORTS.items() for name in names.split()}


def _is_importing_a_name(frame: FrameType | None) -> bool:
    return frame is not None and frame.f_code.co_code[frame.f_lasti] == dis.opmap["IMPORT_FROM"]


def not_exported(package: str, name: str) -> AttributeError | ImportError:
    """The error for a package's `__getattr__` to raise. Call it from that function itself.

    `hasattr` needs an AttributeError, but `from package import name` replaces one by an ImportError of its own, and
    drops the message. So that statement, and only that, gets an ImportError from here.
    """
    if name not in PACKAGE_OF:
        return AttributeError(f"module {package!r} has no attribute {name!r}")
    right = PACKAGE_OF[name]
    message = f"{name!r} is in {right!r}, not in {package!r}. Write: from {right} import {name}"
    here = inspect.currentframe()
    asker = here.f_back.f_back if here and here.f_back else None
    if _is_importing_a_name(asker):
        return ImportError(message, name=package)
    return AttributeError(message, name=name)  # With a name but no object, Python adds no "Did you mean".
