"""Text files as people save them."""

import codecs

from jffs.errors import InputError


def detect_encoding(head: bytes) -> str:
    """The encoding that a file's first bytes mark or imply."""
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    # Without a mark, UTF-16 shows as a zero beside each ASCII character.
    if head[:4:2] == b"\0\0" and b"\0" not in head[1:4:2]:
        return "utf-16-be"
    if head[1:4:2] == b"\0\0" and b"\0" not in head[:4:2]:
        return "utf-16-le"
    return "utf-8-sig"


def decode(data: bytes, name: str) -> str:
    """`data` as text with plain newlines.

    Bytes of a legacy code page become U+FFFD: harmless in a comment, and an error in a value.
    """
    text = data.decode(detect_encoding(data), errors="replace")
    if "\0" in text:
        raise InputError(f"{name} is not a text file. Save it as UTF-8.")
    return text.replace("\r\n", "\n").replace("\r", "\n")
