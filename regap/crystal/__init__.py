"""A Bragg peak's geometry, and the crystal's shape and strain. The solver knows nothing of it.

The laboratory frame has z along the beam, y up and x outboard. Vectors are x, y, z in SI units.
"""
