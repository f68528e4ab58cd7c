"""One run for each value of a config key, and what the series of their results shows."""
