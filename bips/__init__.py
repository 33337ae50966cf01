"""The bilevel price-setting problem, and its exact single-level forms."""

from bips.errors import InputError

__all__ = ["InputError"]
