"""From plans to results: one start, many starts, or a sweep."""
