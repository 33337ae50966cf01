"""One date's market and outside costs, from the scenario's tariffs and the prosumers' baselines."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from bips import EV, Horizon, Market, Signature
from bips.basics.arrays import Floats
from runners.scenario.local_time import within
from runners.scenario.model import MarketSettings, Scenario


def baselines(
    scenario: Scenario, series: Mapping[str, Floats], loads: Floats, signatures: Sequence[Signature]
) -> Floats:
    """A typical uncontrolled load for each prosumer. `loads` and the result have shape (prosumers, steps)."""
    horizon, settings, charging = Horizon(loads.shape[1]), scenario.baseline, []
    for ev in (signature for signature in signatures if isinstance(signature, EV)):
        home = horizon.series(ev.plugged_in, "plugged_in")
        charging.append(home * ((1 - home) @ horizon.series(ev.driving_kw, "driving_kw")) / max(home.sum(), 1))
    heating = (settings.indoor_c - series["temperature"]) / settings.heating_c_per_kw
    return np.asarray(loads - settings.pv_kw * series["pv"] + heating + sum(charging) / max(len(charging), 1))


def with_corridor(market: Market) -> Market:
    """Prices between what the grid pays and what it charges."""
    return replace(market, price_min=np.minimum(market.sell, market.buy), price_max=market.buy)


def with_retail_band(market: Market, share: float) -> Market:
    """Prices within a share of what the grid charges, which may be negative."""
    lowest, highest = np.sort([(1 - share) * market.buy, (1 + share) * market.buy], axis=0)
    return replace(market, price_min=lowest, price_max=highest)


def _banded(market: Market, settings: MarketSettings) -> Market:
    if settings.band == "corridor":
        return with_corridor(market)
    return with_retail_band(market, settings.band_share) if settings.band == "retail" else market


def markets(scenario: Scenario, month: int, series: Mapping[str, Floats], baseline: Floats) -> tuple[Market, Market]:
    """The market that the manager plans against, and the one with the full capacity."""
    settings, prices = scenario.market, series["prices"]
    spot = (np.maximum(prices, 0) if settings.clip_negative_prices else prices) + settings.tax
    tariff = np.zeros(len(spot))
    for period in settings.import_tariff:
        tariff[within(series["hour"], [period.hours]) & (month in period.months)] = period.price
    capacity = max(baseline.sum(axis=0).mean(), 0) if settings.capacity_kw is None else settings.capacity_kw
    highest = max((spot + tariff).max(), settings.price_min)
    planned, full = (
        Market(
            spot=spot,
            import_tariff=tariff,
            export_tariff=settings.export_tariff,
            penalty=settings.penalty,
            capacity_kw=share * capacity,
            price_min=settings.price_min,
            price_max=highest if settings.price_max is None else settings.price_max,
            recover_penalty=settings.recover_penalty,
            count_own_costs=settings.count_own_costs,
        )
        for share in (settings.planning_share, 1)
    )
    return _banded(planned, settings), _banded(full, settings)


def outside_costs(market: Market, baseline: Floats, step_hours: float) -> Floats:
    """The baseline at retail prices, plus its share in each step of the penalty that all baselines would pay."""
    total = baseline.sum(axis=0)
    excess = np.maximum(total - market.capacity_kw, 0)
    return np.asarray(step_hours * baseline @ (market.buy + market.penalty * excess / np.where(excess > 0, total, 1)))
