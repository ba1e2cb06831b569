"""Getting out of stagnation. A search only proposes a point; the paper's iteration judges it."""
