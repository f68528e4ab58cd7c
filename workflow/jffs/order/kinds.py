"""The table of the kinds of λ."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from jffs.errors import InputError
from jffs.keys import Origin, read_section, standard_name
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
    return read_section(KINDS[name], given, "order_parameter", Origin())


def _known_kind(typed: Any) -> str:
    choices = f"Use one of {', '.join(KINDS)}."
    if typed is None:
        raise InputError(f"order_parameter.kind is missing. {choices}")
    name = standard_name(typed)
    if not isinstance(name, str) or name not in KINDS:
        raise InputError(f"order_parameter.kind: unknown kind '{typed}'. {choices}")
    return name
