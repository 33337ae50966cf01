"""Groups are *kin* if they are behind the same limits, and have the same weights on the devices that many have.

Their subproblems then differ little, as by a home's own base load. So one's prices and multipliers start another's.
"""

from collections import defaultdict
from collections.abc import Hashable, Sequence

import numpy as np

from bips import Day
from decomposition.local_search.groups import Group

_COMMON = 0.05  # A follower is common if this share of the groups has it, and at least two.


def families(day: Day, groups: Sequence[Group]) -> list[list[int]]:
    """The groups' numbers, in sets of kin. A group whose largest device is not a common one has none."""
    fleet = day.structure.fleet
    owners = np.bincount(np.concatenate([np.unique(group.follower) for group in groups]), minlength=len(fleet.keep))
    is_common, room_kw = owners >= max(_COMMON * len(groups), 2), fleet.room_kw.sum(axis=1)
    found: dict[Hashable, list[int]] = defaultdict(list)
    for group in groups:
        common, sizes = is_common[group.follower], np.abs(group.weight) * room_kw[group.follower]
        zones = day.rulebook.zone[group.members]
        key = group.follower[common].tobytes(), group.weight[common].tobytes(), zones.tobytes()
        found[key if len(sizes) and common[sizes.argmax()] else group.number].append(group.number)
    return list(found.values())
