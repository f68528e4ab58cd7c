"""CSV files in which a user's text stays text."""

import csv
import io
import math
from collections.abc import Iterable, Sequence
from typing import Any

USER_COLUMNS = ("quantity", "unit", "value")


def inert(text: str) -> str:
    """A spreadsheet runs a cell that starts like a formula, unless an apostrophe comes first."""
    return f"'{text}" if text.lstrip()[:1] in tuple("=+-@") or text[:1] in ("\t", "\r") else text


def csv_text(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    """Unknown numbers are empty cells."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(inert, header))
    guarded = [name in USER_COLUMNS for name in header]
    for row in rows:
        writer.writerow(_cell(cell, guard) for cell, guard in zip(row, guarded, strict=True))
    return text.getvalue()


def _cell(value: Any, guard: bool) -> Any:
    if isinstance(value, float) and math.isnan(value):
        return ""
    return inert(value) if guard and isinstance(value, str) else value
