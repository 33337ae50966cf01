"""Rows that keep any solver busy for hours, and a method for `--plugin` that adds them on request."""

import os

import numpy as np
import pyomo.environ as pyo

from bips import assemble, solve_model
from decomposition import register_method, solve


def add_market_split(model):
    """Split 60 items in half by seven measures at once."""
    sizes = np.random.default_rng(0).integers(0, 100, (7, 60)).tolist()
    model.chosen = pyo.Var(range(60), domain=pyo.Binary)
    model.split = pyo.ConstraintList()
    for row in sizes:
        model.split.add(sum(size * model.chosen[at] for at, size in enumerate(row)) == sum(row) // 2)
    return model


def endless(day, options):
    if "BIPS_TEST_ENDLESS" not in os.environ:
        return solve(day, "dispatch")
    model = add_market_split(assemble(day))
    print("solving", flush=True)
    return solve_model(model, options)


if __name__ != "tests.hard_rows":
    register_method("endless", endless)
