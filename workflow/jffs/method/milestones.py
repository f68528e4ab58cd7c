"""Milestones and jump histories."""

from dataclasses import dataclass


@dataclass
class Milestones:
    """A is λ < `basin`, and B is λ ≥ `last`. `values` grows toward `last` as a run places them."""

    basin: float
    values: list[float]
    last: float

    @property
    def complete(self) -> bool:
        return self.values[-1] >= self.last


class JumpHistory(tuple[int, ...]):
    """The landing indices that led to a configuration, starting from -1."""

    def then(self, index: int) -> "JumpHistory":
        return JumpHistory((*self, index))

    def code(self, digits: int = 0) -> str:
        """The binary code: digit i, counted from 1, is 1 where i - 1 is in the history.

        Files use the shortest form, which stays the same when milestones are added.
        """
        return "".join("01"[index in self] for index in range(max(digits, self[-1] + 1)))

    @property
    def regular(self) -> bool:
        return len(self) == self[-1] + 2

    def __str__(self) -> str:
        return " ".join(map(str, self))


FROM_A = JumpHistory((-1,))


def plain(value: float) -> int | float:
    """λ as users write it: a cluster size has no decimal point."""
    return int(value) if float(value).is_integer() else float(value)
