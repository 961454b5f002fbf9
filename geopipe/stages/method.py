"""The choice between conditions and parameters."""

from dataclasses import dataclass

from geopipe.errors import AdjustmentError
from geopipe.planning.conditions import estimate_flops
from geopipe.progress import announce
from geopipe.stages.by_conditions import ConditionPlan, ConditionTask, plan_conditions
from geopipe.stages.setup import Setup
from geopipe.wording import counted

_NEGLIGIBLE = 1e6  # operations


@dataclass(frozen=True, eq=False)
class Choice:
    reason: str
    conditions: ConditionPlan | None = None

    @property
    def method(self) -> str:
        return "parameters" if self.conditions is None else "conditions"


def _rough(number: float) -> str:
    """To two digits.

    >>> _rough(412_345), _rough(3.14e9)
    ('410,000', '3,100 million')
    """
    number = float(f"{number:.2g}")
    return f"{number / 1e6:,.10g} million" if number >= 1e6 else f"{number:,.0f}"


def _sizes(setup: Setup, by_conditions: float) -> str:
    return (
        f"about {_rough(by_conditions)} operations for {counted(setup.redundancy, 'condition')},"
        f" {_rough(setup.system.symbolic.flops)} for {counted(setup.model.size, 'unknown')}"
    )


def choose_method(setup: Setup, task: ConditionTask) -> Choice:
    """`auto` takes the method whose normal equations cost fewer operations."""
    wanted, redundancy = setup.settings.method, setup.redundancy
    if wanted == "parameters":
        return Choice("the project asks for parameters")
    if setup.survey.spatial:
        return Choice("a network in three dimensions goes by parameters")
    if not redundancy:
        return Choice("without redundancy there is no condition")
    if wanted == "conditions":
        announce(f"{setup.model.stage}: deriving the conditions")
        return Choice("the project asks for conditions", plan_conditions(task))
    by_parameters = setup.system.symbolic.flops
    by_conditions = estimate_flops(setup.model, redundancy)
    sizes = _sizes(setup, by_conditions)
    if by_conditions >= by_parameters:
        return Choice(f"parameters are cheaper: {sizes}")
    announce(f"{setup.model.stage}: deriving the conditions")
    try:
        plan = plan_conditions(task)
    except AdjustmentError:
        return Choice(f"conditions would be cheaper, but no complete set was found: {sizes}")
    if plan.flops > max(by_parameters, _NEGLIGIBLE):  # the estimate cannot see a hub
        return Choice(f"parameters are cheaper: {_sizes(setup, plan.flops)}")
    return Choice(f"conditions are cheaper: {sizes}", plan)
