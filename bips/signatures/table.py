"""The layout of a store's table."""

# The rows of a store's table. DRIFT includes what is kept of the initial state; DECAY is keep**t.
POWER_MIN, POWER_MAX, STATE_MIN, STATE_MAX, DRIFT, DECAY = range(6)
TABLE_ROWS = 6
