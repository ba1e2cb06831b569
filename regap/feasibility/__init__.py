"""The paper's method on any two sets, with no imaging in it."""
