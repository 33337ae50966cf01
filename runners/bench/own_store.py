"""`solver-free` with a user's store in place of every battery and EV, against the built-in types."""

from dataclasses import replace
from functools import partial

from bips import EV, Battery, Day, Device, Horizon, Series, Slice, Store, StoreSignature
from decomposition import solve
from runners.bench.measuring import seconds, synthetic_world
from runners.bench.ratio import Ratio


class _Tank(StoreSignature):
    """Written as a plug-in would be, with public names alone."""

    power_kw: Series
    drain_kw: Series
    size_kwh: float

    def store(self, horizon: Horizon) -> Store:
        power, drain = horizon.series(self.power_kw, "power_kw"), horizon.series(self.drain_kw, "drain_kw")
        half, drift = self.size_kwh / 2, -horizon.step_hours * drain
        return Store(
            horizon, [Slice("flow", -power, power)], start=half, end=half, lowest=0, highest=self.size_kwh, drift=drift
        )


def _as_tank(device: Device, horizon: Horizon) -> Device:
    if not isinstance(own := device.signature, Battery | EV):
        return device
    home = horizon.series(getattr(own, "plugged_in", 1), "plugged_in")
    drain = (1 - home) * horizon.series(getattr(own, "driving_kw", 0), "driving_kw")
    fields = {"power_kw": own.charge_kw * home, "drain_kw": drain, "size_kwh": own.energy_max_kwh}
    return replace(device, signature=_Tank.model_validate(fields))


def measure(quick: bool) -> list[Ratio]:
    day = synthetic_world(prosumers=2 if quick else 25, days=15).date(15).truth
    members = [replace(own, devices=[_as_tank(device, day.horizon) for device in own.devices]) for own in day.prosumers]
    users, built_in = (
        seconds(partial(solve, own, "solver-free"), 1 if quick else 3) for own in (Day(day.market, members), day)
    )
    return [Ratio("solver-free, a user's store / built-in types", users, built_in, "s", at_most=1.5)]
