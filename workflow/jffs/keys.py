"""What every section of the config shares: strict keys, and numbers as people type them."""

import difflib
import re
from pathlib import Path
from typing import Annotated, Any

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    ValidationInfo,
    model_validator,
)

from jffs.plugins import is_file, split_spec


class Section(BaseModel):
    """A mapping in the config. Field descriptions are the reference documentation."""

    model_config = ConfigDict(
        extra="forbid", allow_inf_nan=False, validate_by_name=True, defer_build=True
    )

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        if data is None:
            return {}
        if isinstance(data, dict):
            known = [field.alias or name for name, field in cls.model_fields.items()]
            for key in data:
                if key not in known:
                    near = difflib.get_close_matches(str(key).lower(), known, n=1)
                    remedy = f"Did you mean '{near[0]}'?" if near else f"Use {', '.join(known)}."
                    raise ValueError(f"unknown key '{key}'. {remedy}")
        return data


def _number(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError(f"expected a number, not {str(value).lower()}")
    if not isinstance(value, str):
        return value
    if re.fullmatch(r"\s*[-+]?[\d.]*,[\d,.]+([eE][-+]?\d+)?\s*", value):
        raise ValueError(
            f"'{value}' has a comma. Write a decimal point, not a decimal comma, "
            "and no thousands separator"
        )
    try:
        return int(value) if value.strip().isdigit() else float(value)
    except ValueError:
        raise ValueError(f"expected a plain number, not '{value}'") from None


def _name(value: Any) -> Any:
    return re.sub(r"[\s_/]+", "-", value.strip().lower()) if isinstance(value, str) else value


def resolve_file(name: str, info: ValidationInfo) -> str:
    """The absolute path of a file that the config names relative to itself."""
    path = Path((info.context or {}).get("base", "."), Path(name).expanduser()).absolute()
    if not path.is_file():
        raise ValueError(f"there is no file {path}. Paths are relative to the config file")
    return str(path)


def resolve_code(spec: str, info: ValidationInfo, expected: str) -> str:
    """`file.py:name` with the file's absolute path, or `package.module:name` as it is."""
    source, name = split_spec(spec)
    if not source or not name.isidentifier():
        raise ValueError(f"expected {expected}, not '{spec}'")
    return f"{resolve_file(source, info) if is_file(source) else source}:{name}"


Number = Annotated[float, BeforeValidator(_number)]
Count = Annotated[int, BeforeValidator(_number)]
File = Annotated[str, AfterValidator(resolve_file)]
AnyCase = BeforeValidator(_name)
"""For a choice of names: `mW` is `mw`, and `TIP4P/Ice` is `tip4p-ice`."""
