"""An air conditioner, stated as a store: its state is the indoor temperature, which each kWh lowers.

bips check docs/examples/air_conditioner.py
"""

from bips import Horizon, Series, Slice, Store, StoreSignature


class AirConditioner(StoreSignature, type="air_conditioner"):
    """Keeps the house at or under `temp_max_c`, and may cool it ahead as far as `temp_min_c`."""

    outdoor_c: Series
    power_kw: float = 3
    cop: float = 3.5
    resistance_c_per_kw: float = 7
    capacitance_kwh_per_c: float = 14
    temp_min_c: float = 21
    temp_max_c: float = 25
    temp_initial_c: float = 24

    def store(self, horizon: Horizon) -> Store:
        outdoor = horizon.series(self.outdoor_c, "outdoor_c")
        leak = horizon.step_hours / (self.resistance_c_per_kw * self.capacitance_kwh_per_c)
        return Store(
            horizon,
            [Slice("cooling", max_kw=self.power_kw, gain=-self.cop / self.capacitance_kwh_per_c)],
            state="temperature",
            start=self.temp_initial_c,
            keep=1 - leak,
            drift=leak * outdoor,
            lowest=min(self.temp_min_c, outdoor.min()),  # It cannot heat.
            highest=self.temp_max_c,
            end=(None, self.temp_initial_c),  # No warmer than it began.
            too_high="power_kw: too low to keep temp_max_c, in °C",
        )


EXAMPLE = AirConditioner(outdoor_c=32)
