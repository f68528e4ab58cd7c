"""The run folder: its names, its formats, and writes that survive a kill."""
