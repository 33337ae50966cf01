"""Seeded days of any size, from no input file."""
