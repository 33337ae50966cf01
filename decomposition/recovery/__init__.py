"""From schedules to prices under which they are best responses."""
