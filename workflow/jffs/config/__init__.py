"""The config: reading it, checking it and filling in its defaults."""
