"""Elimination in groups: sparse linear algebra, with no geodesy in it.

`analyse` looks at a pattern and a tree of groups once. `factorise` then eliminates any matrix of
that pattern, and its `Factor` solves and gives the selected inverse.
"""

from .blas import one_thread
from .conditions import Correlates, condition_pattern, solve_conditions
from .connection import cluster, has_spare_thread, on_cluster
from .factor import Factor, blocks_of, factorise
from .runner import ClusterError
from .symbolic import Symbolic, analyse
from .threads import workers
from .tree import GroupTree

__all__ = [
    "ClusterError",
    "Correlates",
    "Factor",
    "GroupTree",
    "Symbolic",
    "analyse",
    "blocks_of",
    "cluster",
    "condition_pattern",
    "factorise",
    "has_spare_thread",
    "on_cluster",
    "one_thread",
    "solve_conditions",
    "workers",
]
