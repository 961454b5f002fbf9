"""Conditions and groups as they are listed for the user, in metres and radians."""

import numpy as np

from geopipe.arrays import Floats, Ints, Mask
from geopipe.project.units import Units
from geopipe.records import record
from geopipe.solving import GroupTree

# The inner angles of a figure are the same whichever way a project counts.
_OF_INNER_ANGLES = (
    "triangle",
    "polygon",
    "cosine rule",
    "sides and angles",
    "central system of distances",
)


@record
class ConditionList:
    """The conditions of one stage and one kind of figure, in a stable order."""

    stage: str
    kind: str  # such as "triangle"; "algebraic" for those that are no named figure
    unit: str  # of misclosure and sigma: "angle", "length", "ratio" or "number"
    offsets: Ints  # condition i runs through points[offsets[i] : offsets[i + 1]]
    points: Ints
    misclosure: Floats  # observed minus required; NaN in a design
    sigma: Floats  # a priori
    flagged: Mask  # the misclosure is too large for its sigma
    group: Ints  # index into the stage's GroupList; -1 unless adjusted by conditions
    transformed: Floats  # the misclosure left by the groups below; NaN unless by conditions

    def __len__(self) -> int:
        return len(self.misclosure)

    def shown_in(self, units: Units) -> tuple[str, float, int]:
        """The name and size of the project's unit for these misclosures, and their sign there."""
        turning = self.unit == "angle" and self.kind not in _OF_INNER_ANGLES
        return *units.of_sigmas(self.unit), -1 if turning and not units.clockwise else 1


@record
class GroupList:
    """The tree of groups of one stage, children before parents."""

    parent: Ints  # -1 for a root
    size: Ints  # conditions or unknowns
    vtpv: Floats  # the shares add up to the stage's; NaN in a plan or design

    @classmethod
    def of(cls, tree: GroupTree) -> "GroupList":
        return cls(tree.parent, tree.sizes, np.full(len(tree), np.nan))
