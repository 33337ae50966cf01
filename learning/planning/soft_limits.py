"""Prices must go out even where no plan keeps the hard limits on loads. Those limits then get a penalty instead."""

import copy

import numpy as np

from bips import Community, Day, Rows, Rule

_DEARER = 10  # Than the capacity's penalty, or the dearest price.


class _Softened(Rule):
    rule: Rule

    def rows(self, community: Community) -> Rows:
        rows, market = copy.copy(self.rule.rows(community)), community.market
        on_loads = np.isin(rows.column, community.net_load)
        size = np.zeros(len(rows))
        np.maximum.at(size, rows.row, np.abs(rows.value))
        size[rows.row[~on_loads]] = 0
        for_a_kw = _DEARER * community.horizon.step_hours * max(market.penalty.max(), np.abs(market.buy).max(), 1)
        hard = (size > 0) & (rows.penalty == np.inf)
        rows.penalty = np.where(hard, for_a_kw / np.where(hard, size, 1), rows.penalty)
        return rows


def has_hard_limits(day: Day) -> bool:
    return bool((day.rulebook.on_loads & day.rulebook.hard).any())


def softened(day: Day) -> Day:
    labels = day.rulebook.labels[len(day.rulebook.rules) - len(day.rules) :]
    return day.with_rules([_Softened(name=label, rule=rule) for label, rule in zip(labels, day.rules, strict=True)])
