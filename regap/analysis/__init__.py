"""From Bragg results to crystals, with their files and figures."""
