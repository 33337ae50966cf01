"""The leader: the market, the day, its solution and the verifier."""
