"""The figures, pages and files of crystals."""
