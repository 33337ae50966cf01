"""Under `tie_proof`, every device has one best response, whatever else the day has. Proofs stay proofs."""

import csv
import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linprog

from bips import (
    Battery,
    Day,
    Device,
    Feeder,
    FlexibleLoad,
    Horizon,
    Market,
    Options,
    PriceBlocks,
    PriceMean,
    Prosumer,
    Rows,
    Rule,
    VerificationError,
    day_to_dict,
    solution_from_dict,
    solution_to_dict,
    verify,
)
from bips.basics.deadline import Deadline
from bips.basics.errors import Refused
from bips.problem.verifier import margin_of
from bips.signatures.fleet import Fleet
from bips.signatures.follower import Follower
from decomposition import Incumbent, cost_if_independent, register_method, solve
from decomposition.local_search.forced_ties import forced_tie
from decomposition.testing.days import NEEDS, Heater, OnOff, as_stores, example_day
from runners import read_day
from runners.instances.families import generate
from tests.builders import EXAMPLE_DAY, random_signature
from tests.shared import INSTANCES, needs_shared, referee, referee_faults

TIE_PROOF = Options(tie_proof=True)


def assert_steers(day, found):
    """No device changes its mind when each price is pushed by nearly the margin, up or down."""
    assert verify(day, found) == [] and found.margin >= TIE_PROOF.margin
    structure, random = day.structure, np.random.default_rng(0)
    for device in np.flatnonzero(~structure.fleet.is_quadratic[structure.kind]):
        for push in random.choice([-0.9, 0.9], (3, day.horizon.steps)) * min(found.margin, 1):
            answer = structure.follower(device).lp.best_response(found.prices[structure.owner[device]] + push)
            assert answer == pytest.approx(found.schedules[device], abs=1e-5)


@pytest.mark.parametrize("seed", range(8))
def test_the_margin_of_an_integer_type_is_that_of_plain_enumeration(seed):
    prices = np.random.default_rng(seed).integers(0, 6, 5) / 4
    best, *rivals = sorted((np.isin(range(5), on) * 1.0 for on in itertools.combinations(range(5), 2)), key=prices.dot)
    expected = min(prices @ (rival - best) / np.abs(rival - best).sum() for rival in rivals)
    fleet = Fleet([Follower(OnOff(), Horizon(5))], 5)
    assert fleet.margins([0], [prices])[0] == pytest.approx(expected, abs=1e-7)


def test_a_square_in_some_steps_only_is_refused_and_one_in_all_needs_no_margin():
    def day(quadratic_cost):
        load = FlexibleLoad(load_kw=1, flexible=1, min_kw=0, max_kw=3, quadratic_cost=quadratic_cost)
        return _with_blocks(load, [0], 4)

    with pytest.raises(Refused, match="tie_proof cannot take home/store, of the type 'flexible_load'"):
        solve(day([1, 1, 0, 0]), options=TIE_PROOF)
    for squares in 1, [1, 1, 1, 0]:  # The energy fixes the last step too.
        found = solve(day(squares), options={"tie_proof": True, "margin": 20})
        assert found.status == "optimal" and found.margin >= 20


@pytest.mark.parametrize("narrow", [False, True])
@pytest.mark.parametrize("method", ["auto:passes=1", "column-generation:passes=2"])
@pytest.mark.parametrize(
    "names",
    [
        ["negative_weights", "soft_limits"],
        ["price_groups", "own_costs", "price_rules"],
        ["other_objectives", "assets", "rule_variables", "no_outside_cost"],
        ["not_convex", "no_derived_m", "own_costs"],
        ["quadratic", "soft_limits"],
    ],
    ids="+".join,
)
def test_tie_proof_prices_steer_and_their_bound_is_the_optimistic_one(names, method, narrow):
    day = example_day(set().union(*map(NEEDS.get, names)), np.random.default_rng(1), narrow, steps=3)
    found, exact = solve(day, method, TIE_PROOF), solve(as_stores(day), "sos1")
    assert exact.status == "optimal" and found.cost is not None
    assert_steers(day, found)
    assert found.lower_bound - 1e-4 <= exact.cost <= found.cost + 1e-4


def test_a_users_integer_type_gets_tie_proof_prices():
    day = example_day(NEEDS["no_linear_dual"], np.random.default_rng(0), narrow=False, steps=3)
    assert_steers(day, solve(day, "column-generation:passes=1:bound=false", TIE_PROOF))


@needs_shared
def test_in_a_corridor_the_referees_independent_cost_is_the_planned_one():
    with (INSTANCES / "hard.csv").open() as file:
        best = next(row for row in csv.DictReader(file) if row["instance"] == "corridor_autumn_25")["best_known_cost"]
    day = read_day(INSTANCES / "corridor_autumn_25.json")
    found = solve(day, "auto:passes=1", TIE_PROOF)
    assert referee_faults(day, found) == [] and found.lower_bound <= float(best)
    assert referee().cost_if_independent(day_to_dict(day), found.prices) == pytest.approx(found.cost, rel=1e-6)
    assert found.cost <= 1.2 * float(best)


def _with_blocks(signature, starts, steps):
    free = {"import_tariff": 0, "export_tariff": 0, "penalty": 0, "capacity_kw": 9}
    market = Market(spot=np.linspace(1, 1.3, steps), price_min=0, price_max=3, **free)
    return Day(market, [Prosumer("home", None, [Device("store", signature)])], rules=[PriceBlocks(starts=starts)])


BATTERY = Battery(charge_kw=3, discharge_kw=3, energy_min_kwh=0, energy_max_kwh=2, energy_initial_kwh=1)


def test_a_lossless_battery_within_a_block_is_named_with_the_rule():
    found = solve(day := _with_blocks(BATTERY, [0, 2], 4), options=TIE_PROOF)
    assert found.status == "infeasible" and "home/store, a battery" in found.notes[0] and "blocks" in found.notes[0]
    assert solution_from_dict(solution_to_dict(day, found)).tie_proof
    slow = BATTERY.model_copy(update={"charge_kw": 0.4, "discharge_kw": 0.4})  # At full power, it has no move left.
    assert_steers(day := _with_blocks(slow, [0, 2], 4), solve(day, options=TIE_PROOF))


@pytest.mark.parametrize(
    ("band", "rules", "words"),
    [
        ((1, 1), [], "the band gives"),
        ((1, 5), [PriceMean(limit=1)], "the rule 'price_mean' gives"),
        ((1, 5), [PriceMean(limit=0.5)], "no prices in the band keep rule 'price_mean'"),
    ],
)
def test_a_forced_tie_names_what_holds_the_prices_equal(band, rules, words):
    day = _with_blocks(BATTERY, [0], 4).with_rules(rules)
    found = solve(day.with_market(replace(day.market, price_min=band[0], price_max=band[1])), options=TIE_PROOF)
    assert found.status == "infeasible" and words in found.notes[0]


class _AssetCap(Rule):
    def rows(self, community):
        steps = np.arange(community.horizon.steps)
        return Rows([steps.tolist()], [(steps, community.asset_load[0], 1)], upper=0.5)


def test_a_users_rule_on_the_assets_is_kept():
    day = example_day({"assets"}, np.random.default_rng(1), narrow=False).with_rules([_AssetCap()])
    assert_steers(day, solve(day, "auto:passes=1", TIE_PROOF))


def _has_one_best_response(lp, prices):
    """By SciPy alone: two opposite tilts of the prices give one answer."""
    matrix, tilt = lp.matrix.toarray(), 1e-4 * np.random.default_rng(0).normal(size=len(prices))
    rows = {"A_eq": matrix, "b_eq": lp.row_lower, "bounds": np.column_stack([lp.lower, lp.upper])}
    first, second = (linprog(lp.cost(prices + own), **rows).x[: len(prices)] for own in (tilt, -tilt))
    return np.allclose(first, second, atol=1e-7)


def test_a_tie_is_called_forced_just_where_no_order_of_the_blocks_avoids_it():
    verdicts = []
    for seed in range(24):
        random = np.random.default_rng(seed)
        signature = random_signature(["battery", "ev", "flexible_load"][seed % 3], random, Horizon(5))
        day = _with_blocks(signature, starts := [0, *sorted(random.choice([1, 2, 3, 4], 2, replace=False).tolist())], 5)
        block = np.searchsorted(starts, range(5), side="right") - 1
        orders = (np.array(order, float)[block] for order in itertools.permutations([1, 2, 3]))
        can_be_avoided = any(_has_one_best_response(day.structure.follower(0).lp, prices) for prices in orders)
        verdicts.append((forced_tie(day, Deadline(60)) is not None, can_be_avoided))
    assert (True, True) not in verdicts and min(verdicts.count((True, False)), verdicts.count((False, True))) >= 5


def test_without_a_plain_reason_the_status_is_no_solution():
    """Only a tie lets this heater spread its load, and so keep its feeder. But that is not proved."""
    day = _with_blocks(Heater(), [0, 1, 2], 3).with_rules([Feeder(prosumers=["home"], import_kw=0.5)])
    assert solve(day).status == "optimal"
    assert solve(day, "auto:passes=1", TIE_PROOF).status == "no_solution"


@pytest.mark.parametrize("method", ["dispatch", "big-m", "sos1", "strong-duality", "value-function"])
def test_a_method_that_cannot_promise_it_refuses_the_option(method):
    with pytest.raises(Refused, match=f"{method} cannot promise tie-proof prices; .* can: auto"):
        solve(read_day(EXAMPLE_DAY), method, TIE_PROOF)


def test_a_users_method_is_held_to_its_promise():
    def with_ties(day, options):
        return solve(day, "auto")

    def by_incumbent(day, options):
        incumbent = Incumbent(day, options)
        incumbent.take(with_ties(day, options))
        assert incumbent.cost == np.inf
        incumbent.take(replace(solve(day, "solver-free"), margin=None))
        return incumbent.result()

    day = generate("case-study", 3)
    for method in with_ties, by_incumbent:
        register_method(method.__name__, method, tie_proof=True)
    with pytest.raises(VerificationError, match="says tie-proof, but its margin is"):
        solve(day, "with_ties", TIE_PROOF)
    found = solve(day, "by_incumbent", TIE_PROOF)
    assert found.margin == margin_of(day, found.prices) and cost_if_independent(day, found) == pytest.approx(found.cost)
