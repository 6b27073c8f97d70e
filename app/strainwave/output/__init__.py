"""A run's folder, and everything that is written into it."""
