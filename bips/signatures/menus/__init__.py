"""Followers that take one of finitely many schedules: their `options`, compiled `oracle` and base `signature`."""
