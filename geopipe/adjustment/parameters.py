"""The named unknowns of every family, each with its sigma and its test."""

import math

from scipy import special

from geopipe.adjustment.outcome import ParameterResult
from geopipe.stages.execute import Solutions


def parameter_results(solutions: Solutions) -> tuple[ParameterResult, ...]:
    """The test is Student's where sigma0 has scaled the sigmas, and else the normal one."""
    survey, results = solutions.survey, []
    level = (1 + survey.project.settings.statistics.confidence) / 2
    for solution in solutions.solved:
        problem, stage = solution.problem, solution.problem.stage
        scale, freedom = solutions.scale_of(stage), solutions.fit_of(stage).redundancy
        critical = special.stdtrit(freedom, level) if scale != 1 else special.ndtri(level)
        for parameter, entry in problem.parameters.items():
            value = math.nan if survey.design else float(solution.state[entry])
            sigma = scale * math.sqrt(solution.variance_of(entry))
            statistic = (value - problem.start[entry]) / sigma if sigma else math.nan
            results.append(
                ParameterResult(parameter, stage, value, sigma, float(statistic), float(critical))
            )
    return tuple(sorted(results, key=lambda result: result.parameter.block))
