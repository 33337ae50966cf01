"""A limit on some prosumers' summed load: -export_kw <= load <= import_kw in each step."""

import numpy as np
from pydantic import Field

from bips.basics.errors import located
from bips.basics.fields import NonNegative, NonNegativeSeries
from bips.problem.rules.base import Rule
from bips.problem.rules.community import Community
from bips.problem.rules.rows import Rows, check_entries


class Feeder(Rule, type="feeder"):
    """A limit on the summed load of some prosumers.

    Args:
        prosumers: Their names.
        import_kw: A series of the most that they may draw together.
        export_kw: A series of the most that they may feed in, as a positive number.
        penalty: Paid for each kWh of overload, like the capacity's. Without it, an overload is forbidden.
    """

    prosumers: tuple[str, ...] = Field(min_length=1)
    import_kw: NonNegativeSeries | None = None
    export_kw: NonNegativeSeries | None = None
    penalty: NonNegative | None = None

    def rows(self, community: Community) -> Rows:
        horizon = community.horizon
        check_entries(len(self.prosumers) * horizon.steps)
        with located("prosumers"):
            loads = community.net_load[community.positions(self.prosumers)]
        return Rows(
            [range(horizon.steps)],
            [(np.arange(horizon.steps), loads, 1)],
            lower=-np.inf if self.export_kw is None else -horizon.series(self.export_kw, "export_kw"),
            upper=np.inf if self.import_kw is None else horizon.series(self.import_kw, "import_kw"),
            penalty=None if self.penalty is None else horizon.step_hours * self.penalty,
        )
