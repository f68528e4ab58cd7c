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
    if 0 < share < 0.001:
        return "< 0.1%"
    return f"{share:.1%}" if 0 < share < 0.0995 or 0.995 < share < 0.9995 else f"{share:.0%}"


def counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def amount(value: float, unit: str) -> str:
    """Such as 0.5 τ, or 100 steps."""
    plural = value != 1 and unit in ("step", "sweep", "time unit", "volume unit")
    figures = f"{value:,.0f}" if 1e4 <= value < 1e12 else f"{value:.5g}"
    return f"{figures} {unit}{'s' * plural}"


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
        # A model that names no unit has just "time" and "volume".
        self.time = "time unit" if units.time == "time" else units.time
        self.volume = "volume unit" if units.volume == "volume" else units.volume
        self.rate = f"per {self.volume} per {self.time}" if self.volume else f"per {self.time}"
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
        return amount(steps * self._timestep, self.time)
