"""Whether a stored run is of a given config, although an earlier release had fewer keys to write down."""

import re
from dataclasses import replace
from typing import Any

from mscan_cli.studies.config import RESTARTS, Config, parse_config
from mscan_cli.studies.entries import Entry
from mscan_cli.studies.seeded import without_quirks
from mscan_cli.support.errors import InputError

# The release in which each method last changed its answers. The others never have. Stored answers test this.
_LAST_CHANGED = {"auto": (1, 6, 0), "localize": (1, 6, 0), "gss": (1, 3, 0)}


def has_changed_since(version: str | None, entry: Entry) -> bool:
    """Whether the method may now give other rows than in that release. None is a release that left no number."""
    if entry.method == "gss" and entry.options["sections"] == "as_coded":
        return False
    release = tuple(int(part) for part in re.findall(r"\d+", version or "0")[:3])
    return entry.method in _LAST_CHANGED and release < _LAST_CHANGED[entry.method]


def as_stored(stored: Any, study: str, config: Config) -> Config | None:
    """The config under which that run goes on, or None if it is another's. The order of keys does not matter."""
    try:
        settings = dict(stored["config"])
        before_neighbours = "methods" not in settings and "search" not in settings
        theirs = parse_config(settings | ({"search": "restarts"} if before_neighbours else {}), None, config.plugins)
        if stored["study"] != study:
            return None
    except (InputError, KeyError, TypeError, ValueError):
        return None
    if theirs == config:
        return config
    if config.stream == "r" and "stream" not in settings:  # the published configs had neither it nor its quirks
        methods = {label: without_quirks(entry) for label, entry in config.methods.items()}
        return theirs if theirs == replace(config, stream=theirs.stream, methods=methods) else None
    if before_neighbours and (surface := config.surface):  # the same file then meant plain restarts
        restarts = [surface.restarts, *([RESTARTS["restarts"]] if surface.restarts == RESTARTS[surface.search] else [])]
        if any(theirs == replace(config, surface=replace(surface, search="restarts", restarts=r)) for r in restarts):
            return theirs
    return None
