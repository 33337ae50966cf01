"""A made-up year with the daily and seasonal shapes of eastern Denmark. It is seeded, and is no measurement.

Each calendar year is drawn whole, so an hour's values do not depend on the span that is asked for.
"""

import calendar
import datetime
from collections.abc import Callable
from functools import lru_cache
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from bips.basics.arrays import Floats
from learning.streams import stream

HOMES = 100
_HOUR = datetime.timedelta(hours=1)
_WARM_UP_HOURS = 500
_LATITUDE, _LONGITUDE = np.radians(55.7), 12.5
# What moves a home's load: its share of the variance, the hours in which it fades, and whether all homes have it.
_CAUSES = {"appliances": (0.68, 1.1, False), "presence": (0.24, 20, False), "weather": (0.08, 8, True)}


def _bump(hour: Floats, centre: Floats | float, width: Floats | float) -> Floats:
    return np.exp(-0.5 * (((hour - centre + 12) % 24 - 12) / width) ** 2)


def _smoothed(shocks: Floats, keep: float) -> Floats:
    """A second-order autoregressive process. SciPy's `lfilter` gives the same, but takes a second to import."""
    values = [0.0, 0.0]
    for shock in shocks.tolist():
        values.append(2 * keep * values[-1] - keep**2 * values[-2] + shock)
    return np.array(values[2:])


@lru_cache(maxsize=16)
def _year(year: int, seed: int) -> dict[str, Floats]:
    """Hourly in UTC: the price in DKK per kWh, the temperature in °C, and the kW of a 1 kW PV system."""
    times = pd.date_range(f"{year}-01-01", f"{year}-12-31 23:00", freq="h")
    day, hour = np.arange(len(times)) / 24, times.hour.to_numpy() + 0.5 + _LONGITUDE / 15

    def wandering(purpose: str, hours: float) -> Floats:
        """Smooth noise of unit variance that forgets itself in about this many hours."""
        shocks = stream(seed, year, purpose).standard_normal(_WARM_UP_HOURS + len(times))
        noise = _smoothed(shocks, keep=float(np.exp(-1 / hours)))[_WARM_UP_HOURS:]
        return np.asarray((noise - noise.mean()) / noise.std())

    winter = np.cos(2 * np.pi * (day - 20) / 365.25)
    declination = np.radians(-23.44) * np.cos(2 * np.pi * (day + 10) / 365.25)
    height = np.sin(_LATITUDE) * np.sin(declination)
    height += np.cos(_LATITUDE) * np.cos(declination) * np.cos(np.pi * (hour - 12) / 12)
    clear = 0.15 + 0.85 / (1 + np.exp(0.6 * winter - 0.3 - 1.6 * wandering("clouds", 12)))
    pv = 0.85 * clear * np.maximum(height, 0) ** 0.9
    swing = (2.2 - 1.3 * winter) * (0.5 + clear) * np.cos(np.pi * (hour - 15) / 12)
    temperature = 9.7 - 8 * winter + swing + 2.6 * wandering("warmth", 36)
    peaks = (0.22 * _bump(hour, 8, 1.7) + 0.38 * _bump(hour, 18.7, 2)) * np.where(times.day_of_week < 5, 1, 0.5)
    price = 0.55 + 0.08 * winter + peaks - 0.1 * _bump(hour, 3, 2.5) - 0.4 * pv
    price += 0.27 * wandering("wind", 24) + 0.04 * wandering("market", 1.5)
    return {"prices": price.round(5), "temperature": temperature.round(1), "pv": pv.round(3)}


def _hours_of_years(times: pd.DatetimeIndex, of_year: Callable[[int], Floats]) -> Floats:
    first = times[0].year
    whole = np.concatenate([of_year(year) for year in range(first, times[-1].year + 1)])
    return np.asarray(whole[(times - pd.Timestamp(f"{first}-01-01", tz="UTC")) // _HOUR])


def series(name: str, times: pd.DatetimeIndex, timezone: str, seed: int) -> Floats:
    """`prices`, `temperature` or `pv` at these UTC times, shifted so that noon falls at noon in the time zone."""
    # A fixed date, so that the shift does not depend on the span.
    moment = datetime.datetime(2023, 1, 1, tzinfo=ZoneInfo(timezone))
    times = times + ((moment.utcoffset() or 0 * _HOUR) - (moment.dst() or 0 * _HOUR) - _HOUR)
    return _hours_of_years(times, lambda year: _year(year, seed)[name])


def loads(hour: Floats, step_minutes: int, seed: int) -> Floats:
    """Each home's typical day in kW at these local hours, of shape (len(hour), HOMES)."""
    random, quarter = stream(seed, 0, "homes"), (np.arange(96)[:, None] + 0.5) / 4
    day = random.uniform(0.05, 0.16, HOMES) + np.zeros_like(quarter)
    for centre, width, height in (7.5, 0.9, 0.55), (13, 2.5, 0.25), (18.5, 1.4, 0.85), (21.5, 1.2, 0.3):
        own_centre, own_height = random.normal(centre, 0.8, HOMES), height * random.lognormal(0, 0.45, HOMES)
        day += own_height * _bump(quarter, own_centre, width * random.uniform(0.7, 1.3, HOMES))
    day *= random.lognormal(0, 0.25, day.shape)
    steps = day.reshape(-1, step_minutes // 15, HOMES).mean(axis=1).round(4)
    return np.asarray(steps[(hour * 60 // step_minutes).astype(int)])


def _unrest(year: int, seed: int) -> Floats:
    """Hourly in UTC and of shape (hours, HOMES): a sum of autoregressive processes, with variance one."""
    from scipy.signal import lfilter  # Slow to import, and only varying loads need it.

    total = np.zeros((24 * (365 + calendar.isleap(year)), HOMES))
    for cause, (share, hours, is_common) in _CAUSES.items():
        keep = np.exp(-1 / hours)
        shocks = stream(seed, year, f"load by {cause}").standard_normal((len(total), 1 if is_common else HOMES))
        shocks[1:] *= np.sqrt(1 - keep**2)
        total += np.sqrt(share) * lfilter([1], [1, -keep], shocks, axis=0)
    return total


def load_factors(times: pd.DatetimeIndex, variation: float, seed: int) -> Floats:
    """Lognormal factors of mean one at these UTC times, of shape (len(times), HOMES)."""
    return np.asarray(np.exp(variation * _hours_of_years(times, lambda year: _unrest(year, seed)) - variation**2 / 2))
