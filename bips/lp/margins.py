"""A best response's *margin*: how far every price may move before another schedule is as cheap. With x for the best,

    margin  =  least, over the schedules y of another power, of  (what y costs more than x) / sum of |y - x|

So it is above 0 exactly where the best response is unique. Squares that fix the power rule out every tie. Where they
do not, the response slides with the prices and may meet a tie on its way, so no margin is known.
"""

import numpy as np
import scipy.sparse as sp
from scipy.linalg import null_space

from bips.basics.arrays import Floats
from bips.lp.highs import Simplex
from bips.lp.named import NamedLp
from bips.lp.program import LinearProgram

_SAME_KW = 1e-6


def squares_fix_the_power(lp: LinearProgram) -> bool:
    """All best responses agree in the columns that have a square. Do the equalities leave the power any freedom?"""
    free = (lp.square_rate == 0) & (lp.lower < lp.upper)
    if not free[: lp.steps].any():
        return True
    moves = null_space(lp.matrix[lp.row_lower == lp.row_upper][:, free].toarray())
    return bool(np.abs(moves[: free[: lp.steps].sum()]).max(initial=0) < 1e-9)


def response_margin(lp: LinearProgram, prices: Floats, warm: Simplex | None = None) -> float:
    """A lower bound on the margin. `warm` may be an LP's `solver`, with the basis of earlier prices."""
    if lp.integer is not None:
        return _by_branching(lp, prices)
    return _from_basis(lp, prices, warm or lp.simplex()) if lp.square is None else 0.0


def _from_basis(lp: LinearProgram, prices: Floats, simplex: Simplex) -> float:
    """Each non-basic variable opens an edge. Its change in the bill is linear in the prices, and must keep its sign."""
    simplex.optimum(lp.cost(prices))
    basic = simplex.basic()
    full = np.hstack([lp.matrix.toarray(), -np.eye(len(lp.row_names))])
    leaving = np.flatnonzero(~basic & (np.r_[lp.lower, lp.row_lower] < np.r_[lp.upper, lp.row_upper]))
    edges = np.zeros((len(basic), len(leaving)))
    edges[leaving, np.arange(len(leaving))] = 1
    edges[basic] = -np.linalg.solve(full[:, basic], full[:, leaving])
    length = np.abs(edges[: lp.steps]).sum(axis=0)
    moves = length > 1e-9
    return float(np.min(np.abs(lp.cost(prices) @ edges[: len(lp.lower)])[moves] / length[moves], initial=np.inf))


def _by_branching(lp: LinearProgram, prices: Floats) -> float:
    """Dinkelbach's method: minimise `cost - margin * distance`, and take that rival's ratio as the next margin."""
    cost, steps = lp.cost(prices), lp.steps
    best = lp.optimum(prices)
    least_kw, most_kw = lp.ranges(np.arange(steps))
    room_up, room_down, eye = most_kw - best[:steps], best[:steps] - least_kw, sp.eye_array(steps)

    milp = NamedLp()
    milp.add_columns("own", lower=lp.lower, upper=lp.upper, cost=cost)
    for name in "up", "down":
        milp.add_columns(name, lower=np.zeros(steps))
    milp.add_columns("rises", lower=np.zeros(steps), upper=1)
    milp.integer.update(own=lp.is_integer, rises=np.ones(steps, bool))
    milp.add_rows("own", {"own": lp.matrix}, lower=lp.row_lower, upper=lp.row_upper)
    milp.add_rows("power", {"own": sp.eye_array(steps, len(cost)), "up": -eye, "down": eye}, equal=best[:steps])
    milp.add_rows("only up", {"up": eye, "rises": -sp.diags_array(room_up)}, upper=0)
    milp.add_rows("only down", {"down": eye, "rises": sp.diags_array(room_down)}, upper=room_down)

    branching, margin = milp.branching(), 1 + float(np.abs(prices).max())
    while margin > 0:
        reward = np.full(steps, -margin)
        rival = branching.optimum(milp.objective(up=reward, down=reward))[milp.columns["own"]]
        distance = np.abs(rival - best)[:steps].sum()
        if distance <= _SAME_KW or (ratio := float(cost @ (rival - best) / distance)) >= margin * (1 - 1e-9):
            return margin
        margin = ratio
    return 0.0
