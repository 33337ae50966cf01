"""The runs that a comparison asks for. Each day and each method has a key for its content, and a label for people."""

import hashlib
import json
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from bips import Day, Options, day_from_dict
from bips.basics.errors import located
from bips.problem.rules import WithReserve
from decomposition.methods.registry import Choice, choose, is_built_in
from runners.comparison.journal import Entry, label
from runners.comparison.table import about
from runners.files.documents import read_json
from runners.files.plugins import Plugin


class Run(NamedTuple):
    entry: Entry  # With what is known of its row beforehand.
    day_number: int
    method: str


def _digest(*parts: Any) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()


def _in_full(choice: Choice) -> str:
    stated = choice.own | choice.options.model_dump(exclude_defaults=True, exclude={"solver_parameters"})
    stated |= {f"solver.{name}": value for name, value in choice.options.solver_parameters.items()}
    return ":".join([choice.name, *(f"{option}={value}" for option, value in stated.items())])


def _is_ours(part: object) -> bool:
    if isinstance(part, WithReserve) and not _is_ours(part.rule):
        return False
    return type(part).__module__.startswith("bips.")


def _needs_no_plugin(day: Day) -> bool:
    signatures = [follower.signature for follower in day.structure.fleet.followers]
    signatures += [asset.signature for asset in day.assets]
    return all(_is_ours(part) for part in (*signatures, *day.rules, day.objective))


def planned(
    paths: Sequence[Path], methods: Sequence[str], options: Options, plugins: Sequence[Plugin], known: Collection[Entry]
) -> tuple[list[Any], list[Run]]:
    """The days' content, and the runs. Days and methods keep the labels and the order that `known` gave them."""
    day_labels = {entry.day_key: entry.row["day"] for entry in known}
    method_labels = {entry.method_key: entry.row["method"] for entry in known}
    sources = sorted(plugin.sha256 for plugin in plugins)  # An edited plug-in makes its days and methods new ones.
    chosen: dict[str, tuple[str, Choice]] = {}
    for text in methods:
        choice = choose(text, options)
        if choice.options.solver_parameters:
            with located(f"the method {text}"):
                choice.require_solver()
        stated = choice.own | choice.options.model_dump(exclude_defaults=True)
        method_key = _digest(text, stated, None if is_built_in(choice.name) else sources)
        label(method_key, [text, _in_full(choice)], method_labels)
        chosen[method_key] = text, choice

    paths = list(dict.fromkeys(paths))
    stems_differ = len({path.stem for path in paths}) == len(paths)
    contents, runs = [], []
    for number, path in enumerate(paths):
        contents.append(read_json(path))
        with located(path):
            day = day_from_dict(contents[number])
        wish = path.stem if stems_differ else str(path)
        day_key = _digest(contents[number], wish, None if _needs_no_plugin(day) else sources)
        label(day_key, [wish], day_labels)
        for method_key, (text, choice) in chosen.items():
            row = {
                "day": day_labels[day_key],
                "method": method_labels[method_key],
                "order": (list(day_labels).index(day_key), list(method_labels).index(method_key)),
                "time_limit": choice.options.time_limit,
                **about(day),
            }
            runs.append(Run(Entry(day_key, method_key, row), number, text))
    return contents, runs
