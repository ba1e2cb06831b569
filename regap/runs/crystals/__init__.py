"""From Bragg results to crystals, and to their files."""
