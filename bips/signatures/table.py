"""The rows of a store's table, which has a column for each step. The compiled routines read nothing else.

Four rows describe the state, and five more each slice. Slice k's begin at `FIRST_SLICE + k * SLICE_ROWS`.
"""

# DRIFT includes what is kept of the initial state. DECAY is keep**t.
STATE_MIN, STATE_MAX, DRIFT, DECAY = range(4)
FIRST_SLICE = 4

# LOW and HIGH are in kW. GAIN is the state that a kW adds in a step, and COST the own cost for a signed kWh.
# RATE is DECAY / GAIN, times the store's largest gain, or 0 without a gain. Slices compete at (price + COST) * RATE.
LOW, HIGH, GAIN, COST, RATE = range(5)
SLICE_ROWS = 5

# A store with squares has a second table. A step costs it SQUARE * (power - HABIT)**2 an hour, and likewise the state.
SQUARE, HABIT, STATE_SQUARE, PREFERRED = range(4)
SQUARE_ROWS = 4
