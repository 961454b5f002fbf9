"""The named unknowns of every family, each with its sigma and its test."""

import math

from geopipe.adjustment.outcome import ParameterResult
from geopipe.stages.execute import Solutions


def parameter_results(solutions: Solutions) -> tuple[ParameterResult, ...]:
    """In the order of their blocks."""
    survey, results = solutions.survey, []
    for solution in solutions.solved:
        problem, stage = solution.problem, solution.problem.stage
        scaling = solutions.scaling_of(stage)
        scale = scaling.scale
        critical = scaling.factor(survey.project.settings.statistics.confidence)
        for parameter, entry in problem.parameters.items():
            value = math.nan if survey.design else float(solution.state[entry])
            sigma = scale * math.sqrt(solution.variance_of(entry))
            statistic = (value - problem.start[entry]) / sigma if sigma else math.nan
            results.append(
                ParameterResult(parameter, stage, value, sigma, float(statistic), float(critical))
            )
    return tuple(sorted(results, key=lambda result: result.parameter.block))
