"""A battery that ends the day where it began. Its power is a charge less a discharge, both at the meter:

energy[t] = energy[t-1] + step_hours * (charge[t] * charge_efficiency - discharge[t] / discharge_efficiency)
"""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from bips.basics.arrays import Floats
from bips.basics.fields import NonNegative, NonNegativeSeries, Number
from bips.signatures.horizon import Horizon
from bips.signatures.square_fields import stated
from bips.signatures.store import Slice, Store
from bips.signatures.store_signature import StoreSignature

Efficiency = Annotated[Number, Field(gt=0, le=1)]


class EnergyStore(StoreSignature):
    """The fields that a battery and an EV share."""

    charge_kw: NonNegative
    discharge_kw: NonNegative
    energy_min_kwh: Number
    energy_max_kwh: Number
    energy_initial_kwh: Number
    charge_efficiency: Efficiency = 1.0
    discharge_efficiency: Efficiency = 1.0
    wear_cost: NonNegative = 0.0  # For each kWh discharged.
    quadratic_cost: NonNegativeSeries = 0.0

    @model_validator(mode="after")
    def _starts_within_bounds(self) -> Self:
        least, most = self.energy_min_kwh, self.energy_max_kwh
        if least > most:
            raise ValueError(f"energy_min_kwh: {least:g} is above energy_max_kwh, {most:g}")
        if not least <= self.energy_initial_kwh <= most:
            raise ValueError(f"energy_initial_kwh: {self.energy_initial_kwh:g} is outside {least:g} to {most:g}")
        return self

    def _store(self, horizon: Horizon, connected: Floats, drain_kw: Floats | float, **messages: str) -> Store:
        out, into = 0.0 - connected * self.discharge_kw, connected * self.charge_kw
        slices = [Slice("power", out, into)]
        if self.wear_cost or self.charge_efficiency * self.discharge_efficiency < 1:
            slices = [
                Slice("discharge", min_kw=out, gain=1 / self.discharge_efficiency, own_cost=self.wear_cost),
                Slice("charge", max_kw=into, gain=self.charge_efficiency),
            ]
        return Store(
            horizon,
            slices,
            start=self.energy_initial_kwh,
            lowest=self.energy_min_kwh,
            highest=self.energy_max_kwh,
            end=self.energy_initial_kwh,
            drift=0.0 - horizon.step_hours * drain_kw,
            quadratic_cost=stated(self, horizon, "quadratic_cost"),
            **messages,  # type: ignore[arg-type]
        )


class Battery(EnergyStore, type="battery"):
    """A battery that ends the day with the energy that it began with.

    Args:
        charge_kw: The most that it draws, at the meter.
        discharge_kw: The most that it gives, at the meter, as a positive number.
        energy_min_kwh: The least energy after each step.
        energy_max_kwh: The most.
        energy_initial_kwh: The energy before the first step, and after the last.
        charge_efficiency: The share of a kWh drawn that is stored.
        discharge_efficiency: The share of a stored kWh that reaches the meter.
        wear_cost: Its own cost for each kWh discharged.
        quadratic_cost: A series of its own cost an hour, for each squared kW of power.
    """

    def store(self, horizon: Horizon) -> Store:
        return self._store(horizon, np.ones(horizon.steps), 0.0)
