"""Adjusts the user's own linear conditions on named quantities, in the user's own units."""

from dataclasses import dataclass

from geopipe.arrays import Floats, Ints, Mask
from geopipe.planning.listing import GroupList
from geopipe.project.data import OwnConditions
from geopipe.quality.fit import Fit


@dataclass(frozen=True, eq=False)
class OwnQuantities:
    """In the order of the input. Adjusted is value plus residual."""

    names: tuple[str, ...]
    value: Floats
    sigma: Floats  # a priori
    adjusted: Floats
    residual: Floats
    primary: Floats
    secondary: Floats
    adjusted_sigma: Floats  # scaled
    redundancy: Floats


@dataclass(frozen=True, eq=False)
class OwnConditionList:
    """In the order of the input, the dropped ones included."""

    names: tuple[str, ...]
    group: Ints  # index into the groups
    misclosure: Floats  # observed minus required
    sigma: Floats  # of the misclosure, a priori
    transformed: Floats  # the misclosure left by the groups below
    correlate: Floats  # 0 where dropped
    dropped: Mask  # it follows from others


@dataclass(frozen=True, eq=False)
class OwnFunctions:
    names: tuple[str, ...]
    value: Floats  # of the adjusted quantities
    sigma: Floats  # scaled
    inverse_weight: Floats  # Iwanow's 1/P (18): the a priori variance


@dataclass(frozen=True, eq=False)
class OwnResult:
    given: OwnConditions  # with the file and line of every entry
    quantities: OwnQuantities
    conditions: OwnConditionList
    groups: GroupList
    group_names: tuple[str, ...]
    functions: OwnFunctions
    fit: Fit
    scale: float  # what the a priori standard deviations of the results were multiplied by
    warnings: tuple[str, ...]
