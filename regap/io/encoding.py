"""The encoding of a text file."""

import codecs
import re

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


def text_encoding(head: bytes) -> str | None:
    """None if it is no text. Numbers are ASCII in every code page, so only the width matters."""
    encoding = wide_encoding(head)
    if not encoding and b"\0" in head:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    encoding = encoding or "utf-8"
    sample = head.decode(encoding, "ignore")
    if re.search(r"[\x00-\x08\x0e-\x19]", sample) or not re.search("[ -~\n]", sample):
        return None
    return encoding
