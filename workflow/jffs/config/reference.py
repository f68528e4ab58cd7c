"""The key tables of docs/configuration.md. `python -m jffs.config.reference FILE` renews them."""

import inspect
import sys
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter

from jffs.config import schema
from jffs.engines import ENGINES, engines_of
from jffs.keys import Section
from jffs.order.kinds import KINDS

MARK = "<!-- Generated from the schema: python -m jffs.config.reference docs/configuration.md -->"


def sections() -> dict[str, type[Section]]:
    """Every section that a config can have, by the title of its table."""
    found: dict[str, type[Section]] = {}
    for name, engine in ENGINES.items():
        for model, system in engine.models.items():
            chosen = "" if name == engines_of(model)[0] else f" with `engine: {name}`"
            found[f"`system`, for `model: {model}`{chosen}"] = system
    for name, engine in ENGINES.items():
        found[f"`order_parameter`, for `engine: {name}`"] = engine.order_section
    for name, kind in KINDS.items():
        found[f"`order_parameter`, for `kind: {name}`"] = kind
    return found | {
        "`milestones`": schema.MilestonesSection,
        "`sampling`": schema.Sampling,
        "`cffs`": schema.Conventional,
        "`mfpt`": schema.FirstPassage,
        "`cluster`": schema.Cluster,
    }


def _shown(value: Any) -> str:
    if isinstance(value, list) and len(value) == 1:
        return _shown(value[0])
    if isinstance(value, bool | str):
        return f"`{str(value).lower()}`"
    if isinstance(value, int | float):
        return f"{value:g}".replace("e+0", "e").replace("e+", "e").replace("e-0", "e-")
    return ""


def _limits(section: type[Section], name: str) -> str:
    field = section.model_fields[name]
    annotation: Any = field.annotation
    inner = TypeAdapter(annotation).json_schema().get("items", {})
    found = {key: inner[key] for key in ("ge", "le") if key in inner}
    for constraint in field.metadata:
        for key in ("gt", "ge", "lt", "le", "max_length"):
            if getattr(constraint, key, None) is not None:
                found[key] = getattr(constraint, key)
    words = {"gt": "> {}", "ge": "≥ {}", "lt": "< {}", "le": "≤ {}", "max_length": "{} entries"}
    return ", ".join(words[key].format(_shown(value)) for key, value in found.items())


def tables() -> str:
    lines = [MARK]
    for title, section in sections().items():
        summary = (inspect.getdoc(section) or "").partition("\n\n")[0]
        lines += ["", f"### {title}", "", summary, ""]
        lines += ["| key | default | limits | meaning |", "| --- | --- | --- | --- |"]
        for name, field in section.model_fields.items():
            if name == "kind":
                continue  # The title gives it.
            default = "required" if field.is_required() else _shown(field.default)
            cells = f"`{field.alias or name}`", default, _limits(section, name), field.description
            lines.append(f"| {' | '.join(map(str, cells))} |")
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    page = Path(sys.argv[1])
    page.write_text(page.read_text("utf-8").partition(MARK)[0] + tables(), "utf-8")
