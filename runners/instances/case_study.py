"""The paper's community on a day of the synthetic year, as it is, with own costs, or with a band on the market."""

import datetime
from dataclasses import replace

from numpy.random import Generator

from bips import Day, InputError
from runners.scenario.single_day import world_of_date
from runners.scenario.tariffs import with_corridor, with_retail_band

_CLOCK_CHANGES = (datetime.date(2023, 3, 26), datetime.date(2023, 10, 29))
_YEAR = (datetime.date(2023, 1, 1) + datetime.timedelta(days) for days in range(365))
_DATES = [date for date in _YEAR if date not in _CLOCK_CHANGES]


def case_study(random: Generator, prosumers: int, steps: int = 24, scenario: str = "default") -> Day:
    """A built-in scenario, on a drawn date and with a drawn community."""
    if steps not in (24, 48, 96):
        raise InputError(f"--steps: a day of the case study has 24, 48 or 96 steps, not {steps}")
    date, community = _DATES[random.integers(len(_DATES))], int(random.integers(2**31))
    settings = {"prosumers": prosumers, "step_minutes": 24 * 60 // steps, "community.seed": community}
    return world_of_date(scenario, settings, date).date(1).truth


def own_costs(random: Generator, prosumers: int, steps: int = 24) -> Day:
    """With losses, wear, a cost of shifting, curtailable PV and a load to shed."""
    return case_study(random, prosumers, steps, "lossy")


def corridor(random: Generator, prosumers: int, steps: int = 24) -> Day:
    """Prices between what the grid pays and what it charges."""
    day = case_study(random, prosumers, steps)
    return day.with_market(with_corridor(day.market))


def band20(random: Generator, prosumers: int, steps: int = 24) -> Day:
    """Prices within 20% of what the grid charges."""
    day = case_study(random, prosumers, steps)
    return day.with_market(with_retail_band(day.market, 0.2))


def one_price(random: Generator, prosumers: int, steps: int = 24) -> Day:
    """The corridor, with the same prices for everybody."""
    day = corridor(random, prosumers, steps)
    return Day(day.market, [replace(own, price_group="all") for own in day.prosumers], day.horizon.step_hours)
