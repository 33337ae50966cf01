"""The strong-duality form, by alternating LPs."""
