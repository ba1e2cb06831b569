"""The solver: hypotheses, working grids, restarts, shrink-wrap and refinement."""
