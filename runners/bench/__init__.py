"""Benchmarks: ratios of times and of memory, each measured within one run."""
