"""Getting near the object: recipes, shrink-wrap, refinement and candidates."""
