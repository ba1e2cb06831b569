"""The encoding that a text file declares by its byte-order mark."""

import codecs

# UTF-32's marks begin with UTF-16's, so they come first.
WIDE_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def wide_encoding(head: bytes) -> str | None:
    """UTF-16 or UTF-32, if the file begins with its mark."""
    return next((name for mark, name in WIDE_MARKS.items() if head.startswith(mark)), None)
