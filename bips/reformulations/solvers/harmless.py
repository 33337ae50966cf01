"""The parameters that leave a solver's bound and its `infeasible` true.

These only choose among valid steps, or end the search early. Any other may change the model, a tolerance or the meaning
of a status, and new ones come with every release of a solver. So this lists what is safe, and not what is dangerous.
"""

from collections.abc import Iterable
from fnmatch import fnmatchcase

_HARMLESS = {
    "highs": (
        *("mip_max_nodes", "mip_max_stall_nodes", "mip_max_start_nodes", "mip_max_leaves", "mip_max_improving_sols"),
        *("mip_heuristic_*", "mip_pscost_minreliable", "random_seed"),
        *("mip_lp_age_limit", "mip_pool_age_limit", "mip_pool_soft_limit", "mip_allow_cut_separation_at_nodes"),
        *("presolve", "mip_root_presolve_only", "mip_allow_restart", "mip_detect_symmetry"),
        *("mip_min_logging_interval", "mip_report_level"),
    ),
    "scip": (
        *("limits/nodes", "limits/totalnodes", "limits/stallnodes", "limits/solutions", "limits/bestsol"),
        *("heuristics/*", "nodeselection/*", "branching/*/priority", "branching/scorefunc", "randomization/*"),
        *("separating/*/freq", "separating/maxrounds", "separating/maxroundsroot"),
        *("separating/maxcuts", "separating/maxcutsroot", "propagating/maxrounds", "propagating/maxroundsroot"),
        *("presolving/maxrounds", "presolving/*/maxrounds", "presolving/maxrestarts", "conflict/enable"),
        *("lp/presolving", "lp/pricing", "lp/threads", "limits/memory", "display/*"),
    ),
    "gurobi_persistent": ("mipfocus", "heuristics", "cuts", "presolve", "seed", "threads"),
}


def not_known_harmless(solver: str, parameters: Iterable[str]) -> list[str]:
    patterns = _HARMLESS.get(solver, ())
    return [name for name in parameters if not any(fnmatchcase(name.lower(), pattern) for pattern in patterns)]
