"""Tasks in this process or on Ray, and their progress."""
