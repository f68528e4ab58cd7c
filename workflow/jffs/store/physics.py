"""What may not change in a used folder, and the message where it does."""

import hashlib
from dataclasses import replace
from pathlib import Path
from typing import Any

from jffs.config import Config
from jffs.errors import InputError
from jffs.method.sampler import Sampler
from jffs.method.settings import Settings
from jffs.store.files import HICCUPS

FIXED_SAMPLING = ("seed", "shards", "checkpoint_steps")
CHOICES = ("system.model", "system.engine", "order_parameter.kind")
"""The keys that decide which other keys there are."""
HARDWARE = ("ranks", "threads", "lammps_options")
"""Of `system`. They change only the rounding and the noise."""
FORMER_DEFAULTS = {"momentum_memory": 0.95, "tail_correction": False, "restraints": None}
"""Of `system`, in earlier releases."""
REMEDY = "Change it back, or use a new folder. Nothing was changed."

Hashes = dict[str, dict[str, str]]
"""For each config key, the hash of each of its files, by path."""


def hash_files(files: dict[str, list[str]]) -> Hashes:
    return {key: {path: hash_file(Path(path)) for path in paths} for key, paths in files.items()}


def hash_file(path: Path) -> str:
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        if error.errno in HICCUPS:
            raise OSError(error.errno, f"{error.strerror} while reading {path}.") from None
        raise InputError(f"cannot read {path}: {error.strerror}.") from None


def require_unchanged(hashes: Hashes) -> None:
    """For a job, which may start weeks after its run did."""
    for key, files in hashes.items():
        for path, digest in files.items():
            if hash_file(Path(path)) != digest:
                raise InputError(f"{key}: {path} was edited while the run went on. Change it back.")


def with_former_defaults(new: Config, stored: Config) -> Config:
    """For a folder that an earlier release began, so that a new default never mixes two models."""
    kept = {
        key: former
        for key, former in FORMER_DEFAULTS.items()
        if getattr(stored.system, key, None) == former
        and key in type(new.system).model_fields.keys() - new.system.model_fields_set
    }
    system = new.system.model_copy(update=kept)
    return replace(new, engine=replace(new.engine, system=system, under_way=True))


def _fixed(config: Config, hashes: Hashes) -> dict[str, Any]:
    """The settings that stored work depends on. A file counts by content, so it can move."""
    plain = config.plain()
    fixed = {f"sampling.{key}": plain["sampling"][key] for key in FIXED_SAMPLING}
    fixed["system.engine"] = config.engine.name
    for section in ("system", "order_parameter"):
        for name, value in plain[section].items():
            key = f"{section}.{name}"
            for path in hashes.get(key, {}):
                value = value.replace(path, "(file)") if isinstance(value, str) else value
            fixed[key] = value
    # These two may be left out where there is no surface. The next two only allow things.
    for key, unsaid in (("system.rate_per", "volume"), ("system.surfaces", 1)):
        fixed[key] = fixed.get(key) or unsaid
    for key in ("parting_steps", "approximate_ensemble", *HARDWARE):
        fixed.pop(f"system.{key}", None)
    return fixed


def physics_change(old: Config, old_hashes: Hashes, new: Config, new_hashes: Hashes) -> str | None:
    """The first difference that makes stored work wrong for the new config."""
    before, after = _fixed(old, old_hashes), _fixed(new, new_hashes)
    # Where the two have different keys, one of CHOICES differs, and that is the one to name.
    for key in [*CHOICES, *sorted(before.keys() & after.keys())]:
        was, now = before.get(key), after.get(key)
        while isinstance(was, dict) and isinstance(now, dict) and was != now:
            missing = object()
            name = next(k for k in [*was, *now] if was.get(k, missing) != now.get(k, missing))
            key, was, now = f"{key}.{name}", was.get(name, "unset"), now.get(name, "unset")
        if was != now:
            return f"{key} was {was} and is now {now}"
    for key in sorted(old_hashes.keys() | new_hashes.keys()):
        was, now = old_hashes.get(key, {}), new_hashes.get(key, {})
        if sorted(was.values()) != sorted(now.values()):
            edited = [path for path, digest in now.items() if digest not in was.values()]
            return f"{key}: the content of {', '.join(edited) or 'its files'} has changed"
    return None


def same_system(old: Config, old_hashes: Hashes, new: Config, new_hashes: Hashes) -> bool:
    """Whether the two have one `system`, whatever their order parameters."""

    def system(config: Config, hashes: Hashes) -> list[dict[str, Any]]:
        contents = {key: sorted(files.values()) for key, files in hashes.items()}
        parts = _fixed(config, hashes), contents
        return [{k: v for k, v in part.items() if k.startswith("system.")} for part in parts]

    return system(old, old_hashes) == system(new, new_hashes)


def keep_milestones(samplers: list[Sampler], new: Settings) -> dict[str, Any] | None:
    """The milestones that the run placed and keeps. Refuses to move any that have been crossed."""
    counts = {one: count for one in samplers if (count := one.crossed) is not None}
    if not counts:
        return None
    run = max(counts, key=counts.__getitem__)
    assert run.milestones
    basin, values, count = run.milestones.basin, run.milestones.values, counts[run]
    crossed = values[:count]
    if new.basin is not None and new.basin != basin:
        raise InputError(f"milestones.basin was {basin:g} and is now {new.basin:g}. {REMEDY}")
    explicit, given = new.all_milestones_given, list(new.values[:count])
    # A run carries on past its `last`, so one below its milestones is wrong only for a flux.
    highest = max(crossed if new.partial else crossed[:1], default=basin)
    if (moved := given != crossed[: len(given)]) or new.last < highest:
        key = "values" if explicit else "first" if moved else "last"
        held = ", ".join(f"{value:g}" for value in crossed)
        raise InputError(
            f"milestones.{key}: this folder holds crossings of {held}, which cannot move; only "
            f"milestones beyond them can be added or changed. {REMEDY}"
        )
    if explicit:
        return None if new.basin is not None else {"basin": basin, "values": []}
    # The scout may still move a milestone that it has not crossed.
    values = crossed if run.settings.in_rounds else values
    return {"basin": basin, "values": [v for v in values if v <= new.last] if crossed else []}
