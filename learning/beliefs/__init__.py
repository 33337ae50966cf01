"""Beliefs: what is known of the weights."""
