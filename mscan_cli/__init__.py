"""Find a hidden block of unusually large values in a noisy matrix.

The public interface is the names in ``__all__``. Every submodule is private and may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from mscan_cli.support.errors import InputError

if TYPE_CHECKING:
    from mscan_cli.analysis.estimator import MultiscaleScan as MultiscaleScan
    from mscan_cli.analysis.findings import Block
    from mscan_cli.analysis.localize import localize
    from mscan_cli.analysis.result import Result

__version__ = "1.6.0"
# MultiscaleScan is public too, but a star import must work without scikit-learn.
__all__ = ["Block", "InputError", "Result", "localize"]

# Loaded on first use, so that the command line starts without NumPy or scikit-learn.
_MODULES = {"localize": "localize", "Block": "findings", "Result": "result", "MultiscaleScan": "estimator"}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"mscan_cli.analysis.{_MODULES[name]}"), name)
