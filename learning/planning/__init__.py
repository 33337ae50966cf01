"""From a belief to an offer."""
