"""Find what `bips check` should check: methods; and a plug-in's example signatures, a day's, or guessed ones."""

import datetime
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from bips import Day, Horizon, InputError, Signature
from bips.signatures import signature_types
from bips.signatures.follower import Follower
from bips.testing import HORIZONS, fitting_horizons
from decomposition.methods.registry import method_names, methods_of
from runners.files.plugins import file_plugin
from runners.scenario.single_day import world_of_date

Subject = tuple[Signature, Sequence[Horizon]]
_GUESSES, _KEPT = 200, 2


def subjects_in_day(day: Day) -> list[Subject]:
    return [(follower.signature, [day.horizon]) for follower in day.structure.fleet.followers]


def built_in_subjects() -> list[Subject]:
    """The signatures of the paper's case study, and those that `lossy` changes or adds, on a synthetic day."""
    worlds = [world_of_date(name, {"prosumers": 1}, datetime.date(2023, 3, 15)) for name in ("default", "lossy")]
    paper, lossy = (subjects_in_day(world.date(1).truth) for world in worlds)
    return paper + [subject for subject in lossy if subject not in paper]


def _guessed(kind: type[Signature], seed: int) -> Iterator[Signature]:
    """Try round numbers for the required fields, and keep the first few that give a sound primal."""
    random, required = np.random.default_rng(seed), [name for name, f in kind.model_fields.items() if f.is_required()]
    valid, kept = None, 0
    for _ in range(_GUESSES if required else 1):
        try:
            valid = kind.model_validate({name: random.choice([0.5, 1, 2, 3, 5, 10, 20]).item() for name in required})
            Follower(valid, HORIZONS[-1])
        except ValueError:
            continue
        yield valid
        if (kept := kept + 1) == _KEPT:
            return
    if valid is None:
        raise InputError(
            f"no field values could be guessed for {kind.__name__}: put an example in the file, "
            f"as in EXAMPLE = {kind.__name__}(...), or give a day that uses it with --day"
        )
    if not kept:
        yield valid  # Its check then says what is wrong with the primal.


def methods_in_file(path: Path) -> list[str]:
    """Load the file, and name the methods and forms that it registers, or that are its functions."""
    before, plugin = method_names(), file_plugin(path)
    plugin.load()
    return [name for name in method_names() if name not in before or name in methods_of(plugin.module)]


def types_in_file(path: Path) -> list[type[Signature]]:
    module = file_plugin(path).module
    return [kind for kind in signature_types().values() if kind.__module__ == module]


def subjects_in_file(path: Path, day: Day | None, seed: int) -> list[Subject]:
    """For each type that the loaded file defines: its signatures in `day`, else in the file, else guessed ones."""
    kinds = types_in_file(path)
    if not kinds:
        raise InputError(
            f'{path} defines no signature type and no method: subclass Signature with type="...", '
            "or call register_method or register_form"
        )
    values = vars(sys.modules[file_plugin(path).module]).values()
    examples = [item for value in values for item in (value if isinstance(value, list | tuple) else [value])]
    subjects: list[Subject] = []
    for kind in kinds:
        used = [subject for subject in subjects_in_day(day) if type(subject[0]) is kind] if day else []
        own = [] if used else [item for item in examples if type(item) is kind] or list(_guessed(kind, seed))
        subjects += used + [(signature, fitting_horizons(signature)) for signature in own]
    return subjects


def subjects_for(path: Path | None, day: Day | None, seed: int) -> list[Subject]:
    if path:
        return subjects_in_file(path, day, seed)
    return subjects_in_day(day) if day else built_in_subjects()
