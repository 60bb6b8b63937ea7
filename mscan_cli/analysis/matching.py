"""Match two lists of names: exactly, and then by a normal form wherever that is one to one."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from functools import cached_property

_EXTENSIONS = re.compile(r"(?<=.)(\.[A-Za-z][A-Za-z0-9]+)+$")
# Which form of our names is compared with which of theirs. What all names share is cut from one side at a time, or
# well_1 would match mouse_1.
_STAGES = (
    ("normal", "normal"),
    *(pair for form in ("stems", "cores", "bare") for pair in ((form, "normal"), ("normal", form))),
    ("stems", "stems"),
)


class Names:
    """Distinct names, with their forms."""

    def __init__(self, names: Sequence[str]) -> None:
        self.distinct = [name for name in dict.fromkeys(names) if name]

    def matched_in(self, others: "Names") -> dict[str, str]:
        """For each of these names that has one, its counterpart among the others."""
        theirs = set(others.distinct)
        pairs = {name: name for name in self.distinct if name in theirs}
        for our_form, their_form in _STAGES:
            if len(pairs) == min(len(self.distinct), len(theirs)):
                break
            ours, wanted, taken = getattr(self, our_form), getattr(others, their_form), set(pairs.values())
            for form in ours.keys() & wanted.keys():
                if ours[form] not in pairs and wanted[form] not in taken:
                    pairs[ours[form]] = wanted[form]
        return pairs

    @cached_property
    def normal(self) -> dict[str, str]:
        return self._by(self.distinct)

    @cached_property
    def stems(self) -> dict[str, str]:
        """The names by their forms without folders and extensions."""
        return self._by([_EXTENSIONS.sub("", _last_part(name)) for name in self.distinct])

    @cached_property
    def cores(self) -> dict[str, str]:
        """From each name without its folders and a shared ending, such as _R1.fastq.gz, to the full name."""
        return self._by(list(map(_last_part, self._without_ending))) if self._ending else {}

    @cached_property
    def bare(self) -> dict[str, str]:
        """The names of files by their forms without the shared folder, whose slashes R has turned into dots."""
        folder = _shared_start(self._without_ending).rfind(".") + 1
        return (
            self._by([name[folder:] for name in self._without_ending]) if _EXTENSIONS.search(f"_{self._ending}") else {}
        )

    @cached_property
    def _ending(self) -> str:
        shared = _shared_start([name[::-1] for name in self.distinct])[::-1] if len(self.distinct) > 1 else ""
        return shared.lstrip("0123456789")

    @cached_property
    def _without_ending(self) -> list[str]:
        return [name.removesuffix(self._ending) for name in self.distinct]

    def _by(self, variants: list[str]) -> dict[str, str]:
        """The names by the normal forms of their variants, unless two share one."""
        forms = list(map(normal_form, variants))
        counts = Counter(forms)
        return {form: name for form, name in zip(forms, self.distinct, strict=True) if form and counts[form] == 1}


def normal_form(name: str) -> str:
    """What survives R's make.names and a spreadsheet: no case, leading X or zeros, and one mark for all punctuation."""
    name = re.sub(r"^(\d+)\.0$", r"\1", unicodedata.normalize("NFKC", name).strip())
    name = re.sub(r"[\W_]+", ".", re.sub(r"^X(?=[\d\W_])", "", name)).strip(".")
    return re.sub(r"^0+(?=\d)", "", name).casefold()


def _shared_start(names: list[str]) -> str:
    first, last = min(names, default=""), max(names, default="")
    return first[: next((k for k, (a, b) in enumerate(zip(first, last, strict=False)) if a != b), len(first))]


def _last_part(path: str) -> str:
    return path.replace("\\", "/").rstrip("/").rpartition("/")[2]
