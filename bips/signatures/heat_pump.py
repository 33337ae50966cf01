"""A heat pump in a house of resistance R and capacitance C:

    temperature[t] = temperature[t-1] + step_hours / C * (cop * power[t] + (outdoor[t] - temperature[t-1]) / R)

It cannot cool. So its ceiling is the highest of `temp_max_c`, the outdoor peak and the start, and it ends at
`temp_end_c` or, if higher, where the unheated house would.
"""

from typing import Self

import numpy as np
from pydantic import model_validator

from bips.basics.errors import InputError
from bips.basics.fields import NonNegative, NonNegativeSeries, Number, Positive, Series
from bips.signatures.horizon import Horizon
from bips.signatures.square_fields import stated
from bips.signatures.store import Slice, Store
from bips.signatures.store_signature import StoreSignature

_HOTTEST_C = 57  # No weather has been hotter.


class HeatPump(StoreSignature, type="heat_pump"):
    """A heat pump that keeps a house within a range of temperatures. It cannot cool.

    Args:
        outdoor_c: A series of the outdoor temperature.
        power_kw: The most electric power.
        cop: The heat that each kWh of electricity gives, in kWh.
        resistance_c_per_kw: The house's thermal resistance.
        capacitance_kwh_per_c: Its thermal capacitance. A step must be shorter than resistance times capacitance.
        temp_min_c: The lowest indoor temperature.
        temp_max_c: The highest. It is raised to the outdoor peak or the start, where those are higher.
        temp_initial_c: The temperature before the first step.
        temp_end_c: The temperature after the last, unless the unheated house would end warmer.
        quadratic_cost: A series of its own cost an hour, for each squared kW of power.
        discomfort_cost: The same, for each squared °C away from `temp_preferred_c` after a step.
        temp_preferred_c: A series; by default `temp_initial_c`.
    """

    outdoor_c: Series
    power_kw: NonNegative
    cop: Positive
    resistance_c_per_kw: Positive
    capacitance_kwh_per_c: Positive
    temp_min_c: Number
    temp_max_c: Number
    temp_initial_c: Number
    temp_end_c: Number
    quadratic_cost: NonNegativeSeries = 0.0
    discomfort_cost: NonNegativeSeries = 0.0
    temp_preferred_c: Series | None = None

    @model_validator(mode="after")
    def _band_is_ordered(self) -> Self:
        if self.temp_min_c > self.temp_max_c:
            raise ValueError(f"temp_min_c: {self.temp_min_c:g} is above temp_max_c, {self.temp_max_c:g}")
        return self

    def store(self, horizon: Horizon) -> Store:
        outdoor = horizon.series(self.outdoor_c, "outdoor_c")
        time_constant = self.resistance_c_per_kw * self.capacitance_kwh_per_c
        leak = horizon.step_hours / time_constant
        if leak >= 1 or (1 - leak) ** horizon.steps < 1e-250:
            raise InputError(
                f"capacitance_kwh_per_c: the house's time constant, {time_constant:g} h with resistance_c_per_kw, "
                f"is too short for {horizon.steps} steps of {horizon.step_hours:g} h"
            )
        unheated = self.temp_initial_c
        for temperature in outdoor.tolist():
            unheated += leak * (temperature - unheated)
        lowest, highest = np.empty((2, horizon.steps))
        lowest[:], highest[:] = self.temp_min_c, max(self.temp_max_c, outdoor.max(), self.temp_initial_c)
        lowest[-1] = highest[-1] = max(self.temp_end_c, unheated)
        return Store(
            horizon,
            [Slice("power", max_kw=self.power_kw, gain=self.cop / self.capacitance_kwh_per_c)],
            state="temperature",
            start=self.temp_initial_c,
            lowest=lowest,
            highest=highest,
            keep=1 - leak,
            drift=leak * outdoor,
            too_low="power_kw: too low to keep temp_min_c and reach temp_end_c, in °C",
            too_high="temp_end_c: the house cannot cool to it from temp_min_c, in °C",
            quadratic_cost=stated(self, horizon, "quadratic_cost"),
            state_cost=stated(self, horizon, "discomfort_cost"),
            preferred_state=stated(self, horizon, "temp_preferred_c", otherwise=self.temp_initial_c),
        )

    def doubts(self, horizon: Horizon) -> list[str]:
        fields = ("outdoor_c", "temp_min_c", "temp_max_c", "temp_initial_c", "temp_end_c")
        given = {field: getattr(self, field) for field in fields}
        given["temp_preferred_c"] = stated(self, horizon, "temp_preferred_c")
        peaks = {
            field: max(value) if isinstance(value, tuple | np.ndarray) else value for field, value in given.items()
        }
        return [
            f"{field}: reaches {peak:g} °C; is it in {'kelvin' if peak > 200 else 'Fahrenheit'}?"
            for field, peak in peaks.items()
            if peak > _HOTTEST_C
        ]
