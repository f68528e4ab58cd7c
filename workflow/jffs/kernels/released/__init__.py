"""The forces of the first release, for run folders of format 1. Their rounding must not change."""
