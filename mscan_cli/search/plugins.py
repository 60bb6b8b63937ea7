"""A user's Python file, given by ``--plugin``. It travels to workers as source, and its faults name its lines."""

from __future__ import annotations

import hashlib
import inspect
import os
import re
import sys
import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import chdir, contextmanager, redirect_stdout
from dataclasses import dataclass
from functools import cache
from types import ModuleType
from typing import Any

from mscan_cli.support.errors import InputError, suggest
from mscan_cli.support.text import without_marks

DOTTED_NAME = r"\w[\w-]*\.\w+"
_LONGEST_MESSAGE = 500


class PluginError(InputError):
    """A fault in a user's function."""


class PluginRaisedError(PluginError):
    """A plug-in's function raised an exception, where it should have answered."""


@dataclass(frozen=True)
class Plugin:
    path: str
    source: bytes

    @property
    def name(self) -> str:
        return os.path.basename(self.path).removesuffix(".py")

    @property
    def checksum(self) -> str:
        return hashlib.sha256(self.source).hexdigest()

    @contextmanager
    def running(self, what: str) -> Iterator[None]:
        """The user's code prints to standard error, its errors become one line, and a change of folder is undone."""
        try:
            with redirect_stdout(sys.stderr), chdir("."):
                yield
        except (Exception, SystemExit) as error:
            lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == self.path]
            lines += [error.lineno] if isinstance(error, SyntaxError) and error.filename == self.path else []
            place = f"{self.path}, line {lines[-1]}" if lines else self.path
            said = " ".join(str(error).split())[:_LONGEST_MESSAGE].rstrip(".")
            raise PluginError(f"{what} raised {type(error).__name__} at {place}: {said}. Mend it there.") from None


@dataclass(frozen=True)
class Function:
    """A function of a plug-in, by the name that a config gives it."""

    name: str
    plugin: Plugin

    @classmethod
    def named(cls, name: str, plugins: Sequence[Plugin], arguments: Sequence[str]) -> Function:
        """The function of that name.

        It must take these positional ``arguments``. A name alone never leads to a file.
        """
        stem, _, own = name.partition(".")
        plugin = next((plugin for plugin in plugins if plugin.name == stem), None)
        if plugin is None:
            raise InputError(f"{name!r} is a function of your own, and only a flag runs code. Add --plugin {stem}.py.")
        members = vars(_module(plugin, name))
        if not callable(members.get(own)):
            defined = [
                key for key, value in members.items() if getattr(value, "__module__", None) == members["__name__"]
            ]
            raise InputError(
                f"{name}: {plugin.path} has no such function. {suggest(own, defined) if defined else 'Add it.'}"
            )
        function = cls(name, plugin)
        with plugin.running(name):
            signature = inspect.signature(function.code)
        try:
            signature.bind(*arguments, **function.options)
        except TypeError:
            raise function.fault(f"must take ({', '.join(arguments)}), with any options after a *") from None
        return function

    @property
    def code(self) -> Callable[..., Any]:
        return getattr(_module(self.plugin), self.name.partition(".")[2])  # type: ignore[no-any-return]

    @property
    def options(self) -> dict[str, Any]:
        """Its keyword-only parameters, with their defaults."""
        parameters = inspect.signature(self.code).parameters.values()
        return {
            parameter.name: parameter.default for parameter in parameters if parameter.kind is parameter.KEYWORD_ONLY
        }

    def takes(self, option: str) -> bool:
        """Whether it has that option, by name or through ``**``."""
        parameters = inspect.signature(self.code).parameters.values()
        return option in self.options or any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters)

    def __call__(self, *arguments: object, **options: object) -> Any:
        code = self.code
        try:
            with self.plugin.running(self.name):
                return code(*arguments, **options)
        except PluginError as error:
            raise PluginRaisedError(str(error)) from None

    def fault(self, what: str) -> PluginError:
        """An error that points at the function's first line."""
        compiled = getattr(inspect.unwrap(self.code), "__code__", None)
        line = f", line {compiled.co_firstlineno}" if compiled and compiled.co_filename == self.plugin.path else ""
        return PluginError(f"{self.name} ({self.plugin.path}{line}) {what}.")


def is_dotted(name: object) -> bool:
    """Whether a method or a family is named as ``file.function``."""
    return isinstance(name, str) and re.fullmatch(DOTTED_NAME, without_marks(name)) is not None


def _module(plugin: Plugin, wanted: str | None = None) -> ModuleType:
    with plugin.running(f"Loading {wanted or plugin.name}"):
        return _executed(plugin)


@cache
def _executed(plugin: Plugin) -> ModuleType:
    module = ModuleType(f"mscan_plugin_{plugin.name}")  # the prefix keeps a random.py from hiding Python's own
    module.__file__, sys.modules[module.__name__] = plugin.path, module
    exec(compile(plugin.source, plugin.path, "exec", dont_inherit=True), vars(module))
    return module
