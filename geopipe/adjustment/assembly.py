"""Puts the solutions of the stages together into one Adjustment."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from geopipe import solving
from geopipe.adjustment.design import without_fit, without_stand_ins
from geopipe.adjustment.functions import derived_results
from geopipe.adjustment.observations import observation_results
from geopipe.adjustment.outcome import Adjustment, StageSummary
from geopipe.adjustment.parameters import parameter_results
from geopipe.adjustment.points import point_groups, point_results
from geopipe.adjustment.refraction import loose_coefficients, refraction_results
from geopipe.adjustment.set_ups import set_up_results, understated_set_ups
from geopipe.arrays import Ints
from geopipe.beside import beside
from geopipe.diagnosis.warnings import review
from geopipe.diagnosis.warnings.parameters import weak_parameters
from geopipe.diagnosis.warnings.setting_up import datum_words
from geopipe.diagnosis.warnings.solutions import implausible
from geopipe.model.estimation.fit import Fit
from geopipe.model.estimation.scaling import Scaling
from geopipe.own_conditions.adjustment import OwnResult
from geopipe.planning.listing import ConditionList
from geopipe.planning.resources import MANY_ROWS
from geopipe.planning.summary import lone_station_misclosures, outline_stages
from geopipe.project.data import Project
from geopipe.quality.findings import Finding
from geopipe.quality.outlier_tests import OutlierTest
from geopipe.quality.reweighting import variance_components
from geopipe.quality.row_tests import RowTests, row_tests
from geopipe.quality.snooping import Rejection
from geopipe.stages.by_conditions import ConditionSolution
from geopipe.stages.by_parameters import Solution
from geopipe.stages.execute import Solutions
from geopipe.stages.station import StationResult
from geopipe.wording import listed

# With fewer, two threads only take turns. With more, the memory for both tasks at once is too dear.
_ROWS_FOR_TWO_THREADS = range(5_000, MANY_ROWS)


def assemble(
    project: Project,
    solutions: Solutions,
    rejections: tuple[Rejection, ...],
    notes: tuple[str, ...],
    own: OwnResult | None,
    find_causes: Callable[[RowTests], tuple[Finding, ...]],
) -> Adjustment:
    plan, survey, stations = solutions.plan, solutions.survey, solutions.stations
    covered, warnings = review(plan)
    worthwhile = len(survey.active) in _ROWS_FOR_TWO_THREADS and solving.has_spare_thread()
    with beside(worthwhile) as start:
        listing = start(_conditions, solutions)  # they need nothing of the inverse
        comparing = start(refraction_results, solutions)
        tests = row_tests(solutions)
        points = point_results(solutions, covered)
        derived = derived_results(solutions, points.coordinates)
        components = variance_components(solutions, tests)
        observations = observation_results(solutions, tests, rejections)
        refraction, conditions = comparing(), listing()
    points = replace(points, group=point_groups(solutions, conditions))

    outlines, summaries = outline_stages(plan, conditions), {}
    if stations and "station" in outlines:
        summaries["station"] = _station_summary(solutions, stations, tests.horizontal)
    for solution in solutions.solved:
        stage = solution.problem.stage
        summaries[stage] = _summary(solutions, solution, tests.of_stage(stage))
    findings = find_causes(tests)
    explained = any(len(each.rows) and not each.blames_rows for each in findings)
    warnings += [*notes, *implausible(solutions, points.covariance, tests, explained)]
    warnings += derived.warnings
    warnings += loose_coefficients(solutions, refraction) + weak_parameters(solutions)
    set_ups = set_up_results(solutions, tests)
    warnings += understated_set_ups(project, set_ups)
    if rejections:
        warnings.append(_set_aside(survey.project, survey.faces.lead, rejections))
    warnings += [each.headline for each in findings if each.likeliest.cause == "control"]
    adjustment = Adjustment(
        project=project,
        design=survey.design,
        total=solutions.total + (own.fit if own else Fit()),
        stages=summaries,
        scaling=_scaling(solutions, own),
        points=without_stand_ins(project, points) if survey.design else points,
        observations=observations,
        conditions=conditions,
        groups={solution.problem.stage: solution.list_groups() for solution in solutions.solved},
        plan=outlines,
        warnings=tuple(dict.fromkeys(warnings)),
        stations=stations,
        faces=survey.faces,
        order=survey.order,
        refraction=refraction,
        set_ups=set_ups,
        parameters=parameter_results(solutions),
        functions=derived.functions,
        relative_ellipses=derived.relative_ellipses,
        variance_components=components,
        rejections=tuple(replace(r, row=int(survey.order[r.row])) for r in rejections),
        findings=findings,
        own=own,
        loss=covered.loss,
        transformations=survey.transformations,
    )
    return without_fit(adjustment) if survey.design else adjustment


def _conditions(solutions: Solutions) -> tuple[ConditionList, ...]:
    listings = (solution.list_conditions() for solution in solutions.solved)
    return sum(listings, lone_station_misclosures(solutions.plan))


def _station_summary(
    solutions: Solutions, stations: StationResult, test: OutlierTest
) -> StageSummary:
    return StageSummary(
        fit=stations.fit,
        method=stations.method,
        observations=int(stations.merged.sum()),
        unknowns=stations.unknowns,
        scaling=solutions.scaling_of("station"),
        conditions=stations.fit.redundancy,
        test=test.name,
        critical=test.critical,
    )


def _summary(solutions: Solutions, solution: Solution, test: OutlierTest) -> StageSummary:
    step, problem = solution.step, solution.problem
    return StageSummary(
        fit=solution.fit,
        method=step.method,
        observations=len(problem.rows),
        unknowns=problem.size,
        scaling=solutions.scaling_of(step.stage),
        reason=step.reason,
        defect=step.structure.defect,
        datum=datum_words(solution.survey, step)[0],
        conditions=solution.fit.redundancy,
        groups=len(step.tree),
        iterations=solution.iterations,
        test=test.name,
        critical=test.critical,
        control=solution.control if isinstance(solution, ConditionSolution) else None,
    )


def _scaling(solutions: Solutions, own: OwnResult | None) -> str:
    survey = solutions.survey
    if survey.design:
        return "a priori, as this is a design"
    if survey.project.settings.statistics.scale == "apriori":
        return "a priori, as the project asks"
    present = {"network": solutions.network or solutions.stations, "height": solutions.height}
    names = {"network": "positions" if solutions.network else "directions", "height": "heights"}
    scalings = {names[stage]: solutions.scaling_of(stage) for stage, ran in present.items() if ran}
    scalings |= {"own conditions": own.scaling} if own else {}
    if len(scalings) > 1:
        return "; ".join(f"{name} {scaling.words}" for name, scaling in scalings.items())
    return next(iter(scalings.values()), Scaling()).words


def _set_aside(project: Project, lead: Ints, rejections: tuple[Rejection, ...]) -> str:
    def described(row: int) -> str:
        others = [
            project.source(other) for other in np.flatnonzero(lead == row).tolist() if other != row
        ]
        return project.describe(row) + f" with its other face ({listed(others)})" * bool(others)

    named = "; ".join(described(rejection.row) for rejection in rejections[:10])
    more = f"; and {len(rejections) - 10:,} more" * (len(rejections) > 10)
    return f"Set aside as blunders, for this run only: {named}{more}."
