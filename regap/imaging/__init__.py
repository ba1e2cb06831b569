"""The sets of diffraction imaging, and what it takes to find a point in both."""
