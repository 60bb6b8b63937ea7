"""A study's settings, checked in full before any work starts."""

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from decimal import Decimal
from pathlib import Path
from reprlib import repr as brief
from typing import Any

from mscan_cli.model.families import FAMILIES, Family
from mscan_cli.model.planted import Design
from mscan_cli.model.thresholds import THETA_UNITS
from mscan_cli.search.methods import OPTION_CHECKS
from mscan_cli.search.plugins import Plugin, is_dotted
from mscan_cli.studies.entries import LOCALIZE, Entry, parse_entries
from mscan_cli.studies.plugin_family import PluginFamily
from mscan_cli.studies.seeded import STREAMS, check_servable
from mscan_cli.studies.shipped import locate
from mscan_cli.studies.yaml_file import read_settings
from mscan_cli.support import values
from mscan_cli.support.errors import InputError, suggest
from mscan_cli.support.memory import TRIAL_BYTES_PER_CELL, require_cells, require_memory
from mscan_cli.support.text import without_marks

MOST_TRIALS = 10_000_000
MOST_THETAS = 10_000
_COMMON_KEYS = ("name", "shape", "block", "designs", "families", "theta", "theta_unit", "reps", "seed", "stream")
METHOD_KEYS = ("methods",)
THRESHOLD_KEYS = ("methods", "goals", "precision")
GOALS = ("exact", "most", "significant")
SURFACE_KEYS = ("max_size", "search", "restarts", "penalty", "delta", "keep_surfaces")
RESTARTS = {"neighbours": 2, "restarts": 100}  # the default for each search of a surface


@dataclass(frozen=True)
class Surface:
    """How ``unimodality`` maps f(m, n). ``bounds`` has the largest size for each design."""

    bounds: tuple[tuple[int, int], ...]
    search: str
    restarts: int
    penalty: str
    delta: float
    keep_surfaces: int | None  # of how many matrices per setting the whole surface is saved; None for all


@dataclass(frozen=True)
class Config:
    name: str
    designs: tuple[Design, ...]
    families: tuple[str, ...]
    multiples: tuple[float, ...]
    theta_unit: str = "theta_crit"
    reps: int = 1
    seed: int = 100
    methods: dict[str, Entry] = field(default_factory=dict)
    surface: Surface | None = None
    stream: str = STREAMS[0]
    plugins: tuple[Plugin, ...] = field(default=(), compare=False)
    goals: tuple[str, ...] = ()  # a threshold study has these, and no multiples
    precision: float = 0.015  # the share of a critical signal to which it is bisected

    def family(self, name: str) -> Family:
        return PluginFamily(name, self.plugins) if is_dotted(name) else FAMILIES[name]

    def checksums(self) -> list[dict[str, str]]:
        """The names and checksums of the plug-ins that it uses."""
        names = [*self.families, *(entry.method for entry in self.methods.values())]
        used = {name.partition(".")[0] for name in names if is_dotted(name)}
        plugins = sorted(self.plugins, key=lambda plugin: plugin.name)
        return [{"name": plugin.name, "sha256": plugin.checksum} for plugin in plugins if plugin.name in used]

    def warnings(self) -> list[str]:
        families = (PluginFamily(name, self.plugins) for name in self.families if is_dotted(name))
        return [warning for family in families if (warning := family.warning(self.seed))]

    def theta(self, design: Design, multiple: float) -> float:
        return multiple * THETA_UNITS[self.theta_unit](design)

    def bound(self, design: Design) -> tuple[int, int]:
        assert self.surface
        return self.surface.bounds[self.designs.index(design)]

    def resolved(self) -> dict[str, Any]:
        """The settings with every default filled in, in the form of a config file."""
        designs = [{"shape": design[:2], "block": design[2:]} for design in self.designs]
        own: dict[str, Any] = {"methods": {label: entry.resolved() for label, entry in self.methods.items()}}
        if self.stream != STREAMS[0]:
            own = {"stream": self.stream, **own}
        if self.surface:
            own = asdict(self.surface)
            designs = [{**design, "max_size": bound} for design, bound in zip(designs, own.pop("bounds"), strict=True)]
        signals = {"theta": self.multiples, "theta_unit": self.theta_unit}
        return {
            "name": self.name,
            **(designs[0] if len(designs) == 1 else {"designs": designs}),
            "families": self.families,
            **({"goals": self.goals, "precision": self.precision} if self.goals else signals),
            "reps": self.reps,
            "seed": self.seed,
            **own,
        }


def load_config(
    source: str, own_keys: Collection[str] | None, plugins: Sequence[Plugin] = (), **overrides: object
) -> Config:
    """Read a file or a shipped config. ``own_keys`` are the study's; None takes whichever study the file is for."""
    path = locate(source)
    try:
        settings = {"name": _name_from(path), **read_settings(path)}
        _check_command(settings, own_keys, source)
        given = {key: value for key, value in overrides.items() if value is not None}
        return parse_config(settings | given, own_keys, plugins)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _check_command(settings: Mapping[Any, Any], own_keys: Collection[str] | None, source: str) -> None:
    if own_keys in (METHOD_KEYS, SURFACE_KEYS) and "goals" in settings:
        raise InputError(f"this config has goals, and seeks the signal for each. Run: mscan threshold {source}")
    if own_keys == THRESHOLD_KEYS and (fixed := [key for key in ("theta", "theta_unit", "stream") if key in settings]):
        raise InputError(f"{fixed[0]}: a threshold study chooses its own signals. Remove it, or run a sweep.")
    if own_keys == METHOD_KEYS and "methods" not in settings and settings.keys() & set(SURFACE_KEYS):
        raise InputError(f"this config maps a surface, and has no methods. Run: mscan unimodality {source}")
    if own_keys == SURFACE_KEYS and "methods" in settings:
        raise InputError(f"this config compares methods. Run: mscan sweep {source}, or mscan time {source}")
    if own_keys == SURFACE_KEYS and settings.get("stream") == "r":
        raise InputError("stream: R's stream serves sweeps and timings, and no surface. Remove 'stream: r'.")


def parse_config(
    settings: Mapping[Any, Any], own_keys: Collection[str] | None, plugins: Sequence[Plugin] = ()
) -> Config:
    if own_keys is None:
        own_keys = _keys_for(settings)
    _check_keys(settings, (*_COMMON_KEYS, *own_keys))

    def setting(key: str, check: Callable[[object], Any], default: object) -> Any:
        return values.named(key, check, settings.get(key, default))

    places = _places(settings, ("shape", "block", "max_size") if "max_size" in own_keys else ("shape", "block"))
    designs = tuple(values.named(where, _design, place) if where else _design(place) for where, place in places)
    _require_distinct(designs, "designs: ")
    seeks_signals = "goals" in own_keys
    if "theta" not in settings and not seeks_signals:
        raise InputError("theta: missing. Give multiples of theta_crit, as in [1.0, 2.0].")
    methods, surface = {}, None
    if "methods" in own_keys:
        methods = setting("methods", lambda given: parse_entries(given, designs, plugins), None)
    else:
        search = setting("search", values.one_of(RESTARTS), "neighbours")
        surface = Surface(
            tuple(_bound(settings | place, design) for (_, place), design in zip(places, designs, strict=True)),
            search,
            setting("restarts", OPTION_CHECKS["restarts"], RESTARTS[search]),
            setting("penalty", OPTION_CHECKS["penalty"], "exact"),
            setting("delta", OPTION_CHECKS["delta"], 0),
            setting("keep_surfaces", lambda value: None if value is None else values.count(value), None),
        )
    config = Config(
        setting("name", _name, "simulated"),
        designs,
        setting("families", lambda given: _families(given, plugins), ["normal"]),
        () if seeks_signals else setting("theta", _multiples, None),
        setting("theta_unit", values.one_of(THETA_UNITS), "theta_crit"),
        setting("reps", values.whole_number, 30 if methods else 1),
        setting("seed", values.count, Config.seed),
        methods,
        surface,
        setting("stream", values.one_of(STREAMS), STREAMS[0]),
        tuple(plugins),
        setting("goals", lambda given: _goals(given, methods), ["exact"]) if seeks_signals else (),
        setting("precision", _precision, Config.precision),
    )
    _check_extent(config)
    return config


def _keys_for(settings: Mapping[Any, Any]) -> Collection[str]:
    """The keys of the study that these settings are for."""
    if "methods" not in settings:
        return SURFACE_KEYS
    return METHOD_KEYS if "theta" in settings else THRESHOLD_KEYS


def _goals(value: object, methods: Mapping[str, Entry]) -> tuple[str, ...]:
    goals = _require_distinct(tuple(map(values.one_of(GOALS), value if isinstance(value, list) else [value])))
    has_verdict = [entry.method == LOCALIZE for entry in methods.values()]
    if "significant" in goals and not any(has_verdict):
        raise InputError("only the method 'localize' gives a verdict. Add it, or remove 'significant'.")
    if goals == ("significant",) and not all(has_verdict):
        raise InputError("only the method 'localize' gives a verdict. Add 'exact' or 'most' for the others.")
    return goals


def _precision(value: object) -> float:
    if (share := values.probability(value)) < 1e-6:
        raise InputError("the tables keep six digits. Give at least 1e-6.")
    return share


def _check_keys(settings: Mapping[Any, Any], known: Collection[str], where: str = "") -> None:
    for key in settings:
        if key not in known:
            raise InputError(f"{where}{brief(key)} is not a key here. {suggest(key, known)}")


def _places(settings: Mapping[Any, Any], keys: Collection[str]) -> list[tuple[str, Any]]:
    """The mappings that each describe a design, with their names for messages."""
    if "designs" not in settings:
        return [("", settings)]
    listed = settings["designs"]
    if "shape" in settings or "block" in settings:
        raise InputError("designs: give either this list, or shape and block, but not both.")
    if not isinstance(listed, list) or not listed or not all(isinstance(place, dict) for place in listed):
        raise InputError("designs: expected a list such as [{shape: [300, 360], block: [40, 60]}].")
    places = [(f"designs, item {number}", place) for number, place in enumerate(listed, 1)]
    for where, place in places:
        _check_keys(place, keys, f"{where}: ")
    return places


def _design(place: Any) -> Design:
    shape, block = (values.named(key, values.size, place.get(key)) for key in ("shape", "block"))
    if block[0] >= shape[0] or block[1] >= shape[1]:
        raise InputError(f"block: {list(block)} must be smaller than the shape, {list(shape)}, on both sides.")
    values.named("shape", lambda _: require_cells(shape, TRIAL_BYTES_PER_CELL), None)
    return Design(*shape, *block)


def _bound(place: Mapping[Any, Any], design: Design) -> tuple[int, int]:
    m, n = values.named("max_size", values.size, place.get("max_size", (2 * design.m, 2 * design.n)))
    return min(m, design.M), min(n, design.N)


def _name_from(path: Path) -> str:
    return re.sub(r"[^\w.-]+", "_", path.stem).strip(".-")[:100] or "study"


def _name(value: object) -> str:
    is_text = isinstance(value, str | int) and not isinstance(value, bool)
    if not is_text or not re.fullmatch(r"\w[\w .-]{0,99}", without_marks(str(value))):
        raise InputError(f"it names a folder, so use letters, digits, '.', '_' and '-'; got {brief(value)}.")
    return str(value)


def _families(value: object, plugins: Sequence[Plugin]) -> tuple[str, ...]:
    names: list[Any] = value if isinstance(value, list) else [value]
    for name in names:
        if is_dotted(name):
            PluginFamily(name, plugins)
        else:
            values.one_of(FAMILIES)(name)
    return _require_distinct(tuple(names))


def _multiples(value: object) -> tuple[float, ...]:
    if not isinstance(value, dict):
        return _require_distinct(tuple(map(values.non_negative, value if isinstance(value, list) else [value])))
    keys = ("start", "stop", "step")
    _check_keys(value, keys)
    # Decimal steps give 1.3 and not 1.3000000000000003, so a grid and a list name the same trials.
    start, stop, step = (Decimal(repr(values.named(key, values.non_negative, value.get(key)))) for key in keys)
    if not step or stop < start or (stop - start) / step > MOST_THETAS:
        raise InputError(f"needs start ≤ stop, and a step above 0 that gives at most {MOST_THETAS:,} values.")
    return _require_distinct(tuple(float(start + k * step) for k in range(int((stop - start) / step) + 1)))


def _require_distinct(items: tuple[Any, ...], where: str = "") -> tuple[Any, ...]:
    if not items or len(set(items)) < len(items):
        raise InputError(f"{where}expected at least one value, and none of them twice.")
    return items


def _check_extent(config: Config) -> None:
    if len(config.designs) * len(config.families) * max(1, len(config.multiples)) * config.reps > MOST_TRIALS:
        raise InputError(f"reps: the study would draw more than {MOST_TRIALS:,} matrices. Use fewer.")
    if config.surface and config.surface.search == "neighbours":
        cells = max(m * n * (d.M + d.N) for d, (m, n) in zip(config.designs, config.surface.bounds, strict=True))
        require_memory(2 * cells, "max_size: keeping a block for every size", "Lower it, or give 'search: restarts'.")
    for label, entry in config.methods.items():
        if not (any if config.goals else all)(map(entry.takes, config.designs)):
            raise InputError(f"{label}: it needs an SVD in each round. Use a smaller shape, or raise its max_cells.")
    strongest = max(config.theta(design, max(config.multiples, default=0)) for design in config.designs)
    for family in config.families:
        if strongest > (limit := config.family(family).largest_theta):
            raise InputError(f"theta: θ = {strongest:.3g} is past {limit:g}, the most for {family}. Lower it.")
    if config.stream == "r":
        check_servable(config.seed, config.families, strongest, config.methods)
