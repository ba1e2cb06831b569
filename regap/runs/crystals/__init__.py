"""Reading the results that crystals are measured from."""
