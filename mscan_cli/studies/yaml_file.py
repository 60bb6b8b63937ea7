"""Read a YAML file of settings, within limits."""

import re
from pathlib import Path
from typing import Any

import webencodings
import yaml

from mscan_cli.support.errors import InputError

MOST_BYTES = 1 << 20
MOST_VALUES = 100_000
MOST_DIGITS = 300


class _Loader(yaml.SafeLoader):
    """YAML 1.2's core schema. PyYAML follows 1.1, where 1:4 is 64, 010 is 8, `no` is false and 1e-3 is text."""

    yaml_implicit_resolvers: dict[Any, Any] = {}  # noqa: RUF012  (PyYAML's own way to start afresh)


def _whole_number(loader: _Loader, node: yaml.ScalarNode) -> int:
    if len(node.value) > MOST_DIGITS:
        raise InputError(
            f"line {node.start_mark.line + 1}: a number of {len(node.value):,} digits is too large. Shorten it."
        )
    return int(node.value, 0 if node.value[:2] in ("0o", "0x") else 10)


_Loader.add_constructor("tag:yaml.org,2002:int", _whole_number)
for _kind, _pattern in {
    "null": "~|null|Null|NULL|",
    "bool": "true|True|TRUE|false|False|FALSE",
    "int": "[-+]?[0-9]+|0o[0-7]+|0x[0-9a-fA-F]+|[1-9][0-9]{0,2}(_[0-9]{3})+",  # and thousands, as in 1_000
    "float": r"[-+]?(\.[0-9]+|[0-9]+(\.[0-9]*)?)([eE][-+]?[0-9]+)?|[-+]?\.(inf|Inf|INF)|\.(nan|NaN|NAN)",
    "merge": "<<",  # not in 1.2, but configs share options by it
}.items():
    _Loader.add_implicit_resolver(f"tag:yaml.org,2002:{_kind}", re.compile(rf"(?:{_pattern})\Z"), None)


def read_settings(path: Path) -> dict[Any, Any]:
    if path.is_dir():
        raise InputError("it is a folder. Give a YAML file.")
    with open(path, "rb") as file:
        raw = file.read(MOST_BYTES + 1)
    if len(raw) > MOST_BYTES:
        raise InputError("it is larger than 1 MiB, the limit for a config. Check that it is the right file.")
    try:
        # A comment in another encoding does no harm, and a value in one is refused with the nodes.
        loader = _Loader(webencodings.decode(raw, "utf-8", errors="replace")[0])
        root = loader.get_single_node()
        _check_nodes(root)
        _keep_as_typed(root)
        settings = root and loader.construct_document(root)
    except InputError:
        raise
    except yaml.MarkedYAMLError as error:
        line = f"line {error.problem_mark.line + 1}: " if error.problem_mark else ""
        raise InputError(f"{line}not valid YAML ({error.problem}). Check the indentation and brackets.") from None
    except (yaml.YAMLError, RecursionError, ValueError, KeyError, AttributeError) as error:
        raise InputError(f"not valid YAML ({str(error).splitlines()[0]}). Compare `mscan configs balanced`.") from None
    if not isinstance(settings, dict):
        raise InputError("expected lines of 'key: value'. See `mscan configs balanced` for an example.")
    return settings


def _keep_as_typed(root: yaml.Node | None) -> None:
    """Keep a study's name as text, even if it is 007 or 1.10."""
    for key, value in root.value if isinstance(root, yaml.MappingNode) else ():
        if isinstance(value, yaml.ScalarNode) and key.value == "name" and value.tag.endswith((":int", ":float")):
            value.tag = "tag:yaml.org,2002:str"


def _check_nodes(root: yaml.Node | None) -> None:
    """Refuse endless aliases, repeated keys and garbled text.

    Aliases let a tiny file stand for an endless one, and of a repeated key PyYAML silently keeps the last.
    """
    waiting, count = [root], 1
    while waiting:
        node = waiting.pop()
        if isinstance(node, yaml.ScalarNode) and "\ufffd" in node.value:
            raise InputError(f"line {node.start_mark.line + 1}: {node.value!r} is not UTF-8. Save the file as UTF-8.")
        if isinstance(node, yaml.MappingNode):
            seen = set()
            for key in (key for key, _ in node.value if isinstance(key, yaml.ScalarNode)):
                if key.value in seen:
                    raise InputError(f"line {key.start_mark.line + 1}: {key.value!r} is given twice. Keep one.")
                seen.add(key.value)
        if isinstance(node, yaml.CollectionNode):
            children = node.value if isinstance(node, yaml.SequenceNode) else [n for pair in node.value for n in pair]
            count += len(children)
            if count > MOST_VALUES:
                raise InputError(f"it expands to more than {MOST_VALUES:,} values. Use fewer aliases.")
            waiting += children
