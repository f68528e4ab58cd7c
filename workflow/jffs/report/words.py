"""Numbers as the report's page and figures print them."""

import math

from jffs.wording import raised


def number(value: float, digits: int = 3) -> str:
    """Such as 0.0123, 1230 or 1.23 × 10⁻⁷."""
    if not value or not math.isfinite(value):
        return f"{value:g}"
    mantissa, _, power = f"{value:.{digits - 1}e}".partition("e")
    if -3 <= int(power) < 4:
        return f"{float(f'{mantissa}e{power}'):.{max(0, digits - 1 - int(power))}f}"
    return f"{mantissa} × 10{raised(int(power))}"


def percent(share: float) -> str:
    if 0 < share < 0.001:
        return "< 0.1%"
    return f"{share:.1%}" if 0 < share < 0.0995 or 0.995 < share < 0.9995 else f"{share:.0%}"


def duration(seconds: float) -> str:
    size, name = (3600, "h") if seconds >= 3600 else (60, "min") if seconds >= 60 else (1, "s")
    return f"{seconds / size:,.{int(seconds / size < 100)}f} {name}"


def printable(text: str, limit: int = 36) -> str:
    """A user's text for a figure: an SVG cannot hold control characters, nor a label a page."""
    text = "".join(letter if letter.isprintable() else " " for letter in text)
    return text if len(text) <= limit else text[: limit - 1] + "…"
