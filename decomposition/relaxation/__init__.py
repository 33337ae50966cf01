"""Drop the followers' optimality. What is left gives a bound, schedules and marginal prices."""
