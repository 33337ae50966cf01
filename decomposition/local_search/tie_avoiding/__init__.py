"""Anneal all groups' prices on the true cost, and keep every device away from a tie.

`search` is the way in. `problem` and `state` hold the data, and `merit` says what is minimised. `annealing` is the
loop: it draws `moves`, judges them in `trials`, and repeats those that fail in `pairs`, at each stage of `cooling`.
"""
