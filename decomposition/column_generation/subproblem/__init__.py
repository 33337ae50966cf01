"""One price group's own bilevel problem: good columns, and proved bounds.

`pricing` anneals for columns. `proofs` raises a group's bound in one of two ways: as a `milp`, or by giving its stores
`price_copies`. There a `bundle` LP chooses the `multipliers`, and each store is solved by `paths`, over `arcs` and
`labels`.
"""
