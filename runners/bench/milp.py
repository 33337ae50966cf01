"""The paper's MILP at 25 prosumers: against a proof by dispatch, and its building against its reading."""

from pathlib import Path
from tempfile import TemporaryDirectory

import highspy
from pyomo.contrib.solver.solvers.highs import Highs

from bips import Options, SolverError, assemble, day_from_dict, day_to_dict
from bips.basics.deadline import OUT_OF_TIME
from decomposition import solve
from runners.bench.measuring import seconds, synthetic_world
from runners.bench.ratio import Ratio
from runners.inspection.listing import export


def measure(quick: bool) -> list[Ratio]:
    day = synthetic_world(prosumers=2 if quick else 25, days=11).date(11).truth
    if solve(day).status != "optimal":
        raise SolverError("the benchmark's day was not proved optimal")
    copies = [day_from_dict(day_to_dict(day)) for _ in range(9)]  # Each copy builds its own LP and starting basis.
    proof = seconds(lambda: solve(copies.pop()), 9)
    paper = solve(day, "big-m", Options(big_m=1000, keep_zero_weights=True, time_limit=1 if quick else 60))
    ended = "its time limit" if OUT_OF_TIME in paper.notes else paper.status

    build, model = seconds(lambda: assemble(day, keep_zero_weights=True), 3), assemble(day, keep_zero_weights=True)
    with TemporaryDirectory() as folder:
        export(model, path := Path(folder, "model.lp"))
        reader = highspy.Highs()
        reader.setOptionValue("output_flag", False)
        read = seconds(lambda: reader.readModel(str(path)), 3)
    passed = seconds(lambda: Highs().set_instance(model))
    return [
        Ratio(
            f"MILP with M = 1000, to {ended} / a proved day",
            paper.statistics["solve_seconds"],
            proof,
            "s",
            at_least=1000,
        ),
        Ratio("building the MILP / HiGHS reading it as an LP file", build, read, "s", at_most=10),
        Ratio("building the MILP / Pyomo passing it to HiGHS", build, passed, "s", at_most=10),
    ]
