import re

import numpy as np
import pyomo.environ as pyo
import pytest

from bips import Day, Device, FlexibleLoad, Horizon, InputError, LinearProgram, Options, Prosumer, Signature
from bips.reformulations import solvers
from bips.signatures.follower import Follower
from bips.testing import check_signature
from decomposition import cost_if_independent, solve
from runners import read_day
from tests.builders import EXAMPLE_DAY, WATER_HEATER, plugin_type
from tests.shared import SHARED, needs_shared

Heater = plugin_type(WATER_HEATER, "heater")


def with_device(signature):
    day = read_day(EXAMPLE_DAY)
    first, second = day.prosumers
    richer = Prosumer(first.name, first.outside_cost + 20, [*first.devices, Device("water", signature)])
    return Day(day.market, [richer, second], day.horizon.step_hours)


EQUIVALENT = FlexibleLoad(load_kw=9 / 24, flexible=1, min_kw=0, max_kw=2)


def custom(change):
    class Custom(Signature):
        def primal(self, horizon):
            model = pyo.ConcreteModel()
            model.power = pyo.Var(range(horizon.steps), bounds=(0, 1))
            power = change(model)
            return LinearProgram.from_pyomo(model, power=model.power if power is None else power)

    return Custom()


@pytest.mark.parametrize("method", ["sos1", "auto"])
def test_a_plugin_has_the_optimum_of_its_equivalent_load(method):
    expected, found = (
        solve(with_device(EQUIVALENT), "big-m"),
        solve(with_device(Heater(power_kw=2, daily_kwh=9)), method),
    )
    assert (found.status, found.cost) == ("optimal", pytest.approx(expected.cost, rel=1e-6))


@needs_shared
def test_the_interfaces_water_heater_works_unchanged(tmp_path):
    (path := tmp_path / "heater.py").write_text(
        re.search(r"```python\n(.*?)```", (SHARED / "interface.md").read_text(), re.S)[1]
    )
    heater, real = (
        plugin_type(path, "water_heater")(power_kw=2, daily_kwh=9),
        read_day(SHARED / "instances/winter_1.json"),
    )

    def day(signature):
        (house,) = real.prosumers
        return Day(real.market, [Prosumer("house", house.outside_cost, [*house.devices, Device("water", signature)])])

    expected = solve(day(EQUIVALENT), "dispatch").cost
    for method in "dispatch", "sos1", "auto":
        found = solve(day(heater), method)
        assert (found.status, found.cost) == ("optimal", pytest.approx(expected, rel=1e-6))


def test_a_plugin_without_an_oracle_gets_tie_proof_prices_and_a_notice():
    day = with_device(Heater(power_kw=2, daily_kwh=9))
    solution = solve(day, "solver-free", Options(moves=1000))
    assert solution.margin >= 1e-4 and "slower" in solution.notes[0]
    assert cost_if_independent(day, solution) == pytest.approx(solution.cost)


def test_without_multiplier_bounds_nothing_is_claimed_that_was_not_proved(monkeypatch):
    day = with_device(Heater(power_kw=2, daily_kwh=9))
    with pytest.raises(InputError, match=r"offers no multiplier_bounds.*'heater'.*sos1"):
        solve(day, "big-m")
    assert solve(day, "big-m", Options(big_m=50)).status == "feasible"
    monkeypatch.setattr(solvers, "available", lambda name: name != "scip")
    solution = solve(day)
    assert solution.status == "feasible" and "nothing is proved" in solution.notes[0]


class Bounded(Heater):
    share: float = 1

    def multiplier_bounds(self, horizon, price_min, price_max):
        return self.share * (price_max.max() - price_min.min())


class Hasty(Heater):
    def best_response(self, horizon, prices):
        return np.full(horizon.steps, self.daily_kwh / horizon.steps / horizon.step_hours)


def test_a_types_own_bounds_give_a_proof_and_wrong_ones_are_refused():
    expected = solve(with_device(EQUIVALENT), "big-m").cost
    found = solve(with_device(Bounded(power_kw=2, daily_kwh=9)), "big-m")
    assert (found.status, found.cost) == ("optimal", pytest.approx(expected, rel=1e-6))
    with pytest.raises(InputError, match="too small"):
        solve(with_device(Bounded(power_kw=2, daily_kwh=9, share=0.1)), "big-m")


def test_the_suite_catches_a_wrong_oracle_and_a_small_bound_on_two_steps():
    check_signature(Bounded(power_kw=2, daily_kwh=9))
    with pytest.raises(AssertionError, match=r"oracle: steps of 12 h, prices \[[^,]+, [^,]+\]: best_response gives"):
        check_signature(Hasty(power_kw=2, daily_kwh=9))
    with pytest.raises(AssertionError, match=r"multiplier bounds: steps of 12 h.* too small"):
        check_signature(Bounded(power_kw=2, daily_kwh=9, share=0.9))


def test_a_wrong_oracle_changes_no_answer():
    found, expected = solve(with_device(Hasty(power_kw=2, daily_kwh=9))), solve(with_device(EQUIVALENT))
    assert (found.status, found.cost) == ("optimal", pytest.approx(expected.cost, rel=1e-6))


def test_ranges_inequalities_and_free_variables_are_read_and_bounded_by_lp():
    def change(model):
        model.total = pyo.Var()
        model.sum = pyo.Constraint(expr=model.total == sum(model.power.values()))
        model.range = pyo.Constraint(expr=(0.5, 2 * model.total + 0.25, 3))
        model.ramp = pyo.Constraint(expr=model.power[0] - model.power[1] <= 0.25)
        model.floor = pyo.Constraint(expr=model.total >= -4)

    signature = custom(change)
    check_signature(signature, Horizon(3))
    assert signature.primal(Horizon(3)).best_response(np.array([-2.0, -1, 1])) == pytest.approx([0.8125, 0.5625, 0])
    dual = signature.dual(Horizon(3))
    assert dual.slack_bounds()[dual.names.index("floor.lower")] == pytest.approx(4 + 1.375)


@pytest.mark.parametrize("index", [["t9", "t10", "t11"], [8, 9, 10]])
def test_power_is_read_in_the_order_of_its_index(index):
    def change(model):
        model.kw = pyo.Var(index, dense=False)
        for value, at in enumerate(reversed(index)):
            model.kw[at].fix(value)
        return model.kw

    assert custom(change).primal(Horizon(3)).best_response(np.ones(3)).tolist() == [2, 1, 0]


def test_a_broken_extra_is_named():
    class Broken(Heater):
        def best_response(self, horizon, prices):
            return [1, 2]

        def multiplier_bounds(self, horizon, price_min, price_max):
            return {}["nothing"]

    for method, message in ("solver-free", "best_response of Broken.*2 values"), ("big-m", "of Broken raised KeyError"):
        with pytest.raises(InputError, match=message):
            solve(with_device(Broken(power_kw=2, daily_kwh=9)), method)


def adding(name, make):
    return lambda model: model.add_component(name, make(model))


def integer(model):
    model.on = pyo.Var(domain=pyo.NonNegativeIntegers)
    model.link = pyo.Constraint(expr=model.power[0] <= model.on)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (adding("loss", lambda m: pyo.Constraint(expr=m.power[0] ** 2 <= 1)), "loss is nonlinear"),
        (integer, "integer variable on is unbounded"),
        (adding("need", lambda m: pyo.Constraint(expr=sum(m.power.values()) >= 5)), "infeasible: need is missed by 2"),
        (lambda m: m.power[1].setub(None), r"unbounded: nothing limits power\[1\] from above"),
        (lambda m: m.power[2].setlb(3), r"infeasible: power\[2\] has the bounds 3 to 1"),
        (adding("wish", lambda m: pyo.Objective(expr=m.power[0])), "the objective wish"),
        (adding("one", lambda m: pyo.SOSConstraint(var=m.power, sos=1)), "one is a SOSConstraint"),
        (lambda m: [m.power[0]], "has 1 steps, but the day has 3"),
        (adding("faint", lambda m: pyo.Constraint(expr=1e-10 * m.power[0] <= 2e-11)), "faint .* scale it up"),
        (lambda m: 1 / 0, "raised ZeroDivisionError"),
    ],
)
def test_a_primal_that_is_no_sound_lp_is_refused_by_component(change, message):
    with pytest.raises(InputError, match=message):
        Follower(custom(change), Horizon(3))
