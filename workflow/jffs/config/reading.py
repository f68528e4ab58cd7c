"""Reading a YAML config without YAML's traps."""

import re
from pathlib import Path
from typing import Any

import yaml

from jffs.errors import InputError
from jffs.text import decode

MOST_BYTES = 1_000_000
MOST_DEPTH = 20
MOST_VALUES = 200_000

_INT, _FLOAT = "tag:yaml.org,2002:int", "tag:yaml.org,2002:float"
_COMMA = "Write a decimal point, not a decimal comma; in a list, put a space after each comma"


class _Loader(yaml.SafeLoader):
    """Numbers as people mean them: 1e3 is one, 010 is ten, and 1:30 or a date is text."""

    yaml_implicit_resolvers = {
        first: [one for one in found if one[0].split(":")[-1] not in ("int", "float", "timestamp")]
        for first, found in yaml.SafeLoader.yaml_implicit_resolvers.items()
    }


_Loader.add_implicit_resolver(_INT, re.compile(r"^[-+]?\d+(_\d+)*$"), list("-+0123456789"))
_Loader.add_implicit_resolver(
    _FLOAT,
    re.compile(r"^([-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?|[-+]?\.inf|\.nan)$"),
    list("-+0123456789."),
)
_Loader.add_constructor(_INT, lambda loader, node: int(node.value))


def read_yaml(path: Path) -> Any:
    try:
        with path.open("rb") as file:
            data = file.read(MOST_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read the config {path}: {error.strerror}.") from None
    if len(data) > MOST_BYTES:
        raise InputError(
            f"{path} is larger than the limit of {MOST_BYTES} bytes for a config. Have a plug-in "
            "read bulk data from a file of its own."
        )
    try:
        text = decode(data, str(path)).replace("\u00a0", " ").replace("\u2212", "-")
        _check_depth(text)
        loader = _Loader(text)
        node = loader.get_single_node()
        if node is None:
            raise ValueError("it is empty. `jffs init MODEL` prints a config to start from")
        _check(node, "", 0, [0])
        return loader.construct_document(node)
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise InputError(
            f"{path}{line}: not valid YAML: {error.problem}. Check the brackets and quotes, and "
            "indent with spaces."
        ) from None
    except InputError:
        raise
    except (yaml.YAMLError, ValueError) as error:
        raise InputError(f"{path}: {error}.") from None


def _check_depth(text: str) -> None:
    """On the stream of events, before anything recurses."""
    depth = 0
    for event in yaml.parse(text, _Loader):
        depth += isinstance(event, yaml.CollectionStartEvent)
        depth -= isinstance(event, yaml.CollectionEndEvent)
        if depth > MOST_DEPTH:
            raise ValueError(f"its nesting is deeper than the limit of {MOST_DEPTH} levels")


def _check(node: yaml.Node, key: str, depth: int, count: list[int]) -> None:
    count[0] += 1
    if count[0] > MOST_VALUES or depth > MOST_DEPTH:
        raise ValueError(
            f"with its aliases written out, it is past the limit of {MOST_VALUES} values or "
            f"{MOST_DEPTH} levels of nesting"
        )
    line = f"line {node.start_mark.line + 1}"
    if isinstance(node, yaml.ScalarNode):
        comma = re.fullmatch(r"[-+]?\d[\d.]*,\d[\d,.]*([eE][-+]?\d+)?", node.value)
        if comma and not node.style:
            raise ValueError(f"{line}: {key} is '{node.value}'. {_COMMA}")
    elif isinstance(node, yaml.SequenceNode):
        pairs = list(zip(node.value, node.value[1:], strict=False))
        split = [pair for pair in pairs if _split_number(*pair)]
        # [1,2,3] is a list, but [0,5, 1,5] has two kinds of comma.
        if split and len(split) < len(pairs) and all(one.tag == _INT for one in node.value):
            gaps = [_split_number(*pair) for pair in pairs]
            if not any(a and b for a, b in zip(gaps, gaps[1:], strict=False)):
                raise ValueError(f"{line}: {key} has '{_joined(*split[0])}'. {_COMMA}")
        for item in node.value:
            _check(item, key, depth + 1, count)
    else:
        seen: dict[str, int] = {}
        name, last = "", None
        for child, value in node.value:
            if last and _split_number(last, child):
                raise ValueError(f"{line}: {name} is '{_joined(last, child)}'. {_COMMA}")
            if not isinstance(child, yaml.ScalarNode):
                raise ValueError(f"{line}: a key must be a plain name")
            name, last = f"{key}.{child.value}".lstrip("."), value
            if name in seen:
                raise ValueError(
                    f"the key {name} is repeated, on lines {seen[name]} and "
                    f"{child.start_mark.line + 1}. Remove the duplicate"
                )
            seen[name] = child.start_mark.line + 1
            _check(value, name, depth + 1, count)


def _split_number(left: yaml.Node, right: yaml.Node) -> bool:
    """Whether nothing but a comma stands between two runs of digits."""
    touching = right.start_mark.index == left.end_mark.index + 1
    return touching and left.tag == _INT and right.tag in (_INT, _FLOAT)


def _joined(left: yaml.Node, right: yaml.Node) -> str:
    return f"{left.value},{right.value}"
