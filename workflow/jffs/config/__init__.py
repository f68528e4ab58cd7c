"""The config: reading it, checking it and filling in its defaults."""

import difflib
import functools
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from pydantic import TypeAdapter, ValidationError

from jffs.config import molecular
from jffs.config.base import AnyCase, Section
from jffs.config.reading import MOST_DEPTH, read_yaml
from jffs.config.schema import Config, PythonOrder, PythonSystem
from jffs.errors import InputError

SYSTEMS: dict[str, type[Section]] = {**molecular.SYSTEMS, "python": PythonSystem}
S = TypeVar("S", bound=Section)


def load_config(*paths: Path, overrides: Mapping[str, Any] | None = None) -> dict[str, Any]:
    """The resolved config in a file. Later files, then `overrides`, replace single keys."""
    raw = functools.reduce(merge, [*map(read_yaml, paths), *([overrides] if overrides else [])])
    try:
        return resolve_config(raw, paths[0].absolute().parent)
    except InputError as error:
        raise InputError(f"{paths[0]}: {error}") from None


def resolve_config(raw: Any, base: Path) -> dict[str, Any]:
    """Plain data with every key present and every path absolute. It resolves to itself."""
    if not isinstance(raw, Mapping):
        raise InputError(
            "a config is a mapping with the keys system and milestones. `jffs init MODEL` prints "
            "one to start from."
        )
    config = _validate(Config, _plain(raw, 0), "", base).model_dump()
    model = model_name(config["system"].get("model"), list(SYSTEMS), "system.model")
    system = _validate(SYSTEMS[model], config["system"], "system", base)
    if model == "python":
        stride = _validate(PythonOrder, config["order_parameter"], "order_parameter", base)
        sections = system.model_dump(by_alias=True), stride.model_dump()
    else:
        given = config["order_parameter"]
        order = _validate(molecular.OrderParameter, given, "order_parameter", base)
        sections = molecular.resolve(system, order)
    config["system"], config["order_parameter"] = sections
    config["methods"] = [name for name in ("jffs", "cffs", "mfpt") if name in config["methods"]]

    milestones, sampling = config["milestones"], config["sampling"]
    if milestones["survey_steps"] is None:
        milestones["survey_steps"] = max(50_000, 500 * config["order_parameter"]["stride"])
    if not isinstance((raw.get("sampling") or {}).get("crossings"), list | tuple | np.ndarray):
        sampling["crossings"] = sampling["crossings"][0]
    elif milestones["values"] and len(sampling["crossings"]) != len(milestones["values"]) - 1:
        raise InputError(
            f"sampling.crossings is a list of length {len(sampling['crossings'])}, but there are "
            f"{len(milestones['values']) - 1} milestones after the first. Give one number, or one "
            "for each of them; sampling.basin_crossings goes for the first."
        )
    if milestones["values"] is None and config["methods"][0] == "cffs":
        raise InputError(
            "methods: cffs runs on the milestones that jffs places. Add jffs, or give "
            "milestones.values."
        )
    return config


def model_name(value: Any, known: list[str], key: str) -> str:
    """One of `known`, as people write it."""
    if value is None:
        raise InputError(f"{key} is missing. Use one of {', '.join(known)}.")
    name = AnyCase.func(str(value))  # type: ignore[call-arg]
    if name not in known:
        near = difflib.get_close_matches(name, known, n=1)
        hint = f"Did you mean '{near[0]}'? " if near else ""
        raise InputError(f"{key}: unknown model '{value}'. {hint}Use one of {', '.join(known)}.")
    return name


def _validate(section: type[S], data: Any, prefix: str, base: Path) -> S:
    try:
        return TypeAdapter(section).validate_python(data, context={"base": base})
    except ValidationError as error:
        raise InputError("\n".join(_explain(one, prefix) for one in error.errors()[:5])) from None


def _explain(error: Any, prefix: str) -> str:
    key = prefix + "".join(f"[{p}]" if isinstance(p, int) else f".{p}" for p in error["loc"])
    key = key.lstrip(".")
    if error["type"] == "missing":
        return f"{key} is missing. Add it; `jffs init MODEL` shows an example."
    if error["type"] == "value_error":
        return f"{key}: {error['ctx']['error']}".lstrip(": ").rstrip(".?") + (
            "?" if str(error["ctx"]["error"]).endswith("?") else "."
        )
    message = error["msg"].replace("Input should", "should").replace(" after validation", "")
    if error["type"] in ("model_type", "dict_type"):
        message = "should be a section with keys of its own"
    given = repr(error["input"])
    shown = f" (it is {given})" if len(given) < 60 else ""
    limit = " That is the limit." if error["type"] in ("less_than_equal", "too_long") else ""
    return f"{key}: {message}{shown}.{limit}"


def _plain(value: Any, depth: int) -> Any:
    """What a notebook passes, such as arrays and paths, as a file would hold it."""
    if depth > MOST_DEPTH:
        raise InputError(f"the config's nesting is deeper than the limit of {MOST_DEPTH} levels.")
    if isinstance(value, Mapping):
        # A plug-in's parameters are its own business.
        return {k: v if k == "parameters" else _plain(v, depth + 1) for k, v in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, list | tuple | range):
        return [_plain(item, depth + 1) for item in value]
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def merge(base: Any, overrides: Any) -> Any:
    if not (isinstance(base, Mapping) and isinstance(overrides, Mapping)):
        return overrides
    return {**base, **{key: merge(base.get(key), value) for key, value in overrides.items()}}
