"""Prices under which no device has a tie, by annealing on the oracles."""
