"""Phase diversity: one object, seen in several planes under known fields such as a defocus."""
