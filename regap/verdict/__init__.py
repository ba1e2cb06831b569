"""Whether to believe an object: the check by halves, and the one function that decides."""
