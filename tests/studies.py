"""A small study, and what must be equal between two runs of one."""

import pandas as pd

SMALL = ["--prosumers", "4", "--days", "8", "--seeds", "3"]


def rows(folder):
    return pd.read_csv(folder / "days.csv").drop(columns="seconds")


def same_results(first, second):
    tables = ("beliefs.csv", "prosumers.csv", "resets.csv")
    return rows(first).equals(rows(second)) and all(
        (first / n).read_bytes() == (second / n).read_bytes() for n in tables
    )
