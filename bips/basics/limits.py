"""The largest inputs that are accepted. Anything beyond is refused before memory is spent on it."""

FILE_BYTES = 512 * 2**20
NESTING = 20
STEPS = 3_000
PROSUMERS = 100_000
SIGNATURES_PER_PROSUMER = 200
SCHEDULE_VALUES = 100_000_000  # signatures times steps, in one day
RULE_ENTRIES = 20_000_000  # coefficients in the rows of all of a day's rules
DAYS = 7_500
SEEDS = 10_000
VARIANTS = 1_000
MAGNITUDE = 1e9  # Beyond this, a solver's absolute tolerances mean nothing.
SMALLEST_PRICE = 1e-3  # Nor do they where a day's largest price is below this.
OPTIONS = 20_000  # of one menu
