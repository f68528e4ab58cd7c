"""A user's file as bytes or lines, however it was compressed and encoded, within set limits."""

import bz2
import gzip
import io
import lzma
import re
import sys
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import IO, cast

import numpy as np

from jffs.errors import InputError
from jffs.geometry import Floats
from jffs.text import detect_encoding

MAX_LINE = 100_000
MAX_BLANK_LINES = 100_000
# A frame's allowance grows with the atoms read so far, and not with the count that it claims,
# so a small archive of endless text is refused within seconds.
FRAME_LINES, LINES_PER_ATOM = 1_000_000, 50
FRAME_CHARACTERS, CHARACTERS_PER_ATOM = 100_000_000, 4000
MAX_REMARK_LINES = 100
COUNT = r"[ \t]*+(\d++)[ \t]*+(?i:(?:atoms?|particles)\b.*|[#;!].*)?"
"""The line on which a GRO or an XYZ frame counts its atoms, with any remark after the number."""
RESAVE = "Copy or write the file again."


@contextmanager
def open_bytes(path: Path) -> Iterator[IO[bytes]]:
    """The file's content, unpacked as it is read if its first bytes say that it is compressed."""
    if path.exists() and not path.is_file():
        raise InputError(f"{path} is a folder or a pipe. Give the path of a file.")
    try:
        with _open(path) as stream:
            yield stream
    except (FileNotFoundError, NotADirectoryError, PermissionError) as error:
        raise InputError(f"{path}: {error.strerror}. Check the path.") from error
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        raise InputError(f"{path}: the file is truncated or damaged ({error}). {RESAVE}") from error


def _open(path: Path) -> IO[bytes]:
    with path.open("rb") as stream:
        head = stream.read(6)
    if head.startswith(b"\x1f\x8b"):
        return cast(IO[bytes], gzip.open(path))
    if head.startswith(b"BZh") and head[3:4].isdigit():
        return bz2.open(path)
    if head == b"\xfd7zXZ\0":
        return lzma.open(path)
    return path.open("rb")


def read_exactly(stream: IO[bytes], size: int, where: str) -> bytes:
    """The next `size` bytes of a binary frame, which must exist."""
    data = stream.read(size)
    if len(data) < size:
        raise truncated(where, "it ends within a frame or its header")
    return data


class Lines:
    """A text file's lines, one at a time, and the place reached, for messages."""

    def __init__(self, stream: IO[bytes], name: str) -> None:
        encoding = detect_encoding(stream.read(4))
        stream.seek(0)
        self._text = io.TextIOWrapper(stream, encoding, errors="replace")
        self._blank = 0
        self._warned: set[str] = set()
        self.name = name
        self.number = 0
        self.ended = True
        """Whether the latest line had its newline."""
        self.begin_frame()

    def begin_frame(self) -> None:
        """Renew the allowance of lines and characters."""
        self._lines_left, self._characters_left = FRAME_LINES, FRAME_CHARACTERS

    def allow_for(self, atoms: int) -> None:
        """Raise the frame's allowance for more atoms."""
        self._lines_left += atoms * LINES_PER_ATOM
        self._characters_left += atoms * CHARACTERS_PER_ATOM

    def close(self) -> None:
        self._text.close()

    def __iter__(self) -> Iterator[str]:
        return self

    def __next__(self) -> str:
        line = self._text.readline(MAX_LINE)
        if not line:
            raise StopIteration
        self.number += 1
        self.ended = line[-1] == "\n"
        self._lines_left -= 1
        self._characters_left -= len(line)
        self._blank = self._blank + 1 if line.isspace() else 0
        if "\0" in line:
            raise self.error(f"this is not text: the file is binary or damaged. {RESAVE}")
        if len(line) == MAX_LINE and not self.ended:
            raise self.error(f"the line is above the limit of {MAX_LINE} characters. Shorten it.")
        if self._blank > MAX_BLANK_LINES:
            raise self.error(
                f"the blank lines in a row are above the limit of {MAX_BLANK_LINES}. Remove them."
            )
        if self._lines_left < 0 or self._characters_left < 0:
            limit = f"{FRAME_CHARACTERS} characters, and {CHARACTERS_PER_ATOM}"
            if self._lines_left < 0:
                limit = f"{FRAME_LINES} lines, and {LINES_PER_ATOM}"
            raise self.error(
                f"the frame is above the limit of {limit} more for each atom. "
                "Remove the comments, sections or columns that do not place the atoms."
            )
        # Files that were joined keep a byte-order mark each; DOS ends a file with Ctrl-Z.
        return line.strip("\ufeff\x1a\n")

    @property
    def where(self) -> str:
        return f"{self.name}, line {self.number}"

    def error(self, message: str) -> InputError:
        return InputError(f"{self.where}: {message}")

    def warn(self, message: str) -> None:
        """Warn once for the file, however many of its frames give cause."""
        if message not in self._warned:
            self._warned.add(message)
            warn(f"{self.name}: {message}")

    def next_filled(self) -> str | None:
        """The next line that is neither blank nor a comment, or None at the end of the file."""
        for line in self:
            if line.lstrip()[:1] not in ("", "#"):
                return line
        return None

    def filled(self) -> Iterator[str]:
        """The lines that are neither blank nor comments."""
        return iter(self.next_filled, None)

    def skip_closing_remarks(self, taken: list[str], otherwise: InputError) -> None:
        """Ignore the lines just `taken` and all the rest, with a warning, if they are mere words.

        Raises `otherwise` if they could be what is left of a frame.
        """
        rest = [*taken, *islice(self.filled(), MAX_REMARK_LINES)]
        if len(rest) > MAX_REMARK_LINES or not self.ended or not all(map(_is_remark, rest)):
            raise otherwise
        self.warn(f"the text after the last frame, from {taken[0][:40]!r} on, is ignored.")

    def require(self, what: str, *, skip_blank: bool = True) -> str:
        """The next line, which must exist."""
        line = self.next_filled() if skip_blank else next(self, None)
        if line is None:
            raise truncated(self.where, f"it ends before {what}")
        return line

    def numbers(self, text: str, count: int, what: str) -> Floats:
        """The `count` numbers that make up `text`, which is on the latest line."""
        words = text.partition("#")[0].split()
        if len(words) != count:
            if not self.ended:
                raise truncated(self.where, f"it ends within {what}")
            raise self.error(
                f"expected {count} number(s) for {what}, and found {text[:80]!r}. Correct the line."
            )
        return np.array([parse_number(word, self.where) for word in words])

    def count(self, text: str) -> int:
        """The number of atoms that `text` states."""
        plain = re.fullmatch(COUNT, text)
        value = self.numbers(plain[1] if plain else text, 1, "the number of atoms")[0]
        if not value.is_integer():
            raise self.error(f"the number of atoms, {text[:40]!r}, is not whole. Correct the line.")
        return int(value)


def _is_remark(line: str) -> bool:
    """Whether the line has words, and too few numbers to place an atom."""
    if re.fullmatch(COUNT, line) or line.lstrip().upper().startswith("ITEM:"):
        return False
    words = line.split()
    numbers = sum(bool(re.fullmatch(r"[-+]?[\d.,]++([eE][-+]?\d++)?", word)) for word in words)
    return numbers < min(3, len(words))


def parse_number(word: str, where: str) -> float:
    try:
        # Fortran writes 1.5D+01, and word processors a minus sign of their own.
        return float(word.lower().replace("d", "e").replace("\u2212", "-"))
    except ValueError:
        remedy = "Use a decimal point, and no comma." if "," in word else "Correct the line."
        raise InputError(f"{where}: {word[:40]!r} is not a number. {remedy}") from None


def fixed_numbers(line: str, start: int, width: int, lines: Lines, number: int = 0) -> list[float]:
    """Three numbers in fixed columns, the first at index `start`.

    `number` is the line's, for messages, if it is not the latest of `lines`.
    """
    end = start + 3 * width
    words = [line[column : column + width] for column in range(start, end, width)]
    if len(line) >= end:
        try:
            return [float(word) for word in words]
        except ValueError:
            pass
    where, columns = f"{lines.name}, line {number or lines.number}", f"columns {start + 1} to {end}"
    if len(line) >= end:
        return [parse_number(word.strip(), f"{where}, {columns}") for word in words]
    if not number and not lines.ended:
        raise truncated(where, "it ends within a line")
    raise InputError(
        f"{where}: expected three numbers in {columns}, and found {line[:80]!r}. "
        "Restore the format's fixed columns, or the lines of a truncated frame."
    )


def warn(message: str) -> None:
    """Tell the user of something that was assumed about a file."""
    print(f"Warning: {message}", file=sys.stderr)


def truncated(where: str, detail: str) -> InputError:
    return InputError(f"{where}: the file is truncated: {detail}. {RESAVE}")


def damaged(where: str, detail: str) -> InputError:
    return InputError(f"{where}: the file is damaged: {detail}. {RESAVE}")


def no_box(where: str, remedy: str) -> InputError:
    return InputError(f"{where}: there is no box, and neighbours cannot be found without. {remedy}")
