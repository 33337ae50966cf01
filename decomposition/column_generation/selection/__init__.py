"""Choose one column for each price group, where columns cannot be mixed: the master as an integer program.

Tie-proof responses run at full power or not at all, so a dive leaves the last groups too little to even that out.
The `selector` fills a `pool` with hundreds of good columns for each group, and `annealing` chooses among them on the
`row_costs`.
"""
