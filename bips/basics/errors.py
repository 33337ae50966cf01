"""The errors that the product raises on purpose, and how they say where the cause lies."""

import difflib
from collections.abc import Iterable

from pydantic import ValidationError


class InputError(ValueError):
    """Something that the user gave is malformed or impossible. The message names the cause."""


class Refused(InputError):
    """A method cannot take something that a day has. The message names it."""


class SolverError(RuntimeError):
    """A solver failed on a problem that it should have solved."""


class VerificationError(RuntimeError):
    """A method's answer breaks a constraint of the bilevel problem, so it was not returned."""


def shown(value: object) -> str:
    text = repr(value)
    return text if len(text) <= 60 else f"{text[:57]}..."


def unknown(what: str, name: object, known: Iterable[str]) -> InputError:
    names = list(known)
    close = difflib.get_close_matches(str(name), names, n=1)
    hint = f"Did you mean {close[0]!r}? " if close else ""
    return InputError(
        f"unknown {what} {shown(name)}. {hint}Known: {', '.join(names[:40])}{', ...' * (len(names) > 40)}"
    )


def _first_problem(error: ValidationError) -> str:
    # A misspelt field is both unknown and missing; the unknown spelling is the cause.
    problem = min(error.errors(), key=lambda problem: problem["type"] != "extra_forbidden")
    if problem["type"] == "value_error":
        text = str(problem["ctx"]["error"])
    else:
        fallback = f"{problem['msg'].replace('Input should', 'must')}, not {shown(problem['input'])}"
        text = {"extra_forbidden": "unknown field", "missing": "is missing"}.get(problem["type"], fallback)
    field = ".".join(str(part) for part in problem["loc"])
    return f"{field}: {text}" if field else text


class located:
    """Put `where` in front of any complaint about input from the block. As a class, it is cheap to enter."""

    def __init__(self, where: object) -> None:
        self._where = where

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if error is None:
            return
        if isinstance(error, InputError):
            raise InputError(f"{self._where}: {error}") from None
        if isinstance(error, ValidationError):
            raise InputError(f"{self._where}: {_first_problem(error)}") from None
