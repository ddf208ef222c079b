"""An epidemic forecasting service. From Python, `forecast` and `analyze` work on a table, with no database."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from forecaster.errors import ForecasterError, InputError

if TYPE_CHECKING:
    from forecaster.analysis import analyze
    from forecaster.run.in_memory import forecast

__version__ = "1.1.0"
__all__ = ["ForecasterError", "InputError", "__version__", "analyze", "forecast"]

# These bring in every model, which would slow the start of every command.
_LAZY = {"analyze": "forecaster.analysis", "forecast": "forecaster.run.in_memory"}


def __getattr__(name: str) -> Any:
    if name not in _LAZY:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_LAZY[name]), name)
