"""What every method shares: the incumbent and its bound, when to stop, and local search."""
