"""Whole jobs: one reconstruction, a sweep, many starts, a batch."""
