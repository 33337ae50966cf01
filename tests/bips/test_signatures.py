import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.optimize import linprog

from bips import Battery, Horizon, Signature
from bips.lp.margins import response_margin
from bips.reformulations import solvers
from bips.signatures.fleet import Fleet
from bips.signatures.follower import Follower
from bips.testing import check_signature
from tests.builders import TYPES, random_prices, random_signature
from tests.shared import needs_shared, referee

HORIZONS = [Horizon(1, 2), Horizon(5, 0.7), Horizon(23), Horizon(24), Horizon(25), Horizon(96, 0.25)]
BATTERY = {"charge_kw": 1, "discharge_kw": 1, "energy_min_kwh": 0, "energy_max_kwh": 2, "energy_initial_kwh": 1}


def cases(kind, repeats=6):
    random = np.random.default_rng(TYPES.index(kind))
    for horizon in HORIZONS:
        for _ in range(repeats):
            yield random_signature(kind, random, horizon), horizon, random_prices(random, horizon.steps)


def least_bill(lp, prices):
    return linprog(lp.cost(prices), A_eq=lp.matrix, b_eq=lp.row_lower, bounds=np.c_[lp.lower, lp.upper]).fun


@pytest.mark.parametrize("kind", TYPES)
def test_the_duals_value_equals_the_primals(kind):
    for signature, horizon, prices in cases(kind):
        expected = least_bill(signature.primal(horizon), prices)
        assert signature.dual(horizon).value(prices) == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("kind", TYPES)
def test_the_oracle_is_feasible_and_as_cheap_as_highs(kind):
    for signature, horizon, prices in cases(kind, 20):
        lp, power = signature.primal(horizon), signature.best_response(horizon, prices)
        assert prices @ power == pytest.approx(least_bill(lp, prices), abs=1e-7)
        bounds = np.c_[lp.lower, lp.upper]
        assert (bounds[: lp.steps, 0] - 1e-9 <= power).all() and (power <= bounds[: lp.steps, 1] + 1e-9).all()
        bounds[: lp.steps] = power[:, None]
        assert linprog(0 * lp.lower, A_eq=lp.matrix, b_eq=lp.row_lower, bounds=bounds).status == 0


@pytest.mark.parametrize("kind", TYPES)
def test_derived_multiplier_bounds_never_change_the_duals_value(kind):
    random = np.random.default_rng(7)
    for signature, horizon, prices in cases(kind):
        follower = Follower(signature, horizon)
        below, above = random.uniform(0, 1, (2, horizon.steps)) * random.integers(0, 2, (2, horizon.steps))
        bounds = follower.multiplier_bounds(prices - below, prices + above)
        assert follower.dual.value(prices, bounds) == pytest.approx(follower.dual.value(prices), abs=1e-6)


@needs_shared
@pytest.mark.parametrize("kind", TYPES)
def test_each_type_means_what_the_referee_means(kind):
    for signature, horizon, prices in cases(kind):
        fields = {"type": kind, **signature.model_dump(exclude_none=True)}
        theirs = referee().follower_of(fields, horizon.steps, horizon.step_hours)
        power = signature.best_response(horizon, prices)
        assert referee().infeasibility(theirs, power) < 1e-8
        assert prices @ power == pytest.approx(prices @ referee().best_response(theirs, prices), abs=1e-7)


@pytest.mark.parametrize("kind", TYPES)
def test_built_in_types_pass_the_conformance_suite(kind):
    assert check_signature(random_signature(kind, np.random.default_rng(3), Horizon(6)), Horizon(6)) is None


@pytest.mark.parametrize("kind", ["flexible_load", "battery", "ev", "heat_pump"])
def test_the_margin_is_how_far_prices_can_move_and_change_nothing(kind):
    random, horizon, tested = np.random.default_rng(5), Horizon(5), 0
    corners = np.array(np.meshgrid(*[[-1, 1]] * 5)).reshape(5, -1).T
    for _ in range(15):
        signature, prices = random_signature(kind, random, horizon), random.uniform(1, 2, 5)
        power, follower = signature.best_response(horizon, prices), Follower(signature, horizon)
        (margin,) = Fleet([follower], 5).margins(np.zeros(1, int), prices[None])
        if np.isfinite(margin):
            tested += 1
            within, beyond = (
                [np.allclose(signature.best_response(horizon, prices + share * margin * c), power) for c in corners]
                for share in (0.99, 1.01)
            )
            assert all(within) and not all(beyond)
            assert response_margin(follower.lp, prices) <= margin * (1 + 1e-9)
    assert tested >= 5


@pytest.mark.parametrize("kind", TYPES)
def test_a_big_m_block_in_a_users_model_admits_only_best_responses(kind):
    horizon, random = Horizon(4), np.random.default_rng(11)
    signature, prices = random_signature(kind, random, horizon), random.uniform(0, 3, 4)
    model = pyo.ConcreteModel()
    model.price = pyo.Var(range(4), bounds=(0, 3))
    model.device = signature.big_m_block(horizon, model.price)
    model.given = pyo.Constraint(range(4), rule=lambda m, t: m.price[t] == prices[t])
    model.dearest = pyo.Objective(expr=-sum(prices[t] * model.device.power[t] for t in range(4)))
    assert solvers.run(model, "highs", 30, 0).solved
    assert -pyo.value(model.dearest) == pytest.approx(least_bill(signature.primal(horizon), prices), abs=1e-5)


def test_blocks_are_named_after_their_source_and_fixed_variables_get_no_binary(capsys):
    battery, horizon = Battery(**BATTERY), Horizon(2)
    assert list(battery.primal_block(horizon).row) == ["balance[0]", "balance[1]"]
    assert "energy[1].fixed" in battery.dual_block(horizon, [1, 2]).multiplier
    pairs = {f"{name}.{side}" for name in ("power[0]", "power[1]", "energy[0]") for side in ("lower", "upper")}
    assert set(battery.big_m_block(horizon, [1, 2]).binding) == pairs
    battery.kkt_block(horizon, [1, 2]).pprint()
    assert "power[0].upper" in capsys.readouterr().out


def test_a_subclass_with_its_own_primal_inherits_neither_oracle_nor_bounds():
    class Halved(Battery):
        def primal(self, horizon):
            return Battery(**BATTERY | {"charge_kw": 0.5}).primal(horizon)

    halved, horizon, prices = Halved(**BATTERY), Horizon(2), np.array([1.0, 2.0])
    assert halved.best_response(horizon, prices) is None
    assert halved.multiplier_bounds(horizon, prices, prices) is None
    answer = Fleet([Follower(halved, horizon)], 2).respond(np.zeros(1, int), prices[None], np.zeros(1, int))
    assert answer[0] == pytest.approx([0.5, -0.5])


def test_a_type_name_cannot_be_taken_twice_and_day_file_fields_are_reserved():
    with pytest.raises(ValueError, match="'battery' is taken"):

        class Other(Signature, type="battery"):
            pass

    with pytest.raises(ValueError, match="'weight' is reserved"):

        class Heavy(Signature):
            weight: float
