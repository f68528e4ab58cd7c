"""A user's file as bytes, lines or columns, however it was compressed and encoded."""

import bz2
import gzip
import io
import lzma
import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import IO, cast

import numpy as np

from jffs.errors import InputError
from jffs.geometry import Floats
from jffs.structures.structure import Ints, Strings
from jffs.text import detect_encoding

MAX_LINE = 100_000
MAX_LABEL = 64
RESAVE = "Copy or write the file again."


def open_bytes(path: Path) -> IO[bytes]:
    """The file's content, decompressed if its first bytes say that it is compressed."""
    with path.open("rb") as stream:
        head = stream.read(6)
    if head.startswith(b"\x1f\x8b"):
        return cast(IO[bytes], gzip.open(path))
    if head.startswith(b"BZh") and head[3:4].isdigit():
        return bz2.open(path)
    if head == b"\xfd7zXZ\0":
        return lzma.open(path)
    return path.open("rb")


class Lines:
    """A text file's lines, one at a time, and the place reached, for messages."""

    def __init__(self, stream: IO[bytes], name: str) -> None:
        encoding = detect_encoding(stream.read(4))
        stream.seek(0)
        self._text = io.TextIOWrapper(stream, encoding, errors="replace")
        self.name = name
        self.number = 0
        self.ended = True
        """Whether the latest line had its newline."""

    def close(self) -> None:
        self._text.close()

    def __iter__(self) -> Iterator[str]:
        return self

    def __next__(self) -> str:
        line = self._text.readline(MAX_LINE)
        if not line:
            raise StopIteration
        self.number += 1
        self.ended = line.endswith("\n")
        if "\0" in line:
            raise self.error(f"this is not text: the file is binary or damaged. {RESAVE}")
        if len(line) == MAX_LINE and not self.ended:
            raise self.error(f"the line is above the limit of {MAX_LINE} characters. Shorten it.")
        # Files that were joined keep a byte-order mark each; DOS ends a file with Ctrl-Z.
        return line.strip("\ufeff\x1a\n")

    @property
    def where(self) -> str:
        return f"{self.name}, line {self.number}"

    def error(self, message: str) -> InputError:
        return InputError(f"{self.where}: {message}")

    def filled(self) -> Iterator[str]:
        """The lines that are not blank, trimmed."""
        return (line.strip() for line in self if line.strip())

    def require(self, what: str, *, skip_blank: bool = True) -> str:
        """The next line, which must exist."""
        line = next(self.filled() if skip_blank else self, None)
        if line is None:
            raise truncated(self.where, f"it ends before {what}")
        return line

    def numbers(self, text: str, count: int, what: str) -> Floats:
        """The `count` numbers that make up `text`, which is on the latest line."""
        words = text.split()
        if len(words) != count:
            if not self.ended:
                raise truncated(self.where, f"it ends within {what}")
            raise self.error(
                f"expected {count} number(s) for {what}, and found {text[:80]!r}. Correct the line."
            )
        return np.array([parse_number(word, self.where) for word in words])

    def count(self, text: str) -> int:
        """The number of atoms that `text` states."""
        value = self.numbers(text, 1, "the number of atoms")[0]
        if not value.is_integer():
            raise self.error(f"the number of atoms, {text!r}, is not whole. Correct the line.")
        return int(value)


class Table:
    """Rows of words, one row for each atom, that turn into columns."""

    def __init__(self, lines: Lines) -> None:
        self.lines = lines
        self.rows: list[list[str]] = []
        self._places: list[int] = []
        self._open = False

    def add(self, line: str) -> None:
        self.rows.append(line.split())
        self._places.append(self.lines.number)
        self._open = not self.lines.ended and not line[-1].isspace()

    def fill(self, atoms: int, width: int) -> "Table":
        """Read `atoms` rows of `width` words."""
        while len(self.rows) < atoms:
            line = self.lines.require(f"atom {len(self.rows) + 1} of {atoms}")
            self.add(line)
            if len(self.rows[-1]) != width:
                break
        self.check_width(width)
        return self

    def check_width(self, width: int) -> None:
        for index, row in enumerate(self.rows):
            if len(row) == width:
                continue
            if self._open and row is self.rows[-1] and len(row) < width:
                raise truncated(self.where(index), "it ends within an atom's line")
            raise InputError(
                f"{self.where(index)}: expected an atom's {width} columns, and found "
                f"{' '.join(row)[:80]!r}. Correct the line, or the number of atoms if the frame "
                "was truncated."
            )

    def where(self, row: int) -> str:
        return f"{self.lines.name}, line {self._places[row]}"

    def words(self, column: int) -> list[str]:
        return [row[column] for row in self.rows]

    def labels(self, column: int) -> Strings:
        words = self.words(column)
        longest = max(words, key=len)
        if len(longest) > MAX_LABEL:
            raise InputError(
                f"{self.where(words.index(longest))}: an atom's type or name is above the limit "
                f"of {MAX_LABEL} characters. Shorten it."
            )
        return np.array(words)

    def floats(self, column: int) -> Floats:
        words = self.words(column)
        if self._open and column == len(self.rows[-1]) - 1:
            check_last_number(words, self.where(-1))
        try:
            return np.array(words, dtype=float)
        except ValueError:
            return np.array([parse_number(word, self.where(i)) for i, word in enumerate(words)])

    def vectors(self, columns: Sequence[int]) -> Floats:
        return np.column_stack([self.floats(column) for column in columns])

    def integers(self, column: int, what: str) -> Ints:
        values = self.floats(column)
        bad = np.flatnonzero(~(np.abs(values) < 2**53) | (values != np.rint(values)))
        if len(bad):
            raise InputError(
                f"{self.where(bad[0])}: the {what} {self.rows[bad[0]][column]!r} is not a whole "
                "number. Correct the line, or the file's description of its columns."
            )
        return values.astype(np.int64)


def parse_number(word: str, where: str) -> float:
    try:
        # Fortran writes 1.5D+01, and word processors a minus sign of their own.
        return float(word.lower().replace("d", "e").replace("\u2212", "-"))
    except ValueError:
        remedy = "Use a decimal point, and no comma." if "," in word else "Correct the line."
        raise InputError(f"{where}: {word[:40]!r} is not a number. {remedy}") from None


def check_last_number(words: Sequence[str], where: str) -> None:
    """Refuse a file that stops, with no newline, in a number shorter than those like it."""
    decimals = [len(word.partition(".")[2]) for word in words]
    if len(words) > 1 and decimals[-1] < math.floor(np.median(decimals[:-1])):
        raise InputError(
            f"{where}: the file seems truncated: it stops at {words[-1]!r} with no newline. "
            f"{RESAVE} If that number is whole, end the line with a newline."
        )


def truncated(where: str, detail: str) -> InputError:
    return InputError(f"{where}: the file is truncated: {detail}. {RESAVE}")


def no_box(where: str, remedy: str) -> InputError:
    return InputError(f"{where}: there is no box, and neighbours cannot be found without. {remedy}")
