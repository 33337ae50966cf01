"""Find what `bips check` should check: methods; and signatures and objectives from a day, a plug-in or a guess."""

import datetime
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from bips import Day, Horizon, InputError, Objective, Signature
from bips.problem.rules import objective_types
from bips.signatures import signature_types
from bips.signatures.follower import Follower
from bips.testing import HORIZONS, fitting_horizons
from decomposition.methods.registry import method_names, methods_of
from runners.files.plugins import file_plugin
from runners.scenario.single_day import world_of_date

Subject = tuple[Signature, Sequence[Horizon]]
Kind = TypeVar("Kind", Signature, Objective)
_GUESSES, _KEPT = 200, 2


def subjects_in_day(day: Day) -> list[Subject]:
    signatures = [follower.signature for follower in day.structure.fleet.followers]
    for asset in day.assets:
        if asset.signature not in signatures:
            signatures.append(asset.signature)
    return [(signature, [day.horizon]) for signature in signatures]


def built_in_subjects() -> list[Subject]:
    """The signatures of the paper's case study, and those that other scenarios change or add, on a synthetic day.

    Then each type of `lossy` once more, with squares beside its losses and linear costs.
    """
    paper, *others = (
        subjects_in_day(world_of_date(name, {"prosumers": 1}, datetime.date(2023, 3, 15)).date(1).truth)
        for name in ("default", "lossy", "quadratic", "appliances")
    )
    lossy, quadratic, menus = ([subject for subject in own if subject not in paper] for own in others)
    with_both = [(own.model_copy(update={"quadratic_cost": 0.05}), horizons) for own, horizons in _one_a_type(lossy)]
    return paper + lossy + _one_a_type(quadratic) + with_both + _one_a_type(menus)


def _one_a_type(subjects: list[Subject]) -> list[Subject]:
    return list({type(subject[0]): subject for subject in subjects}.values())


def _valid_guesses(kind: type[Kind], seed: int) -> Iterator[Kind]:
    """With round numbers for the required fields. There is at least one, or an error."""
    random, required = np.random.default_rng(seed), [name for name, f in kind.model_fields.items() if f.is_required()]
    valid = None
    for _ in range(_GUESSES if required else 1):
        try:
            valid = kind.model_validate({name: random.choice([0.5, 1, 2, 3, 5, 10, 20]).item() for name in required})
        except ValueError:
            continue
        yield valid
    if valid is None:
        raise InputError(
            f"no field values could be guessed for {kind.__name__}: put an example in the file, "
            f"as in EXAMPLE = {kind.__name__}(...), or give a day that uses it with --day"
        )


def _guessed(kind: type[Signature], seed: int) -> list[Signature]:
    """The first few guesses that give a sound primal. Without any, the last, whose check then says what is wrong."""
    kept = []
    for guess in _valid_guesses(kind, seed):
        try:
            Follower(guess, HORIZONS[-1])
        except ValueError:
            continue
        kept.append(guess)
        if len(kept) == _KEPT:
            break
    return kept or [guess]


def _examples(path: Path, kind: type[Kind]) -> list[Kind]:
    """The loaded file's own instances, alone or in lists."""
    values = vars(sys.modules[file_plugin(path).module]).values()
    items: list[Any] = [item for value in values for item in (value if isinstance(value, list | tuple) else [value])]
    return [item for item in items if type(item) is kind]


def methods_in_file(path: Path) -> list[str]:
    """Load the file, and name the methods and forms that it registers, or that are its functions."""
    before, plugin = method_names(), file_plugin(path)
    plugin.load()
    return [name for name in method_names() if name not in before or name in methods_of(plugin.module)]


def types_in_file(path: Path) -> list[type[Signature]]:
    module = file_plugin(path).module
    return [kind for kind in signature_types().values() if kind.__module__ == module]


def objectives_in_file(path: Path, day: Day | None, seed: int) -> list[Objective]:
    """For each objective that the loaded file defines: that of `day`, else the file's examples, else a guessed one."""
    module, found = file_plugin(path).module, list[Objective]()
    for kind in objective_types().values():
        if day and type(day.objective) is kind and kind.__module__ == module:
            found.append(day.objective)
        elif kind.__module__ == module:
            found += _examples(path, kind) or [next(_valid_guesses(kind, seed))]
    return found


def subjects_in_file(path: Path, day: Day | None, seed: int) -> list[Subject]:
    """For each type that the loaded file defines: its signatures in `day`, else in the file, else guessed ones."""
    subjects: list[Subject] = []
    for kind in types_in_file(path):
        used = [subject for subject in subjects_in_day(day) if type(subject[0]) is kind] if day else []
        own = [] if used else _examples(path, kind) or _guessed(kind, seed)
        subjects += used + [(signature, fitting_horizons(signature)) for signature in own]
    return subjects


def subjects_for(path: Path | None, day: Day | None, seed: int) -> list[Subject]:
    if path:
        return subjects_in_file(path, day, seed)
    return subjects_in_day(day) if day else built_in_subjects()
