"""A frame's rows of words, one row for each atom, as columns of numbers or labels."""

from array import array
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.dtypes import StringDType
from numpy.typing import NDArray

from jffs.errors import InputError
from jffs.geometry import Floats, Ints
from jffs.structures.source import RESAVE, Lines, parse_number, truncated
from jffs.structures.structure import Strings

MAX_WORD = 64
BLOCK = 1 << 20
"""Rows are packed into arrays after this many characters: as Python strings they take far more."""


class Table:
    """Rows of `width` words each, of which only the columns in `keep` are stored."""

    def __init__(self, lines: Lines, width: int, keep: Iterable[int]) -> None:
        self.lines = lines
        self.width = width
        self._blocks: dict[int, list[NDArray]] = {column: [] for column in keep}
        self._words: list[str] = []
        self._characters = 0
        self._line_numbers = array("q")
        self._open_ended = False
        """Whether the file stops in the last word of the last row, which may thus be cut short."""

    def __len__(self) -> int:
        return len(self._line_numbers)

    def add(self, line: str) -> None:
        """Add the latest line as a row."""
        words = line.split()
        if len(words) != self.width:
            words = self._without_comment(line)
        else:
            self._open_ended = not self.lines.ended and not line[-1].isspace()
        self._words += words
        self._line_numbers.append(self.lines.number)
        self.lines.allow_for(1)
        self._characters += len(line)
        if self._characters > BLOCK:
            self._pack()

    def fill(self, atoms: int) -> "Table":
        """Read rows until there are `atoms`."""
        for row in range(len(self), atoms):
            line = self.lines.next_filled()
            if line is None:
                raise truncated(self.lines.where, f"it ends before atom {row + 1} of {atoms}")
            self.add(line)
        return self

    def where(self, row: int) -> str:
        return f"{self.lines.name}, line {self._line_numbers[row]}"

    def words(self, column: int) -> NDArray:
        self._pack()
        return np.concatenate([np.array([], dtype=StringDType()), *self._blocks[column]])

    def labels(self, column: int) -> Strings:
        words = self.words(column)
        return words.astype(f"U{np.strings.str_len(words).max(initial=1)}")

    def floats(self, column: int) -> Floats:
        words = self.words(column)
        try:
            with np.errstate(over="ignore"):
                return words.astype(float)
        except ValueError:
            return np.array([parse_number(word, self.where(i)) for i, word in enumerate(words)])

    def vectors(self, columns: Sequence[int]) -> Floats:
        if self._open_ended and self.width - 1 in columns:
            recent = [self.words(column)[-1000:].tolist() for column in sorted(columns)]
            check_last_number([word for words in recent for word in words], self.lines)
        return np.column_stack([self.floats(column) for column in columns])

    def integers(self, column: int, what: str) -> Ints:
        values = self.floats(column)
        bad = np.flatnonzero(~(np.abs(values) < 2**53) | (values != np.rint(values)))
        if len(bad):
            raise InputError(
                f"{self.where(bad[0])}: the {what} {self.words(column)[bad[0]]!r} is not a whole "
                "number. Correct the line, or the file's description of its columns."
            )
        return values.astype(np.int64)

    def _without_comment(self, line: str) -> list[str]:
        words = line.partition("#")[0].split()
        if len(words) == self.width:
            return words
        if not self.lines.ended and len(words) < self.width:
            raise truncated(self.lines.where, "it ends within an atom's line")
        raise self.lines.error(
            f"expected an atom's {self.width} columns, and found {' '.join(words)[:80]!r}. "
            "Correct the line, or the number of atoms if the frame was truncated."
        )

    def _pack(self) -> None:
        if not self._words:
            return
        for column, blocks in self._blocks.items():
            words = np.array(self._words[column :: self.width], dtype=StringDType())
            lengths = np.strings.str_len(words)
            if lengths.max() > MAX_WORD:
                raise InputError(
                    f"{self.where(int(lengths.argmax()) - len(words))}: column {column + 1} is "
                    f"above the limit of {MAX_WORD} characters. Shorten it."
                )
            blocks.append(words)
        self._words, self._characters = [], 0


def check_last_number(words: Sequence[str], lines: Lines, padded: bool = False) -> None:
    """Judge the last of `words`, at which the file stops with no newline, by the others.

    If they are padded with zeros to one length, a shorter number was cut. A format that drops
    trailing zeros, such as %g, leaves it open. `padded` says that the format drops none.
    """
    *decimals, last = (len(word.partition(".")[2]) for word in words)
    if last >= np.median(decimals):
        return
    if len(set(decimals)) == 1 and (padded or any(word.endswith("0") for word in words[:-1])):
        raise lines.error(
            f"the file seems truncated: it stops at {words[-1]!r} with no newline. "
            f"{RESAVE} If that number is whole, end the line with a newline."
        )
    lines.warn(
        f"the file stops at {words[-1]!r} with no newline. That number is taken as whole; "
        "check that the file was not cut short."
    )
