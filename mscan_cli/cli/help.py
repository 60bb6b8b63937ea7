"""Help in groups, and values for the shell to complete."""

from collections.abc import Callable
from importlib import import_module
from typing import Any

from typer.core import TyperCommand, TyperGroup

Groups = dict[str, list[tuple[str, str]]]  # under each title, names and their help


class GroupedCommand(TyperCommand):
    """A command whose help groups its options.

    Typer groups options only inside Rich's boxes, which wrap badly in a pipe or a narrow terminal.
    """

    def format_options(self, ctx: Any, formatter: Any) -> None:
        groups: Groups = {}
        for parameter in self.get_params(ctx):
            if record := parameter.get_help_record(ctx):
                usual = "Arguments" if parameter.param_type_name == "argument" else "Options"
                groups.setdefault(getattr(parameter, "rich_help_panel", None) or usual, []).append(record)
        _write_groups(formatter, groups)


class GroupedCommands(TyperGroup):
    """A list of commands whose help is grouped in the same way."""

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        groups: Groups = {}
        for name, command in self.commands.items():
            title = getattr(command, "rich_help_panel", None) or "Commands"
            groups.setdefault(title, []).append((name, command.get_short_help_str(90)))
        _write_groups(formatter, groups)


def _write_groups(formatter: Any, groups: Groups) -> None:
    for title, records in groups.items():
        with formatter.section(title):
            formatter.write_dl(records)


def names_in(module: str, table: str) -> Callable[[str], list[str]]:
    """A function that completes the names in that table. It imports the module only when the shell asks."""

    def complete(incomplete: str) -> list[str]:
        return [name for name in getattr(import_module(f"mscan_cli.{module}"), table) if name.startswith(incomplete)]

    return complete
