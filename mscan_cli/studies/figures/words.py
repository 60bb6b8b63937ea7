"""What figures call methods, families and signals. A label that a user made up stays as it is."""

from mscan_cli.model.families import FAMILIES
from mscan_cli.studies.folder import Run

PAPER_NAMES = {
    "adaptive": "Adaptive Hill-climbing",
    "gss": "Golden Section Search",
    "gmg": "Greatest Marginal Gap",
    "spectral": "Spectral Method",
}
_METHODS = PAPER_NAMES | {
    "auto": "mscan’s default",
    "localize": "mscan localize, told nothing",
    "las": "LAS",
    "exact": "Exact scan",
    "oracle": "Oracle",
    "oracle_las": "LAS, told the size",
    "oracle_convex": "Convex relaxation, told the size",
    "oracle_spectral": "Spectral Method, better labelling",
}
_QUALIFIERS = {
    "corrected": "corrected",
    "full": "full SVD",
    "exact": "exact penalty",
    "approx": "approximate penalty",
    "sum": "best sum",
}
GOAL_NAMES = {"significant": "significant", "most": "mostly right", "exact": "exact"}
UNIT_SYMBOLS = {"theta_crit": r"$\theta_{\mathrm{crit}}$", "theta_0": r"$\theta_0$"}


def method_name(label: str) -> str:
    method, *qualifiers = label.split("_")
    if method in PAPER_NAMES and all(word in _QUALIFIERS for word in qualifiers):
        return ", ".join([PAPER_NAMES[method], *(_QUALIFIERS[word] for word in qualifiers)])
    return _METHODS.get(label, label)


def family_name(family: str) -> str:
    return family.capitalize() if family in FAMILIES else family


def signal_label(run: Run) -> str:
    return rf"Signal $\theta$ / {UNIT_SYMBOLS[run.config['theta_unit']]}"
