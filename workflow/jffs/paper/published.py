"""The paper's own numbers. They stand beside ours, and never in place of them."""

from functools import cache
from pathlib import Path
from typing import Any

import yaml


@cache
def published() -> dict[str, Any]:
    return yaml.safe_load(Path(__file__).with_name("published.yaml").read_text(encoding="utf-8"))


def published_rates(model: str) -> dict[float, dict[str, list[float]]]:
    """By temperature and method: the rate's base-10 logarithm, and its ± as printed."""
    return published()["rates"][model]["temperatures"]


def independent_rates(model: str) -> dict[float, tuple[str, float, float]]:
    """Other authors', by temperature: their credit, and the ends of the logarithm's range."""
    sources = published()["independent"].get(model, {})
    return {at: (name, *ends) for name, rates in sources.items() for at, ends in rates.items()}
