"""One module for each term of the model."""
