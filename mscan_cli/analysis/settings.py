"""What an analysis was asked to do, checked."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from reprlib import repr as brief
from typing import Any

from mscan_cli.auto.background.fixed import FIXED
from mscan_cli.auto.background.models import MODELS, Normalization
from mscan_cli.auto.pipeline import AUTO
from mscan_cli.auto.request import SIGNS, Request
from mscan_cli.search.methods import METHODS, NAMES, Method
from mscan_cli.support import values
from mscan_cli.support.errors import InputError
from mscan_cli.support.text import label_text

NORMALIZATIONS = ("auto", "global", *FIXED, *MODELS, *(f"{name}+factors" for name in MODELS))
SIDES = ("rows", "columns")
LEVELS = {"auto": None, "rows": (True, False), "columns": (False, True), "both": (True, True), "none": (False, False)}
MOST_BLOCKS = 20  # what "all" stands for


@dataclass(frozen=True, kw_only=True)
class Settings(Request):
    method: Method = AUTO
    stability: int = 0
    adjust: tuple[str, ...] = ()  # the names of the fields that become the covariates
    baseline: tuple[str, ...] = ()  # the texts that pick its samples

    @classmethod
    def checked(cls, *, options: dict[str, Any], **given: Any) -> Settings:
        """The settings for the keywords of ``localize``, as the user gave them."""
        checks = {
            "method": _method,
            "blocks": _block_count,
            "direction": values.one_of(SIGNS),
            "normalize": _normalization,
            "levels": values.one_of(LEVELS),
            "baseline": _baseline_texts,
            "alpha": values.probability,
            "permutations": values.count,
            "stability": values.count,
            "seed": values.count,
            "samples": _side,
            "groups": _group_count,
            "adjust": _field_names,
        }
        own: dict[str, Any] = {name: values.named(name, checks[name], value) for name, value in given.items()}
        # Asking for one block, or for all, says nothing of how many groups there are.
        most_groups = None if given.get("blocks", 1) in (1, "all") else own["blocks"]
        settings = cls(
            **own, most_groups=most_groups, options={key: value for key, value in options.items() if value is not None}
        )
        if settings.permutations and 1 / (settings.permutations + 1) > settings.alpha:
            raise InputError(
                f"permutations: {settings.permutations} can never reach alpha = {settings.alpha:g}. "
                f"Use at least {math.ceil(1 / settings.alpha) - 1}."
            )
        if settings.direction == "mixed" and not settings.method.is_auto:
            raise InputError(
                f"direction: method {settings.method.name!r} cannot give rows signs of their own. Use method 'auto'."
            )
        if settings.groups and settings.blocks != 1:
            raise InputError("groups: every group is reported as a block, so give either groups or blocks.")
        if settings.groups and not settings.method.is_auto:
            raise InputError(f"groups: method {settings.method.name!r} finds blocks only. Use method 'auto'.")
        if (settings.groups or settings.adjust) and settings.normalize.factors:
            raise InputError(
                f"normalize: factors would take up the groups and the adjusted fields. Use {settings.normalize.name!r}."
            )
        if settings.baseline and settings.groups:
            raise InputError("baseline: its samples are in no block, and groups take every sample, so give only one.")
        if settings.baseline and settings.normalize.factors:
            raise InputError(
                f"normalize: factors would take up a change from the baseline, so use {settings.normalize.name!r}."
            )
        if settings.baseline:
            settings.refuse_fixed_rule("baseline", ("global",))
        if settings.levels != "auto":
            settings.refuse_fixed_rule("levels", () if settings.levels == "none" else ("global",))
        return settings

    def refuse_fixed_rule(self, option: str, others: tuple[str, ...] = ()) -> None:
        """Raise if the normalization is a fixed rule, or one of the ``others``, which would ignore that option."""
        if self.normalize.is_fixed or self.normalize.name in others:
            raise InputError(
                f"{option}: --normalize {self.normalize.name} settles the background by itself, so drop one of the two."
            )


def _method(value: object) -> Method:
    return value if isinstance(value, Method) else METHODS.get(values.one_of(NAMES)(value), AUTO)


def _normalization(value: object) -> Normalization:
    name, plus, _ = values.one_of(NORMALIZATIONS)(value).partition("+")
    return Normalization(name, factors=bool(plus))


def _block_count(value: object) -> int:
    if isinstance(value, str) and value == "all":
        return MOST_BLOCKS
    try:
        return values.whole_number(value)
    except InputError as error:
        raise InputError(f"{error} Give a number, or 'all'.") from None


def _side(value: object) -> int | None:
    return None if value is None else SIDES.index(values.one_of(SIDES)(value))


def _group_count(value: object) -> int | str | None:
    if value is None or (isinstance(value, str) and value == "auto"):
        return value
    try:
        return values.whole_number(value, least=2)
    except InputError as error:
        raise InputError(f"{error} Give a number, or 'auto'.") from None


def _baseline_texts(value: object) -> tuple[str, ...]:
    if value is None:
        return ()
    is_list = isinstance(value, Iterable) and not isinstance(value, str | bytes)
    texts = [value] if isinstance(value, str) else list(value) if is_list else []  # type: ignore[call-overload]
    if not texts:
        raise InputError(f"expected text such as 'FIRST..LAST', or a list of labels, got {brief(value)}.")
    return tuple(map(label_text, texts))


def _field_names(value: object) -> tuple[str, ...]:
    names = [] if value is None else [value] if isinstance(value, str) else value
    if not isinstance(names, list | tuple) or not all(isinstance(name, str) for name in names):
        raise InputError(f"expected the names of fields, as in ['batch'], got {brief(value)}.")
    return tuple(dict.fromkeys(names))
