"""The oracle for many stores at once."""

from typing import NamedTuple

import numpy as np

from bips.basics.arrays import Floats, Indices
from bips.signatures import splitting
from bips.signatures.compiling import compiled
from bips.signatures.kernels import new_flow
from bips.signatures.quadratic.jacobian import Scratch, add_jacobian, new_scratch
from bips.signatures.quadratic.oracle import Workspace, respond, workspace
from bips.signatures.splitting import write_exchanges
from bips.signatures.table import FIRST_SLICE, HABIT, PREFERRED, SLICE_ROWS, SQUARE, SQUARE_ROWS, STATE_SQUARE


@compiled
def _respond_all(
    tables: Floats,
    keep: Floats,
    squares: Floats,
    kinds: Indices,
    prices: Floats,
    rows: Indices,
    own_share: Floats,
    proximal: float,
    weights: Floats,
    jacobians: Floats,
    work: Workspace,
    scratch: Scratch,
) -> tuple[Floats, Floats]:
    """The power and the own cost with which store `kinds[i]` answers `prices[rows[i]]`.

    Without `squares`, or under a negative share, a store is linear. Its Jacobian times `weights[i]`, unless that is 0,
    is added to `jacobians[rows[i]]`.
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
            total = jacobians[rows[i]]
            add_jacobian(table, keep[kind], of_store, own_share[i], flow, work.state, weights[i], total, scratch)
    return power, own


@compiled
def _own_costs(tables: Floats, keep: Floats, squares: Floats, kinds: Indices, power: Floats, work: Workspace) -> Floats:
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


class Stores(NamedTuple):
    """A fleet's data. The methods are the fleet's, for stores, and check no argument."""

    tables: Floats
    keep: Floats
    squares: Floats

    def minimise(
        self, kinds: Indices, prices: Floats, rows: Indices, own_share: Floats, proximal: float
    ) -> tuple[Floats, Floats]:
        no_weights, no_jacobians, work = (
            np.zeros(len(kinds)),
            np.zeros((0, 0, 0)),
            workspace(*new_flow(self.tables).shape),
        )
        return _respond_all(
            *self, kinds, prices, rows, own_share, float(proximal), no_weights, no_jacobians, work, new_scratch(0)
        )

    def linearise(
        self, kinds: Indices, prices: Floats, rows: Indices, own_share: float, weights: Floats
    ) -> tuple[Floats, Floats, Floats]:
        slices, steps = new_flow(self.tables).shape
        shares, jacobians = np.full(len(kinds), float(own_share)), np.zeros((len(prices), steps, steps))
        work, scratch = workspace(slices, steps), new_scratch(steps)
        return *_respond_all(*self, kinds, prices, rows, shares, 0.0, weights, jacobians, work, scratch), jacobians

    def own_costs(self, kinds: Indices, power: Floats) -> Floats:
        least, on_state = np.empty(len(kinds)), self.squares[kinds, STATE_SQUARE].any(axis=1)
        least[~on_state] = splitting.own_costs(self.tables, self.keep, kinds[~on_state], power[~on_state])
        if on_state.any():
            slices, steps = new_flow(self.tables).shape
            work = workspace(splitting.most_exchanges(slices), steps, equal_gains=True)
            least[on_state] = _own_costs(*self, kinds[on_state], power[on_state], work)
        of_power = self.squares[kinds, SQUARE] * (power - self.squares[kinds, HABIT]) ** 2
        return np.asarray(least + of_power.sum(axis=1))
