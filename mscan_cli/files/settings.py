"""Read a YAML file of settings, within limits."""

import re
from pathlib import Path
from typing import Any

import yaml

from mscan_cli.errors import InputError
from mscan_cli.files.encoding import decode

MOST_BYTES = 1 << 20
MOST_VALUES = 100_000


class _Loader(yaml.SafeLoader):
    """A loader of our own, so that other users of PyYAML are not affected."""


# YAML 1.1 takes 1e-3 for text.
_Loader.add_implicit_resolver("tag:yaml.org,2002:float", re.compile(r"[-+]?\d+\.?\d*[eE][-+]?\d+$"), "-+0123456789")


def read_settings(path: Path) -> dict[Any, Any]:
    if path.is_dir():
        raise InputError("it is a folder. Give a YAML file.")
    with open(path, "rb") as file:
        raw = file.read(MOST_BYTES + 1)
    if len(raw) > MOST_BYTES:
        raise InputError("it is larger than 1 MiB, the limit for a config. Check that it is the right file.")
    try:
        loader = _Loader(decode(raw)[0])
        root = loader.get_single_node()
        _check_nodes(root)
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


def _check_nodes(root: yaml.Node | None) -> None:
    """Aliases let a tiny file stand for an endless one, and of a repeated key PyYAML silently keeps the last."""
    waiting, count = [root], 1
    while waiting:
        node = waiting.pop()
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
