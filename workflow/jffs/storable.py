"""What a run folder calls the things that it stores, apart from what the code calls them.

A dataclass that goes to disk names each field with `stored`. The class and its fields can then be
renamed freely, and the names given to `stored` never change.
"""

import dataclasses
from collections.abc import Mapping
from typing import Any, TypeVar

T = TypeVar("T")

FORMAT_VERSION = 2
"""Of a new run folder and the results in it. A folder keeps the version that it was begun with."""


def stored(name: str, *, added_later: bool = False, **options: Any) -> Any:
    """A dataclass field that is written as `name`. The `options` go to `dataclasses.field`.

    A field that was `added_later` has the default None, and is left out while it is None. What an
    earlier release wrote is then written again byte for byte, and keeps its digest.
    """
    assert not added_later or options.get("default", 0) is None
    return dataclasses.field(metadata={"stored": name, "added_later": added_later}, **options)


def to_stored(instance: Any) -> dict[str, Any]:
    """The fields of a dataclass by their stored names, in the order of their declaration."""
    content = {}
    for field in dataclasses.fields(instance):
        value = getattr(instance, field.name)
        if not (field.metadata["added_later"] and value is None):
            content[field.metadata["stored"]] = value
    return content


def from_stored(kind: type[T], content: Mapping[str, Any]) -> T:
    """The instance that `to_stored` described. Fields that are absent take their defaults."""
    fields = dataclasses.fields(kind)  # type: ignore[arg-type]
    names = {field.metadata["stored"]: field.name for field in fields}
    return kind(**{names[name]: value for name, value in content.items()})
