"""The table of the kinds of λ."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from pydantic import ValidationError

from jffs.errors import InputError
from jffs.keys import AnyCase
from jffs.order.averaged_q6 import AveragedQ6
from jffs.order.definition import OrderDefinition
from jffs.order.kind import OrderParameter
from jffs.order.q6_correlation import Q6Correlation

KINDS: dict[str, type[OrderParameter]] = {
    "averaged-q6": AveragedQ6,
    "q6-correlation": Q6Correlation,
}


def order_parameter(keys: Mapping[str, Any] | OrderDefinition | OrderParameter) -> OrderParameter:
    """The order parameter that `keys` describe.

    Args:
        keys: `kind`, which is a name in `KINDS`, and any keys of that kind. A key that is absent
            or None takes the kind's default. An `OrderDefinition` is not held to the config's
            ranges, so a script may scan a threshold past them.

    Raises:
        InputError: For an unknown kind, an unknown or missing key, or a value out of range.
    """
    if isinstance(keys, OrderParameter):
        return keys
    plain = asdict(keys) if isinstance(keys, OrderDefinition) else keys
    given = {key: value for key, value in plain.items() if value is not None}
    name = given["kind"] = _known_kind(given.get("kind"))
    if isinstance(keys, OrderDefinition):
        return KINDS[name].model_construct(**given)
    try:
        return KINDS[name].model_validate(given)
    except ValidationError as error:
        raise InputError("\n".join(_explain(name, fault) for fault in error.errors())) from None


def _known_kind(typed: Any) -> str:
    choices = f"Use one of {', '.join(KINDS)}."
    if typed is None:
        raise InputError(f"order_parameter.kind is missing. {choices}")
    name = AnyCase.func(typed)  # type: ignore[call-arg]
    if not isinstance(name, str) or name not in KINDS:
        raise InputError(f"order_parameter.kind: unknown kind '{typed}'. {choices}")
    return name


def _explain(name: str, fault: Mapping[str, Any]) -> str:
    """One of pydantic's faults, as a sentence that starts with the key."""
    key = ".".join(["order_parameter", *map(str, fault["loc"])])
    if fault["type"] == "missing":
        description = KINDS[name].model_fields[fault["loc"][0]].description or ""
        return f"{key} is missing, and `kind: {name}` needs it. {description}".rstrip()
    if fault["type"] == "value_error":
        cause = str(fault["ctx"]["error"])
    else:
        cause = f"{fault['msg'].removeprefix('Input ')}, not {fault['input']!r}"
    return f"{key} (kind {name}): {cause}{'' if cause.endswith(('.', '?')) else '.'}"
