"""From the files or arrays that a caller names to a prepared pattern."""
