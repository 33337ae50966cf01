"""What the prosumers really own: their weights before and after a change, and signatures hidden from the manager."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bips import InputError
from bips.basics.arrays import Floats, Indices
from bips.basics.errors import unknown
from learning import Prior
from learning.streams import stream
from runners.scenario.model import Scenario


@dataclass(frozen=True, eq=False)
class Truth:
    before: Floats  # (prosumers, the manager's signatures)
    after: Floats
    changed: Indices
    hidden: dict[tuple[int, str], str]  # (prosumer, the manager's signature) -> what stands in its place
    warnings: tuple[str, ...]


def _drawn(scenario: Scenario) -> Floats:
    """The paper's rules. Every signature has a stream of its own, so a new one leaves the others' weights alone."""
    count, prior = scenario.prosumers, scenario.prior

    def uniform(name: str) -> Floats:
        return stream(scenario.community.seed, 0, f"weights of {name}").random(count)

    weights = np.empty((count, len(scenario.known)))
    for at, (name, spec) in enumerate(scenario.known.items()):
        weights[:, at] = np.array(spec.true_weights)[(uniform(name) * len(spec.true_weights)).astype(int)]
    for names in prior.shares:
        parts = np.array([-np.log1p(-uniform(name)) for name in names]).T
        weights[:, prior.positions(names)] = parts / parts.sum(axis=1, keepdims=True)
    for group, names in scenario.members("choice").items():
        pick = (uniform(f"the group {group}") * (len(names) + 1)).astype(int)
        weights[:, prior.positions(names)] = pick[:, None] == np.arange(len(names))
    return weights


def _from_table(scenario: Scenario, table: pd.DataFrame, weights: Floats) -> tuple[str, ...]:
    """Put the table's columns into `weights`, repeating its rows; and return warnings of what does not fit."""
    assert scenario.inputs.weights is not None
    path, names = scenario.inputs.weights.files[0], {name.casefold(): name for name in scenario.signatures}
    known, missing = list(scenario.known), list(scenario.known)
    warnings = []
    for column in table.columns:
        name = names.get(column.casefold())
        if name is None or name in scenario.hidden:
            raise InputError(f"{path}: {unknown('signature', column, known)}")
        if table[column].isna().any():
            raise InputError(f"{path}: not every weights file has the column {column}")
        if name in missing:
            weights[:, known.index(name)] = np.resize(table[column].to_numpy(float), len(weights))
            missing.remove(name)
        elif table[column].any():
            warnings.append(f"{path}: the weights of {column} are dropped, because that signature is not enabled")
    for group in scenario.prior.shares + scenario.prior.choices:
        if 0 < len(lacking := [name for name in group if name in missing]) < len(group):
            raise InputError(f"{path}: has no column for {', '.join(lacking)}, but has others of that group")
    if missing:
        warnings.append(f"{path} has no column for {', '.join(missing)}; those true weights are drawn")
    return (*warnings, *(f"{path}: {problem}" for problem in _broken_groups(scenario.prior, weights)))


def _broken_groups(prior: Prior, weights: Floats) -> Iterator[str]:
    """A file may break the groups on purpose, to try a wrong prior; more often it is in percent, or lacks a column."""
    for group in prior.shares + prior.choices:
        own, shares = weights[:, prior.positions(group)], group in prior.shares
        kept = (
            np.isclose(own.sum(axis=1), 1, atol=0.011)
            if shares
            else np.isin(own, [0, 1]).all(axis=1) & (own.sum(axis=1) <= 1)
        )
        if not kept.all():
            rule = "do not sum to 1" if shares else "are not 0 or 1, with at most one 1,"
            whose = f"for {(~kept).sum()} prosumers, first in row {kept.argmin() + 1}"
            yield f"the weights of {', '.join(group)} {rule} {whose}"


def true_community(scenario: Scenario, table: pd.DataFrame | None) -> Truth:
    seed, count, before = scenario.community.seed, scenario.prosumers, _drawn(scenario)
    warnings = () if table is None else _from_table(scenario, table, before)
    after, changed = before.copy(), np.empty(0, np.intp)
    if scenario.change.day is not None:
        # A larger share takes in those of a smaller one, and they change in the same way.
        changed = np.sort(stream(seed, 0, "who changes").permutation(count)[: round(scenario.change.share * count)])
        for group in scenario.change.groups:
            columns = scenario.prior.positions(scenario.members("choice")[group])
            preference = stream(seed, 0, f"change of {group}").random((count, len(columns))) - (before[:, columns] != 0)
            owned = (preference == preference.max(axis=1, keepdims=True)) & (preference >= 0)
            after[changed[:, None], columns] = owned[changed]

    hidden: dict[tuple[int, str], str] = {}
    for name, spec in scenario.hidden.items():
        assert spec.replaces is not None
        owners = np.flatnonzero(before[:, list(scenario.known).index(spec.replaces)])
        free = [
            n
            for n in stream(seed, 0, f"owners of {name}").permutation(owners).tolist()
            if (n, spec.replaces) not in hidden
        ]
        hidden |= {(prosumer, spec.replaces): name for prosumer in free[: int(np.ceil(spec.share * len(owners)))]}
    return Truth(before, after, changed, hidden, warnings)
