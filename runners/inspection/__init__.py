"""Look into a day's model, and check signature types and objectives."""
