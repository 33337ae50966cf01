"""What several methods need: merged blocks, their LP, the grid, and prices that support schedules."""
