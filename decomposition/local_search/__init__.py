"""Anneal prices on the followers' oracles. One loop avoids ties, and one seeks them."""
