"""Dantzig-Wolfe on the bilevel problem itself, for days on which the relaxation is not tight.

A *price group* is a set of prosumers that get the same prices; by default each is one. The problem is

    minimise    the leader's cost
    subject to  for each group: prices in the band, best responses of its devices to them, and its own rows
                the linking rows: the balance, limits on loads, revenue adequacy, and rules on several groups

A *column* is one feasible point of a group (`local_search.groups.Column`). The `master` mixes columns under the linking
rows, `diving` turns its mix into a solution, `bound` proves a Lagrangian bound, and `passes` runs those in turn.
"""
