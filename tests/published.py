"""The literature's pricing instances in ../shared/published, stated through public names alone.

python -m tests.published 120    # Price each with this time limit, and set the revenue beside the published one.
"""

import csv
import heapq
import json
import sys
from fnmatch import fnmatch

import networkx as nx
import numpy as np
import pyomo.environ as pyo

from bips import Day, Device, LinearProgram, Market, Menu, Profit, Prosumer, Signature
from decomposition import solve
from tests.shared import SHARED

PUBLISHED = SHARED / "published"


class Buyer(Signature):
    """It fills a knapsack for the greatest value less tolls. Each tolled item is a step."""

    weights: tuple[float, ...]
    capacity: float
    base_values: tuple[float, ...]
    tolled: tuple[int, ...]

    def primal(self, horizon):
        model, items = pyo.ConcreteModel(), range(len(self.weights))
        model.takes = pyo.Var(items, domain=pyo.Binary)
        model.fits = pyo.Constraint(expr=sum(self.weights[i] * model.takes[i] for i in items) <= self.capacity)
        value = sum(self.base_values[i] * model.takes[i] for i in items)
        return LinearProgram.from_pyomo(model, power=[model.takes[i - 1] for i in self.tolled], own_cost=-value)


def toll_setter(price_max, devices):
    free = dict.fromkeys(("import_tariff", "export_tariff", "penalty", "capacity_kw", "price_min"), 0)
    market = Market(spot=[0] * len(price_max), price_max=price_max, **free)
    return Day(market, [Prosumer("everybody", None, devices)], objective=Profit())


def knapsack_day(problem):
    return toll_setter(
        [problem["base_values"][item - 1] for item in problem["tolled"]], [Device("buyer", Buyer(**problem))]
    )


def paths(graph, trip):
    """The cost of each set of tolled arcs, as bits, unless a path as cheap has a subset of them."""
    to_go = nx.single_source_dijkstra_path_length(graph.reverse(), trip["dest"], weight="cost")
    queue, known = [(to_go[trip["orig"]], 0.0, trip["orig"], 0)], {node: {} for node in graph}
    while 0 not in known[trip["dest"]]:
        _, cost, node, tolled = heapq.heappop(queue)
        if any(other & tolled == other for at in (node, trip["dest"]) for other in known[at]):
            continue
        known[node][tolled] = cost
        for following, arc in graph[node].items():
            heapq.heappush(
                queue, (cost + arc["cost"] + to_go[following], cost + arc["cost"], following, tolled | arc["bit"])
            )
    return known[trip["dest"]]


def tolls_day(problem):
    graph, steps = nx.DiGraph(), 0
    for arc in problem["A"]:
        graph.add_edge(arc["src"], arc["dst"], cost=arc["cost"], bit=arc["toll"] << steps)
        steps += arc["toll"]
    devices, price_max = [], np.zeros(steps)
    for trip in problem["K"]:
        costs, options = paths(graph, trip), []
        for tolled, cost in costs.items():
            uses = np.array([tolled >> step & 1 for step in range(steps)])
            options.append({"power_kw": uses, "own_cost": cost})
            price_max = np.maximum(price_max, uses * (costs[0] - cost))  # Above that, nobody would pay it.
        devices.append(Device(f"trip {trip['index']}", Menu(options=options), trip["demand"]))
    return toll_setter(price_max, devices)


def published_day(name):
    problem = json.loads((PUBLISHED / name).read_text())["problem"]
    return tolls_day(problem) if name.startswith("tolls") else knapsack_day(problem)


def published_optima():
    with (PUBLISHED / "optima.csv").open() as file:
        return {row["file"]: float(row["best_revenue"]) for row in csv.DictReader(file)}


def main(seconds, pattern="*", method="auto"):
    for name, optimum in published_optima().items():
        if fnmatch(name, pattern):
            found = solve(published_day(name), method, {"time_limit": float(seconds)})
            reached = next((point.seconds for point in found.history if -point.cost >= 0.995 * optimum), np.nan)
            print(
                f"{name:30} {found.status:9} revenue {-(found.cost or 0):11.3f}  published {optimum:11.3f}  "
                f"gap {found.gap:7.2%}  {found.statistics['solve_seconds']:5.0f} s, within 0.5% after {reached:.1f} s",
                flush=True,
            )


if __name__ == "__main__":
    main(*sys.argv[1:])
