"""The files that ``--plugin`` names."""

from collections.abc import Iterable
from pathlib import Path

from mscan_cli.search.plugins import Plugin, is_dotted
from mscan_cli.support.errors import InputError


def read_plugins(paths: Iterable[Path] | None) -> tuple[Plugin, ...]:
    """Read the files. Each is run only when one of its functions is named."""
    plugins: dict[str, Plugin] = {}
    for path in paths or ():
        if path.suffix != ".py" or not is_dotted(f"{path.stem}.f"):
            raise InputError(f"--plugin {path}: name the file with letters, digits, '_' and '-', and end it in .py.")
        if not path.is_file():
            raise InputError(f"--plugin {path}: there is no such file. Check the path.")
        plugin = Plugin(str(path), path.read_bytes())
        if plugins.setdefault(plugin.name, plugin).source != plugin.source:
            raise InputError(f"--plugin {path}: another plug-in is also called {plugin.name!r}. Rename one of them.")
    return tuple(plugins.values())
