"""Anneal all groups' prices on the true cost, and keep every device away from a tie."""
