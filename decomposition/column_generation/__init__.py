"""Dantzig-Wolfe over price groups, for the days that no central dispatch can price."""
