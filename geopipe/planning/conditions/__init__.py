"""Conditions derived from the graph of a network, as figures that a surveyor recognises.

`families` lists the figures. The linear ones are cycle bases, independent by construction. Of the
others `sweep` picks an independent set locally, and `completion` adds what is still missing.
"""

from geopipe.planning.conditions.cost import estimate_flops
from geopipe.planning.conditions.derivation import ConditionSet, derive_conditions
from geopipe.planning.conditions.misclosures import list_misclosures

__all__ = ["ConditionSet", "derive_conditions", "estimate_flops", "list_misclosures"]
