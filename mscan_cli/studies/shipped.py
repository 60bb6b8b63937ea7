"""The configs that come with the package."""

from pathlib import Path

from mscan_cli.support.errors import InputError, suggest

_PACKAGE = Path(__file__).parent.parent


def shipped_configs() -> dict[str, Path]:
    # A wheel carries them inside the package; a checkout keeps them beside it.
    folder = _PACKAGE / "configs" if (_PACKAGE / "configs").is_dir() else _PACKAGE.parent / "configs"
    return {path.stem: path for path in sorted(folder.glob("*.yaml"))}


def locate(source: str) -> Path:
    """A user's file or, failing that, the shipped config of that name."""
    path, shipped = Path(source), shipped_configs()
    if source in shipped and not path.is_file():
        return shipped[source]
    if not path.exists():
        raise InputError(f"{source} is neither a file nor a shipped config. {suggest(path.stem, shipped)}")
    return path
