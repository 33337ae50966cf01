"""The errors that the product raises on purpose."""


class InputError(ValueError):
    """Something that the user gave is malformed or impossible. The message names the cause."""


class SolverError(RuntimeError):
    """A solver failed on a problem that it should have solved."""


class VerificationError(RuntimeError):
    """A method's answer breaks a rule of the bilevel problem, so it was not returned."""
