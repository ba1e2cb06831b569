"""A rocking curve and its motors, from a scan file."""
