"""The oracle for many stores at once."""

import numpy as np

from bips.basics.arrays import Floats, Indices
from bips.signatures.compiling import compiled
from bips.signatures.kernels import new_flow
from bips.signatures.quadratic.jacobian import Scratch, add_jacobian
from bips.signatures.quadratic.oracle import Workspace, respond
from bips.signatures.splitting import write_exchanges
from bips.signatures.table import FIRST_SLICE, PREFERRED, SLICE_ROWS, SQUARE_ROWS, STATE_SQUARE


@compiled
def respond_all(
    tables: Floats,
    keep: Floats,
    squares: Floats,
    kinds: Indices,
    prices: Floats,
    rows: Indices,
    own_share: Floats,
    proximal: float,
    weights: Floats,
    sums: Indices,
    jacobians: Floats,
    work: Workspace,
    scratch: Scratch,
) -> tuple[Floats, Floats]:
    """The power and the own cost with which store `kinds[i]` answers `prices[rows[i]]`.

    Without `squares`, or under a negative share, a store is linear. Its Jacobian times `weights[i]`, unless that is 0,
    is added to `jacobians[sums[i]]`.
    """
    power, own, flow = np.zeros((len(kinds), prices.shape[1])), np.empty(len(kinds)), new_flow(tables)
    no_squares = np.zeros((SQUARE_ROWS, prices.shape[1]))
    for i, kind in enumerate(kinds):
        table, of_store = tables[kind], squares[kind] if len(squares) and own_share[i] >= 0 else no_squares
        own[i] = respond(table, keep[kind], of_store, prices[rows[i]], own_share[i], proximal, flow, work)
        for k in range(len(flow)):
            for t in range(prices.shape[1]):
                power[i, t] += flow[k, t]
        if weights[i]:
            total = jacobians[sums[i]]
            add_jacobian(table, keep[kind], of_store, own_share[i], flow, work.state, weights[i], total, scratch)
    return power, own


@compiled
def own_costs(tables: Floats, keep: Floats, squares: Floats, kinds: Indices, power: Floats, work: Workspace) -> Floats:
    """Like `splitting.own_costs`, with the squares of the state, but not those of the power."""
    slices, steps = new_flow(tables).shape
    most = len(work.marginal)
    result, flow, moved, no_prices = np.zeros(len(kinds)), np.empty(slices), np.empty((most, steps)), np.zeros(steps)
    exchanges, of_state = np.empty((FIRST_SLICE + most * SLICE_ROWS, steps)), np.zeros((SQUARE_ROWS, steps))
    for i, kind in enumerate(kinds):
        result[i] = write_exchanges(tables[kind], power[i], flow, exchanges)
        for t in range(steps):
            of_state[STATE_SQUARE, t], of_state[PREFERRED, t] = (
                squares[kind, STATE_SQUARE, t],
                squares[kind, PREFERRED, t],
            )
        result[i] += respond(exchanges, keep[kind], of_state, no_prices, 1.0, 0.0, moved, work)
    return result
