"""What the search's tests read from a result."""


def said(result):
    """Give all of a result's notes and warnings as one text."""
    return " ".join((*result.notes, *result.warnings))
