"""Warnings about named unknowns, such as a block's scale, that the network cannot determine."""

import numpy as np

from geopipe.model.unknowns import Parameter
from geopipe.planning.plan import Plan
from geopipe.project.data import Project
from geopipe.stages.execute import Solutions
from geopipe.wording import listed

# A parameter is barely determined if one sigma of it changes its rows by this many of theirs.
_WEAK = 30.0
_NEEDS = {
    "geoid_offset": "A geoid offset needs one height above the geoid and one above the ellipsoid.",
    "geoid_tilt_east": "A geoid tilt needs GNSS and levelled heights at three points, not in line.",
    "offset": "An offset needs redundant distances of unlike lengths, as among points in a line.",
    "scale": "A scale needs two fixed points, or another block that gives the scale.",
    **dict.fromkeys(
        ("rotation_east", "rotation_north", "rotation_up"),
        "A rotation needs three fixed points that are not in a line, or other observations.",
    ),
}


def undetermined_parameters(plan: Plan) -> list[str]:
    """Those that are held, and those of a block that no stage adjusts."""
    project = plan.survey.project
    found = [
        (parameter, bool(step.problem.unknown[entry]))
        for step in plan.adjustments
        for parameter, entry in step.problem.parameters.items()
    ]
    held = [(each.block, each.name) for each, adjusted in found if not adjusted]
    present = {each.block for each, _ in found}
    for number, block in enumerate(project.blocks):
        held += [(number, name) for name in block.estimate if number not in present]
    if not held:
        return []
    names = listed([_words(project, *each) for each in dict.fromkeys(held)])
    needs = dict.fromkeys(_NEEDS[name] for _, name in held if name in _NEEDS)
    text = f"The observations do not determine {names}. Each is held as stated, and the sigmas"
    return [" ".join([f"{text} take it to be exact.", *needs])]


def weak_parameters(solutions: Solutions) -> list[str]:
    weak: list[Parameter] = []
    for solution in solutions.solved:
        problem, normals = solution.problem, solution.normals
        for parameter, entry in problem.parameters.items():
            if (column := problem.column[entry]) >= 0:
                rows = int(np.count_nonzero(normals.design.indices == column))
                if solution.variance_of(entry) * normals.diagonals[0, column] > _WEAK**2 * rows:
                    weak.append(parameter)
    if not weak:
        return []
    names = listed([_words(solutions.survey.project, each.block, each.name) for each in weak])
    return [
        f"The observations barely determine {names}, which weakens the coordinates."
        " A stated value will give better ones."
    ]


def _words(project: Project, block: int, name: str) -> str:
    owner = f" of '{project.blocks[block].name}'" if block >= 0 else ""
    return f"the {name.replace('_', ' ')}{owner}"
