"""The encoding of a text file."""

import re

WIDE_ENCODINGS = ["utf_16", "utf_32", "utf_16_le", "utf_16_be"]
"""UTF-16 and UTF-32 with a byte-order mark, and UTF-16 without one."""
ASCII = re.compile("[ -~\n]")


def wide_encoding(head: bytes) -> str | None:
    """Return the encoding if a file that begins with these bytes is UTF-16 or UTF-32, else None."""
    from charset_normalizer import from_bytes

    whole_characters = head[: len(head) - len(head) % 2]
    # A table of numbers is no prose, so no amount of "chaos" may rule an encoding out.
    for match in from_bytes(whole_characters, cp_isolation=WIDE_ENCODINGS, threshold=1e3):
        # Nearly any bytes decode as UTF-16, but in the wrong order they give no ASCII.
        if match.bom or (b"\0" in head and ASCII.search(str(match))):
            return match.encoding
    return None


def text_encoding(head: bytes) -> str | None:
    """Return the encoding in which to read a file that begins so, or None if it is not text.

    A legacy code page is read as UTF-8, with errors replaced. Numbers are ASCII in all of them,
    and a guess from a few letters would often take true UTF-8 for something else.
    """
    encoding = wide_encoding(head) or "utf-8"
    sample = head.decode(encoding, "ignore")
    has_control_characters = re.search(r"[\x00-\x08\x0e-\x19]", sample)
    has_ascii = ASCII.search(sample)
    if has_control_characters or not has_ascii:
        return None
    return encoding
