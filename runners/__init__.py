"""Part of BiPS."""
