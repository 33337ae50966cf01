"""An electric vehicle: a battery that has no power while it is away, and then uses `driving_kw`."""

from bips.basics.fields import Series, Switches, require
from bips.signatures.battery import EnergyStore
from bips.signatures.horizon import Horizon
from bips.signatures.store import Store


class EV(EnergyStore, type="ev"):
    """An electric vehicle: a `Battery`, with all of its fields, that has no power while it is away.

    Args:
        plugged_in: A series of 1 where it is at home, and 0 where it is away.
        driving_kw: A series of what it takes from its battery while it is away.
    """

    plugged_in: Switches
    driving_kw: Series

    def store(self, horizon: Horizon) -> Store:
        home, driving = horizon.series(self.plugged_in, "plugged_in"), horizon.series(self.driving_kw, "driving_kw")
        require(driving >= 0, "driving_kw: is negative")
        return self._store(
            horizon,
            home,
            driving * (1 - home),
            too_low="driving_kw: the EV cannot make its trips with this plugged_in, charge_kw and energy_max_kwh"
            "; in kWh",
            too_high="discharge_kw: the EV cannot return to energy_initial_kwh",
        )
