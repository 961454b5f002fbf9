"""Warnings. `review` gathers those that the plan gives rise to, and `solutions` has the rest."""

from geopipe.diagnosis.coverage import Coverage, coverage
from geopipe.diagnosis.warnings.borrowed_lengths import length_warnings
from geopipe.diagnosis.warnings.parameters import undetermined_parameters
from geopipe.diagnosis.warnings.set_ups import set_up_warnings
from geopipe.diagnosis.warnings.setting_up import (
    datum_words,
    dimension_warnings,
    refraction_warnings,
    survey_warnings,
)
from geopipe.errors import AdjustmentError
from geopipe.planning.plan import Plan


def review(plan: Plan) -> tuple[Coverage, list[str]]:
    """What the plan covers, and every warning that needs no solution."""
    survey, covered = plan.survey, coverage(plan)
    loss = [covered.loss] if covered.loss else []
    if all(step is plan.station_step and plan.station_step.idle for step in plan.steps):
        reasons = loss + covered.warnings + dimension_warnings(survey)
        reasons = reasons or ["The project has no observation in use."]
        raise AdjustmentError("\n".join(["There is nothing to adjust.", *reasons]))
    warnings = [*loss, *survey.project.warnings, *survey.faces.warnings]
    warnings += plan.stations.warnings if plan.stations else ()
    warnings += [*survey.approximation.notes, *covered.warnings, *survey_warnings(survey)]
    for step in plan.adjustments:
        warnings += datum_words(survey, step)[1] + refraction_warnings(survey, step)
    warnings += undetermined_parameters(plan) + set_up_warnings(plan)
    warnings += length_warnings(plan, covered.adjusted)
    return covered, [*warnings, *(plan.own_step.system.warnings if plan.own_step else ())]
