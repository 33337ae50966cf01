"""Run every device centrally, then find prices that support that."""
