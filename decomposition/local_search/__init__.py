"""Anneal prices on the followers' oracles. One loop avoids ties, and one seeks them.

Both judge trial prices in the same way: `oracles` gives each device's response, and `accounts` the members' bills and
own costs, and from those the price group's rows. Both draw their moves with `dice`.
"""
