"""Numbers, units and lists as they read in a sentence."""

from collections.abc import Sequence
from dataclasses import dataclass

_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_LOWERED = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")


def raised(power: int) -> str:
    return str(power).translate(_RAISED)


def lowered(index: int) -> str:
    return str(index).translate(_LOWERED)


def exact(value: float) -> str:
    """A setting, without the noise of binary fractions."""
    return f"{value:.10g}"


def counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def amount(value: float, unit: str) -> str:
    """Such as 0.5 τ, or 100 steps."""
    plural = value != 1 and unit in ("step", "sweep", "time unit", "volume unit")
    figures = f"{value:,.0f}" if 1e4 <= value < 1e12 else f"{value:.5g}"
    return f"{figures} {unit}{'s' * plural}"


def listed(items: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def every(steps: int) -> str:
    """Such as "every step", or "every 10 steps"."""
    return "every step" if steps == 1 else f"every {counted(steps, 'step')}"


@dataclass(frozen=True, kw_only=True)
class Words:
    """The units and nouns of one run, as its report prints them."""

    timestep: float
    time: str
    """The unit of `timestep`."""
    volume: str
    """The unit of the volume or area. Empty where the rate is per time alone."""
    rate: str
    extent: str = "volume"
    """What the rate is per: "volume" or "area"."""
    length: str = ""
    particles: str = "atoms"
    order: str = "Order parameter λ"
    """The title of an axis that shows λ."""
    size_unit: str = ""
    """What follows a value of λ: a space and its unit, or nothing."""

    def elapsed(self, steps: float) -> str:
        return amount(steps * self.timestep, self.time)
