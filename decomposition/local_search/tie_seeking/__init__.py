"""Anneal one group's prices on a linear objective, towards ties that its devices then settle for the leader."""
