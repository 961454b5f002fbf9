"""Least-squares adjustment of geodetic survey networks.

The names in `__all__` are the library; see docs/reference/library.md. Every submodule is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from geopipe.errors import AdjustmentError, GeopipeError, InputError
from geopipe.version import __version__

if TYPE_CHECKING:
    from geopipe.library import Plan, Project, Results, design, load, plan, run
    from geopipe.own_conditions.library import ConditionAdjustment, adjust_conditions

__all__ = [
    "AdjustmentError",
    "ConditionAdjustment",
    "GeopipeError",
    "InputError",
    "Plan",
    "Project",
    "Results",
    "__version__",
    "adjust_conditions",
    "design",
    "load",
    "plan",
    "run",
]


def __getattr__(name: str) -> Any:
    # NumPy and its like load on first use, so that `geopipe --help` answers at once.
    if name not in __all__:
        raise AttributeError(f"module 'geopipe' has no attribute {name!r}")
    linear = name in ("ConditionAdjustment", "adjust_conditions")
    module = "own_conditions.library" if linear else "library"
    return getattr(import_module(f"geopipe.{module}"), name)


def __dir__() -> list[str]:
    return list(__all__)
