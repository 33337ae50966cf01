"""What only a simulation has: the true community, its meters, and regret."""
