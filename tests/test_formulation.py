"""The formulas of docs/formulation.md and docs/proofs.md, written out again with SciPy, agree with the code."""

from itertools import product
from typing import NamedTuple

import numpy as np
import pytest
from scipy.linalg import block_diag
from scipy.optimize import Bounds, LinearConstraint, linprog, milp, minimize
from scipy.stats import multivariate_normal

from bips import (
    EV,
    PV,
    Appliance,
    Battery,
    Day,
    Device,
    FlexibleLoad,
    HeatPump,
    Horizon,
    Market,
    Prosumer,
    SheddableLoad,
    Slice,
    Store,
    conclude,
)
from bips.lp.big_m import multiplier_array
from bips.lp.duality import DualProgram
from bips.signatures import store_lp
from decomposition import relax, solve
from learning import Evidence, Prior
from learning.beliefs.gaussian import GaussianBelief
from learning.beliefs.joint import JointGaussian
from learning.beliefs.structured import StructuredBelief

T, H = 4, 0.5
HORIZON, EYE, ZERO = Horizon(steps=T, step_hours=H), np.eye(T), np.zeros((T, T))
BEFORE, USUAL = np.eye(T, k=-1), np.array([1.0, 3.0, 0.5, 2.0])


class Program(NamedTuple):
    """`rows @ z == rhs` within bounds, where z begins with the power. Its own cost an hour is `own @ z`."""

    rows: np.ndarray
    rhs: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    own: np.ndarray
    habit: np.ndarray = np.zeros(T)


def joined(*parts):
    return np.concatenate([np.broadcast_to(part, T) for part in parts]).astype(float)


def flexible_load(**squares):
    """z is the power, and its parts above and below the usual load."""
    free = np.array([1, 1, 0, 1])
    rows = np.vstack([np.hstack([EYE, -EYE, EYE]), joined(1, 0, 0)])
    bounds = joined(np.where(free, 0.2, USUAL), 0, 0), joined(np.where(free, 3.5, USUAL), 9, 9)
    signature = FlexibleLoad(load_kw=USUAL, flexible=free, min_kw=0.2, max_kw=3.5, shift_cost=0.3, **squares)
    return signature, Program(rows, np.append(USUAL, USUAL.sum()), *bounds, joined(0, 0.3, 0), USUAL)


def pv(**squares):
    program = Program(np.empty((0, T)), np.empty(0), -USUAL, joined(0), joined(0), -USUAL)
    return PV(production_kw=USUAL, curtailable=True, **squares), program


def sheddable_load(**squares):
    """z is the power, and what is shed."""
    program = Program(np.hstack([EYE, EYE]), USUAL, joined(0.6 * USUAL, 0), joined(USUAL, 9), joined(0, 1.1), USUAL)
    return SheddableLoad(load_kw=USUAL, shed_cost=1.1, share=0.4, **squares), program


def battery(plugged_in=None, **squares):
    """z is the power, the charge, the discharge and the energy."""
    fields = {"charge_kw": 3, "discharge_kw": 2, "energy_min_kwh": 0.2, "energy_max_kwh": 2, "energy_initial_kwh": 1}
    fields |= {"charge_efficiency": 0.9, "discharge_efficiency": 0.8, "wear_cost": 0.1, **squares}
    signature = Battery(**fields) if plugged_in is None else EV(plugged_in=plugged_in, driving_kw=1.2, **fields)
    home = joined(1 if plugged_in is None else plugged_in)
    rows = np.block([[EYE, -EYE, EYE, ZERO], [ZERO, -H * 0.9 * EYE, H / 0.8 * EYE, EYE - BEFORE]])
    lower, upper = joined(-9, 0, 0, [0.2, 0.2, 0.2, 1]), joined(9, 3 * home, 2 * home, [2, 2, 2, 1])
    return signature, Program(rows, joined(0, EYE[0] - H * 1.2 * (1 - home)), lower, upper, joined(0, 0, 0.1, 0))


def ev(**squares):
    return battery([1, 0, 1, 1], **squares)


def heat_pump(**squares):
    """z is the power and the temperature."""
    outdoor, resistance, capacitance, cop = np.array([5.0, 2.0, 8.0, 4.0]), 5, 2, 3
    signature = HeatPump(
        outdoor_c=outdoor,
        power_kw=2.5,
        cop=cop,
        resistance_c_per_kw=resistance,
        capacitance_kwh_per_c=capacitance,
        temp_min_c=19.5,
        temp_max_c=21,
        temp_initial_c=20,
        temp_end_c=20.2,
        **squares,
    )
    leak = H / capacitance / resistance
    rows = np.hstack([-H / capacitance * cop * EYE, EYE - (1 - leak) * BEFORE])
    bounds = joined(0, [19.5, 19.5, 19.5, 20.2]), joined(2.5, [21, 21, 21, 20.2])
    return signature, Program(rows, leak * outdoor + (1 - leak) * 20 * EYE[0], *bounds, joined(0, 0))


def least_cost(program, prices, square, discomfort):
    linear = program.own + np.pad(prices, (0, len(program.own) - T))
    bounds = np.column_stack([program.lower, program.upper])
    vertex = linprog(linear, A_eq=program.rows, b_eq=program.rhs, bounds=bounds)
    if not square:
        return H * vertex.fun

    def cost(z):
        return linear @ z + square * ((z[:T] - program.habit) ** 2).sum() + discomfort * ((z[-T:] - 20) ** 2).sum()

    rows = [LinearConstraint(program.rows, program.rhs, program.rhs)] if len(program.rhs) else []
    return H * minimize(cost, vertex.x, method="SLSQP", bounds=bounds, constraints=rows, tol=1e-12).fun


def market(**changes):
    fields = {"spot": [1, 2, 0.4, 1.5], "import_tariff": 0.3, "export_tariff": 0.1, "penalty": 4, "capacity_kw": 3}
    return Market(**fields | {"price_min": -1, "price_max": 7} | changes)


def spent(signature, prices):
    day = Day(market(), [Prosumer("home", None, [Device("only", signature)])], H)
    schedules = day.best_responses(prices[None])
    return (day.bills(prices[None], schedules) + day.own_costs(schedules))[0]


@pytest.mark.parametrize("square", [0, 0.4])
@pytest.mark.parametrize("device", [flexible_load, pv, sheddable_load, battery, ev, heat_pump])
def test_each_oracle_reaches_the_optimum_of_the_stated_program(device, square):
    discomfort = square * (device is heat_pump)
    signature, program = device(quadratic_cost=square, **({"discomfort_cost": discomfort} if discomfort else {}))
    for prices in np.random.default_rng(0).uniform(-1, 3, (5, T)):
        assert spent(signature, prices) == pytest.approx(least_cost(program, prices, square, discomfort), abs=1e-5)


def test_an_appliance_has_the_stated_options_and_ms():
    appliance = Appliance(profile_kw=[2, 0.5], starts=[1, 2], delay_cost=0.7)
    power, own = np.array([[0, 2, 0.5, 0], [0, 0, 2, 0.5]]), 0.7 * H * np.array([0, 1])
    low, high = np.array([0, 1, -1, 0.5]), np.array([1, 2, 3, 1.5])
    corners = np.array(list(product(*zip(low, high, strict=True))))
    costs = H * corners @ power.T + own
    assert [spent(appliance, prices) for prices in corners] == pytest.approx(costs.min(axis=1))
    above_cheapest = (costs - costs.min(axis=1, keepdims=True)).max(axis=0) / H
    assert list(appliance.multiplier_bounds(HORIZON, low, high).values()) == pytest.approx(above_cheapest)


@pytest.mark.parametrize("seed", range(12))
def test_a_stores_ms_are_those_of_the_table_and_cut_off_no_optimal_dual(seed):
    random, keep, end = np.random.default_rng(seed), [1, 0.8][seed % 2], [None, 0.0][seed // 2 % 2]
    gain, own = random.choice([-1.5, -0.5, 0, 0.7, 1], (2, T)), random.uniform(0, 1, (2, T))
    gain[0, 0] = 1
    slices = [Slice("draw", 0, 2, gain[0], own[0]), Slice("give", -1, 0, gain[1], own[1])]
    store = Store(HORIZON, slices, lowest=-0.4, highest=0.6, end=end, keep=keep)
    low = random.uniform(-1, 1, T)
    high = low + random.uniform(0, 2, T)

    a, w, decay = H * gain, own * [[1], [-1]], keep ** np.arange(1, T + 1)
    scaled = [(decay * (edge + w))[a != 0] / a[a != 0] for edge in (low, high)]
    values = np.concatenate([*scaled, [0] if end is None else []])
    least, most = np.where(a < 0, values.max(), values.min()), np.where(a < 0, values.min(), values.max())
    of_state = np.ptp(values) / decay
    table = {"lower": [*(high + w - a * least / decay), of_state], "upper": [*(a * most / decay - low - w), of_state]}
    derived = store_lp.multiplier_bounds(store, low, high)
    for side, rows in table.items():
        for name, row in zip(("draw", "give", "energy"), rows, strict=True):
            assert [derived[f"{name}[{t}].{side}"] for t in range(T)] == pytest.approx(np.maximum(row, 0))

    dual = DualProgram.of(store_lp.primal(store))
    for prices in map(np.array, product(*zip(low, high, strict=True))):
        assert dual.value(prices, multiplier_array(dual, "store", derived)) == pytest.approx(dual.value(prices))


def stated_milp(day, programs, big_m=60):
    """For one prosumer. The columns are x, bought, sold and excess, and then each device's z, y and binaries."""
    rates, blocks, lower, upper, binary = day.market, [], [], [], []
    loads, bills, own_costs, on_prices, row_lower, row_upper = [], [], [], [], [], []
    for weight, program in zip(day.weights, programs, strict=True):
        size, equalities = len(program.own), len(program.rhs)
        pairs, unit = 2 * size, np.eye(size)
        rows, rhs = np.vstack([program.rows, unit, -unit]), np.r_[program.rhs, program.lower, -program.upper]
        count, paired = len(rhs), np.eye(len(rhs))[equalities:]
        blocks.append(
            np.block(
                [
                    [rows, np.zeros((count, count + pairs))],
                    [np.zeros((size, size)), rows.T, np.zeros((size, pairs))],
                    [paired @ rows, 0 * paired, big_m * np.eye(pairs)],
                    [np.zeros((pairs, size)), paired, -big_m * np.eye(pairs)],
                ]
            )
        )
        on_prices += [np.zeros((count, T)), -unit[:, :T], np.zeros((2 * pairs, T))]
        row_lower += [*rhs, *program.own, *[-np.inf] * 2 * pairs]
        row_upper += [*program.rhs, *[np.inf] * pairs, *program.own, *(big_m + paired @ rhs), *[0] * pairs]
        lower += [-np.inf] * (size + equalities) + [0] * 2 * pairs
        upper += [np.inf] * (size + count) + [1] * pairs
        binary += [0] * (size + count) + [1] * pairs
        loads.append(weight * np.eye(T, size + count + pairs))
        bills += [*(H * weight * np.r_[-program.own, rhs, np.zeros(pairs)])]
        own_costs += [*(H * weight * np.r_[program.own, np.zeros(count + pairs)])]
    bill, own_cost = np.r_[np.zeros(4 * T), bills], np.r_[np.zeros(4 * T), own_costs]
    paid = np.pad(H * joined(0, rates.buy, -rates.sell, rates.penalty), (0, len(bills)))
    of_devices = np.hstack([np.pad(np.vstack(on_prices), ((0, 0), (0, 3 * T))), block_diag(*blocks)])
    constraints = [
        LinearConstraint(of_devices, row_lower, row_upper),
        LinearConstraint(np.hstack([ZERO, -EYE, EYE, ZERO, *loads]), 0, 0),
        LinearConstraint(np.hstack([ZERO, EYE, ZERO, -EYE, np.zeros((T, len(bills)))]), ub=rates.capacity_kw),
        LinearConstraint(bill + own_cost, ub=day.prosumers[0].outside_cost),
        LinearConstraint(bill - paid, lb=0),
    ]
    bounds = Bounds(np.r_[rates.price_min, np.zeros(3 * T), lower], np.r_[rates.price_max, [np.inf] * 3 * T, upper])
    return milp(paid + own_cost, constraints=constraints, bounds=bounds, integrality=np.r_[[0] * 4 * T, binary])


def test_the_stated_milp_has_the_optimum_of_big_m_on_a_day_that_is_not_tight():
    signatures, programs = zip(flexible_load(), battery(), strict=True)
    devices = [Device("load", signatures[0], 1.2), Device("battery", signatures[1], 0.7)]
    day = Day(market(price_min=[2, 3.2, 3, 2.5], price_max=[3, 4, 4, 3.5]), [Prosumer("home", 13, devices)], H)
    solution = solve(day, "big-m")
    assert solution.status == "optimal" and solution.cost > relax(day).bound + 0.01
    assert stated_milp(day, programs).fun == pytest.approx(solution.cost, rel=2e-4)


@pytest.mark.parametrize("seed", range(4))
def test_the_marginal_prices_are_optimal_under_the_hypotheses_of_tightness(seed):
    random, kinds = np.random.default_rng(seed), (flexible_load, pv, sheddable_load, battery, ev, heat_pump)
    devices = [Device(kind.__name__, kind(quadratic_cost=0.2 * (seed % 2))[0], random.random()) for kind in kinds]
    day = Day(market(capacity_kw=seed), [Prosumer("a", None, devices[:3]), Prosumer("b", None, devices[3:])], H)
    relaxed, rates = relax(day), day.market
    marginal = relaxed.marginal_prices
    assert (rates.sell - 1e-9 <= marginal).all() and (marginal <= rates.buy + rates.penalty + 1e-9).all()
    assert conclude(day, np.tile(marginal, (2, 1)), relaxed.schedules, relaxed.bound).status == "optimal"


def test_the_day_that_is_not_tight():
    grid = {"spot": [1, 1], "import_tariff": 0, "penalty": 10, "capacity_kw": 1, "recover_penalty": False}
    load = Device("load", FlexibleLoad(load_kw=1, flexible=1, min_kw=0, max_kw=2))
    day = Day(market(price_min=[1, 3], price_max=[2, 4], **grid), [Prosumer("home", None, [load])], 1)
    solution = solve(day, "big-m")
    assert (relax(day).bound, solution.status, solution.cost) == (pytest.approx(2), "optimal", pytest.approx(12))


@pytest.mark.parametrize("kind", [GaussianBelief, StructuredBelief])
def test_the_stated_posterior_is_the_belief_and_is_the_prior_conditioned_on_all_readings(kind):
    random, noise, sd = np.random.default_rng(0), 1.5, np.array([0.3, 0.5, 0.4, 0.2])
    prior = Prior(signatures=list("abcd"), mean=0.4, sd=sd, shares=[["a", "b"]], choices=[["c", "d"]])
    cases, covariance = np.full((1, 4), 0.4), np.diag(sd**2)
    if kind is StructuredBelief:
        with_sum = covariance @ [1, 1, 0, 0]
        shares = 0.4 + with_sum[:2] / with_sum.sum() * (1 - 2 * 0.4)
        cases = np.array([[*shares, *picked] for picked in ([0, 0], [1, 0], [0, 1])])
        covariance = block_diag((covariance - np.outer(with_sum, with_sum) / with_sum.sum())[:2, :2], np.zeros((2, 2)))
    belief, days, readings = kind(prior, 1), random.normal(size=(2, 4, T)), random.normal(size=(2, T))
    for schedules, read in zip(days, readings, strict=True):
        belief.update(Evidence.of(schedules[None], read[None], noise))

    schedules, read = np.hstack(days), readings.ravel()
    gram, moment = schedules @ schedules.T / noise**2, schedules @ read / noise**2
    values, vectors = np.linalg.eigh(covariance)
    root = vectors * np.sqrt(np.maximum(values, 0))
    within, rest = root @ np.linalg.inv(np.eye(4) + root.T @ gram @ root) @ root.T, moment - cases @ gram
    odds = np.exp(cases @ moment - np.vecdot(cases @ gram, cases) / 2 + np.vecdot(rest @ within, rest) / 2)
    means, probability = cases + rest @ within, odds / odds.sum()
    apart = means - probability @ means
    assert belief.mean()[0] == pytest.approx(probability @ means)
    assert belief.covariance()[0] == pytest.approx(within + probability * apart.T @ apart)

    of_readings = schedules.T @ covariance @ schedules + noise**2 * np.eye(len(read))
    likelihood = np.array([multivariate_normal(case @ schedules, of_readings).pdf(read) for case in cases])
    assert probability == pytest.approx(likelihood / likelihood.sum())
    assert means == pytest.approx(
        cases + (read - cases @ schedules) @ np.linalg.solve(of_readings, schedules.T @ covariance)
    )


def test_behind_a_shared_meter_the_posterior_is_that_of_the_stacked_weights():
    random, noise, mean, sd = np.random.default_rng(0), 0.7, np.array([0.5, 0.2]), np.array([0.3, 0.6])
    belief, days, readings = JointGaussian(mean, np.diag(sd**2), 3), random.random((2, 3, 2, T)), random.random((2, T))
    for schedules, read in zip(days, readings, strict=True):
        belief.update(schedules, EYE / noise**2, read / noise**2)
    stacked, prior, root = np.hstack(days.reshape(2, 6, T)), np.tile(mean, 3), np.diag(np.tile(sd, 3))
    gram, moment = stacked @ stacked.T / noise**2, stacked @ readings.ravel() / noise**2
    covariance = root @ np.linalg.inv(np.eye(6) + root @ gram @ root) @ root
    assert belief.mean.ravel() == pytest.approx(prior + covariance @ (moment - gram @ prior))
    assert belief.covariance()[1] == pytest.approx(covariance[2:4, 2:4])
