"""Many patterns, and a folder of results."""
