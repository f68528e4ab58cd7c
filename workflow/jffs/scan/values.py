"""From `--over KEY=V1,V2,…` to a checked config for each value."""

import hashlib
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from jffs.config import Config, resolve_config
from jffs.config.reading import read_yaml
from jffs.config.resolving import merge
from jffs.errors import InputError

Value = bool | int | float | str
MOST_VALUES = 200
EXAMPLE = "as in --over system.temperature=0.44,0.46"
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,2})?")


def read_over(text: str) -> tuple[str, list[Value]]:
    """The key and its values."""
    key, _, listed = (part.strip() for part in text.partition("="))
    words = [word.strip() for word in listed.split(",")]
    if not re.fullmatch(r"[\w-]+(\.[\w-]+)+", key) or not all(words):
        raise InputError(f"--over: give a section, a key and its values, {EXAMPLE}.")
    if key.startswith("cluster."):
        raise InputError(f"--over: {key} changes no result, and all values share the cluster.")
    if len(words) > MOST_VALUES:
        raise InputError(f"--over: {len(words)} values are above the limit of {MOST_VALUES}.")
    values = [_value(word) for word in words]
    for place, value in enumerate(values):
        if value in values[:place]:
            raise InputError(f"--over: the value {words[place]} is given twice.")
    return key, values


def _value(word: str) -> Value:
    if not _NUMBER.fullmatch(word):
        return {"true": True, "false": False}.get(word.lower(), word)
    return int(word) if word.lstrip("+-").isdigit() else float(word)


def folder_name(value: Value) -> str:
    """The value itself where any file system takes it, and otherwise a name made from it."""
    text = str(value).lower() if isinstance(value, bool) else str(value)
    if re.fullmatch(r"-?[a-z0-9][a-z0-9.+_-]{0,39}", text):
        return text
    safe = re.sub(r"[^a-z0-9]+", "-", text.lower()).strip("-")[-30:]
    return f"{safe}_{hashlib.sha256(text.encode(errors='replace')).hexdigest()[:8]}"


def configs_for(path: Path, key: str, values: list[Value]) -> dict[Value, Config]:
    """The config in a file, with the key set to each value. Any bad value is an error."""
    raw, configs = read_yaml(path), {}
    _require_a_place(raw, key, path)
    for value in values:
        change: Any = value
        for name in reversed(key.split(".")):
            change = {name: change}
        try:
            configs[value] = resolve_config(merge(raw, change), path.absolute().parent)
        except InputError as error:
            raise InputError(f"{path}, with {key} = {value}: {error}") from None
    return configs


def _require_a_place(raw: Any, key: str, path: Path) -> None:
    names = key.split(".")
    for depth, name in enumerate(names):
        if not isinstance(raw, Mapping | None):
            holder = ".".join(names[:depth]) or "the file"
            raise InputError(f"--over: in {path}, {holder} has no keys, so there is no {key}.")
        raw = (raw or {}).get(name)
