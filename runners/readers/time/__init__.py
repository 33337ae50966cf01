"""From a table's cells to the interval in UTC that each row stands for."""
