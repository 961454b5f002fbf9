"""Conditions derived from the graph of a network, as figures that a surveyor recognises.

Start reading at `derivation`. The linear `figures` are cycle bases of `graphs`, and so are
independent by construction. Among the others, `independence` chooses and adds what is missing.
"""

from geopipe.planning.conditions.cost import estimate_flops
from geopipe.planning.conditions.derivation import ConditionSet, derive_conditions
from geopipe.planning.conditions.further_unknowns import unsupported_unknowns
from geopipe.planning.conditions.misclosures import list_conditions, list_misclosures

__all__ = [
    "ConditionSet",
    "derive_conditions",
    "estimate_flops",
    "list_conditions",
    "list_misclosures",
    "unsupported_unknowns",
]
