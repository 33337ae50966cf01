"""A lossless battery that ends the day where it began: energy[t] = energy[t-1] + step_hours * power[t]."""

from typing import Self

import numpy as np
from pydantic import model_validator

from bips.basics.arrays import Floats
from bips.basics.fields import NonNegative, Number
from bips.signatures.horizon import Horizon
from bips.signatures.store import Store, StoreSignature


class EnergyStore(StoreSignature):
    """The fields that a battery and an EV share."""

    charge_kw: NonNegative
    discharge_kw: NonNegative
    energy_min_kwh: Number
    energy_max_kwh: Number
    energy_initial_kwh: Number

    @model_validator(mode="after")
    def _starts_within_bounds(self) -> Self:
        least, most = self.energy_min_kwh, self.energy_max_kwh
        if least > most:
            raise ValueError(f"energy_min_kwh: {least:g} is above energy_max_kwh, {most:g}")
        if not least <= self.energy_initial_kwh <= most:
            raise ValueError(f"energy_initial_kwh: {self.energy_initial_kwh:g} is outside {least:g} to {most:g}")
        return self

    def _store(self, horizon: Horizon, connected: Floats, drain_kw: Floats | float) -> Store:
        return Store.of(
            (0.0 - connected * self.discharge_kw, connected * self.charge_kw),
            gain=horizon.step_hours,
            drift=0.0 - horizon.step_hours * drain_kw,
            state="energy",
            band=(self.energy_min_kwh, self.energy_max_kwh),
            start=self.energy_initial_kwh,
            end=self.energy_initial_kwh,
        )


class Battery(EnergyStore, type="battery"):
    def store(self, horizon: Horizon) -> Store:
        return self._store(horizon, np.ones(horizon.steps), 0.0)
