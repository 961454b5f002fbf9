"""Elimination in groups: sparse linear algebra, with no geodesy in it.

`analyse` looks at a pattern and a tree of groups once. `factorise` then eliminates any matrix of
that pattern, and its `Factor` solves and gives the selected inverse.
"""

from .conditions import Correlates, condition_pattern, solve_conditions
from .factor import Factor, factorise
from .symbolic import Symbolic, analyse
from .threads import workers
from .tree import GroupTree

__all__ = [
    "Correlates",
    "Factor",
    "GroupTree",
    "Symbolic",
    "analyse",
    "condition_pattern",
    "factorise",
    "solve_conditions",
    "workers",
]
