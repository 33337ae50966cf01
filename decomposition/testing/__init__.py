"""The conformance suite that every method should pass, for `bips check` and for users' own tests."""

from decomposition.testing.checks import check_method

__all__ = ["check_method"]
