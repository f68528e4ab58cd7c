"""Numbers, units and names as a reader wants them."""

import math
import re
from collections.abc import Sequence

from jffs.analysis.run import Run

METHODS = {"jffs": "Jumpy FFS", "cffs": "Conventional FFS", "mfpt": "Mean first-passage time"}
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_SYMBOLS = {"sigma": "σ", "tau": "τ", "angstrom": "Å", "um": "µm", "us": "µs"}


def raised(power: int) -> str:
    return str(power).translate(_RAISED)


def number(value: float, digits: int = 3) -> str:
    """Such as 0.0123, 1230 or 1.23 × 10⁻⁷."""
    if not value or not math.isfinite(value):
        return f"{value:g}"
    mantissa, _, power = f"{value:.{digits - 1}e}".partition("e")
    if -3 <= int(power) < 4:
        return f"{float(f'{mantissa}e{power}'):.{max(0, digits - 1 - int(power))}f}"
    return f"{mantissa} × 10{raised(int(power))}"


def exact(value: float) -> str:
    """A setting, without the noise of binary fractions."""
    return f"{value:.10g}"


def percent(share: float) -> str:
    return (
        "< 0.1%" if 0 < share < 0.001 else f"{share:.{int(share < 0.0995 or 0.995 < share < 1)}%}"
    )


def counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def listed(items: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def duration(seconds: float) -> str:
    size, name = (3600, "h") if seconds >= 3600 else (60, "min") if seconds >= 60 else (1, "s")
    return f"{seconds / size:,.{int(seconds / size < 100)}f} {name}"


def printable(text: str, limit: int = 36) -> str:
    """A user's text for a figure: an SVG cannot hold control characters, nor a label a page."""
    text = "".join(letter if letter.isprintable() else " " for letter in text)
    return text if len(text) <= limit else text[: limit - 1] + "…"


class Words:
    """The units and nouns of one run. A plug-in's units are left as it gave them."""

    def __init__(self, run: Run) -> None:
        system, units = run.folder.system, run.units
        self.time, self.volume = units.time, units.volume
        self.rate = f"per {units.volume} per {units.time}" if units.volume else f"per {units.time}"
        self.length = _SYMBOLS.get(system.get("length_unit", ""), system.get("length_unit", ""))
        if system["model"] != "python":
            self.time = _SYMBOLS.get(units.time, units.time)
            self.volume = self.length + raised(int(units.volume.rpartition("^")[2]))
            factors = re.findall(r"([a-z]+)(?:\^(\d))?", units.rate)
            self.rate = " ".join(_SYMBOLS.get(x, x) + raised(-int(n or 1)) for x, n in factors)
        definition = system.get("definition")
        water = system["model"] in ("mw", "tip4p-ice")
        self.particles = "molecules" if water else "atoms"
        self.size_unit = f" {self.particles}" if definition else ""
        self.order = f"Largest cluster λ ({self.particles})" if definition else "Order parameter λ"
        self._timestep = units.timestep

    def elapsed(self, steps: int) -> str:
        """Such as 0.5 τ, or 100 steps where the step is a model's unit of time."""
        time = steps * self._timestep
        return f"{time:,.7g} {self.time}" + "s" * (self.time == "step" and time != 1)
