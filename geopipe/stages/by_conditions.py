"""Adjustment by conditions, in groups after Gauß and Krüger (Iwanow 1960)."""

from collections.abc import Callable
from dataclasses import dataclass

from geopipe.arrays import Floats, Ints, Mask, Sparse
from geopipe.errors import AdjustmentError
from geopipe.network.model import Model
from geopipe.planning.listing import ConditionList, GroupList


@dataclass(frozen=True, eq=False)
class ConditionTask:
    """A stage to be adjusted by conditions. The model's values are those after the station stage."""

    model: Model
    observed: Floats  # the values before the station stage
    merged: Mask  # the rows that the station stage adjusted
    adjusted_covariance: Callable[[Ints], Sparse]  # of some rows, after the station stage
    redundancy: int  # the stage's own, without that of the station stage
    group_size: int | None
    confidence: float
    max_iterations: int
    fit_state: Callable[[Floats, Floats], Floats]  # (values, state to start from) -> state


@dataclass(frozen=True, eq=False)
class ConditionPlan:
    conditions: tuple[ConditionList, ...]
    groups: GroupList
    flops: float
    bytes: int


@dataclass(frozen=True, eq=False)
class ConditionSolution:
    """Corrections to the model's values, one for each row."""

    residuals: Floats
    primary: Floats
    secondary: Floats
    vtpv: float
    iterations: int
    conditions: tuple[ConditionList, ...]
    groups: GroupList
    variance_of: Callable[[Sparse], Floats]  # gradients by the model's unknowns, one row each


def plan_conditions(task: ConditionTask) -> ConditionPlan:
    raise AdjustmentError("The conditions of this network could not be derived.")


def adjust_by_conditions(task: ConditionTask, plan: ConditionPlan) -> ConditionSolution:
    raise AdjustmentError("The conditions of this network could not be derived.")
