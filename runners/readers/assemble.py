"""Make one series of one or more files."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np

from bips.basics.errors import InputError
from runners.readers.options import Kind, ReadOptions
from runners.readers.readings import File, read_file
from runners.readers.refusals import Refusal, read_or_advise
from runners.readers.series import Series
from runners.readers.track import DAY, Readings, moment
from runners.readers.values.merge import merge

_NO_OPTIONS = ReadOptions()
_MOST_WARNINGS = 20


def read_series(paths: Sequence[Path], kind: Kind, options: ReadOptions = _NO_OPTIONS) -> Series:
    """Read files that continue each other in time or, for loads, hold other homes."""
    if not paths:
        raise InputError(f"no file was given for the {kind} series")
    return read_or_advise(partial(_series, paths, kind), paths, options)


def _series(paths: Sequence[Path], kind: Kind, options: ReadOptions) -> Series:
    files = [read_file(Path(path), kind, options) for path in paths]
    _check_alike(files)
    daily = files[0].timing.daily
    homes: dict[str, list[Readings]] = {}
    for file in files:
        for name, readings in file.readings.items():
            homes.setdefault(name, []).append(readings)
    doubtful = next((file for file in files if file.advice), files[0])
    hint = doubtful.advice or ", or give --timezone if the clock went back, or choose rows with --where"
    hint += ", or give --home-column if the rows are of several homes" if kind == "load" else ""
    try:
        tracks = tuple(merge(parts, daily, hint) for parts in homes.values())
    except InputError as error:
        raise Refusal(str(error), doubtful.columns, doubtful.flags) from None

    usually_repeats = kind == "pv" or all(file.timing.typical_year for file in files)
    yearly = usually_repeats if options.typical_year is None else options.typical_year
    info = {
        name: ", ".join(dict.fromkeys(file.facts[name] for file in files if name in file.facts))
        for name in dict.fromkeys(name for file in files for name in file.facts)
    }
    first, last = min(track.start[0] for track in tracks), max(track.end[-1] for track in tracks)
    info["span"] = f"{moment(first, daily)} to {'24:00' if daily and last == DAY else moment(last, daily)}"
    lengths = np.unique(np.concatenate([np.unique(track.end - track.start) for track in tracks]))
    info["resolution"] = " to ".join(dict.fromkeys(f"{seconds / 60:g}" for seconds in lengths[[0, -1]])) + " minutes"
    if daily or yearly:
        info["repeats"] = "every day" if daily else "every year"
    if kind == "load":
        info["homes"] = str(len(homes))

    warnings = list(dict.fromkeys(warning for file in files for warning in file.warnings))
    if len(warnings) > _MOST_WARNINGS:
        warnings[_MOST_WARNINGS:] = [f"and {len(warnings) - _MOST_WARNINGS} more warnings about these files"]
    return Series(
        source=", ".join(file.source for file in files),
        columns=tuple(homes),
        currency=info.get("currency"),
        warnings=tuple(warnings),
        facts=tuple(info.items()),
        tracks=tracks,
        repeats="day" if daily else "year" if yearly else None,
        clock=files[0].timing.zone if daily else None,
        holds=kind == "price",
        utc_offsets=frozenset().union(*(file.utc_offsets for file in files)),
    )


def _check_alike(files: list[File]) -> None:
    for file in files[1:]:
        one, other = files[0].timing, file.timing
        if one.daily != other.daily or (one.daily and one.zone != other.zone):
            raise InputError(f"{files[0].source} and {file.source}: a typical day joins only others on the same clock")
        if file.facts.get("currency") != files[0].facts.get("currency"):
            stated = [each.facts.get("currency", "no stated currency") for each in (files[0], file)]
            cause = f"{files[0].source} is in {stated[0]} and {file.source} in {stated[1]}"
            raise InputError(f"{cause}; currencies are never mixed, so give one that all files have with --currency")
    for what in ("zone", "station", "parameter"):
        sources = {file.facts[what]: file.source for file in files if what in file.facts}
        if len(sources) > 1:
            found = " and ".join(f"{source} is for {name}" for name, source in sources.items())
            raise InputError(f"{found}; a series has one {what}, which --{what} chooses")
