"""Putting the stages' findings together into one Adjustment."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np

from geopipe.arrays import Ints, sums
from geopipe.progress import announce
from geopipe.project.data import Project
from geopipe.quality.fit import Fit
from geopipe.quality.outliers import OutlierTest
from geopipe.stages.cautions import datum_words, listed
from geopipe.stages.derived import derived_results
from geopipe.stages.design import without_fit, without_stand_ins
from geopipe.stages.execution import Solution, group_of_rows
from geopipe.stages.outcome import Adjustment, Rejection, StageSummary
from geopipe.stages.outline import Layout, lay_out, lone_station_misclosures, outline_stations
from geopipe.stages.own import OwnResult
from geopipe.stages.plausibility import implausible
from geopipe.stages.point_results import point_results, scale_of
from geopipe.stages.preparation import Preparation
from geopipe.stages.refraction import loose_coefficients, refraction_results
from geopipe.stages.review import review
from geopipe.stages.row_results import observation_results
from geopipe.stages.sequence import Stages
from geopipe.stages.station import StationResult
from geopipe.stages.testing import row_tests
from geopipe.stages.weighting import variance_components


def assemble(
    project: Project,
    preparation: Preparation,
    stages: Stages,
    rejections: tuple[Rejection, ...],
    notes: tuple[str, ...],
    own: OwnResult | None,
) -> Adjustment:
    survey, stations = stages.survey, stages.stations
    setups = [solution.setup for solution in stages.solutions]
    covered, warnings = review(preparation, stations, setups, stages.lengths)
    with ThreadPoolExecutor(1) as beside:  # the misclosures need nothing of the inverse
        listed_figures = beside.map(_solved_layout, stages.solutions)
        tests = row_tests(stages)
        points = point_results(stages, covered)
        derived = derived_results(stages, points.coordinates)
        components = variance_components(stages, tests)
        announce("misclosures")
        layouts = list(listed_figures)
    conditions = lone_station_misclosures(survey, stations, layouts)
    conditions += tuple(listing for layout in layouts for listing in layout.conditions)

    summaries, plan = {}, {}
    if stations and (stations.merged.any() or covered.stations_only):
        summaries["station"] = _station_summary(stages, stations, tests.horizontal)
        plan["station"] = outline_stations(survey, stations, conditions)
    for solution, layout in zip(stages.solutions, layouts, strict=True):
        stage = solution.model.stage
        summaries[stage] = _summary(stages, solution, layout, tests.of_stage(stage))
        plan[stage] = layout.outline()
    warnings += [*notes, *implausible(stages, points, tests), *derived.warnings]
    refraction = refraction_results(stages)
    warnings += loose_coefficients(stages, refraction)
    if rejections:
        warnings.append(_set_aside(survey.project, preparation.faces.lead, rejections))
    adjustment = Adjustment(
        project=project,
        design=survey.design,
        total=stages.total + (own.fit if own else Fit()),
        stages=summaries,
        scaling=_scaling(stages),
        points=without_stand_ins(project, points) if survey.design else points,
        observations=observation_results(
            preparation, stages, tests, rejections, covered.stations_only
        ),
        conditions=conditions,
        groups={layout.setup.model.stage: layout.groups for layout in layouts},
        plan=plan,
        warnings=tuple(dict.fromkeys([*warnings, *(own.warnings if own else ())])),
        stations=stations,
        faces=preparation.faces,
        order=preparation.order,
        refraction=refraction,
        functions=derived.functions,
        relative_ellipses=derived.relative_ellipses,
        variance_components=components,
        rejections=tuple(replace(r, row=int(preparation.order[r.row])) for r in rejections),
        own=own,
    )
    return without_fit(adjustment) if survey.design else adjustment


def _solved_layout(solution: Solution) -> Layout:
    if found := solution.by_conditions:
        return Layout(solution.setup, solution.choice, found.conditions, found.groups)
    layout = lay_out(solution.setup, solution.choice)
    count, corrections = len(layout.groups.size), solution.corrections
    if not count:
        return layout
    shares = corrections * (solution.model.covariance.weights @ corrections)
    vtpv = sums(group_of_rows(solution), shares, count)
    return replace(layout, groups=replace(layout.groups, vtpv=vtpv))


def _station_summary(stages: Stages, stations: StationResult, test: OutlierTest) -> StageSummary:
    return StageSummary(
        fit=stations.fit,
        method=stations.method,
        observations=int(stations.merged.sum()),
        unknowns=stations.unknowns,
        scale=scale_of(stages, "station"),
        conditions=stations.fit.redundancy,
        test=test.name,
        critical=test.critical,
    )


def _summary(stages: Stages, solution: Solution, layout: Layout, test: OutlierTest) -> StageSummary:
    return StageSummary(
        fit=solution.fit,
        method=solution.choice.method,
        observations=len(solution.model.rows),
        unknowns=solution.model.size,
        scale=scale_of(stages, solution.model.stage),
        reason=solution.choice.reason,
        defect=solution.setup.system.defect,
        datum=datum_words(solution.setup)[0],
        conditions=solution.fit.redundancy,
        groups=len(layout.groups.size),
        iterations=solution.iterations,
        test=test.name,
        critical=test.critical,
    )


def _scaling(stages: Stages) -> str:
    survey = stages.survey
    if survey.design:
        return "a priori, as this is a design"
    if survey.project.settings.statistics.scale == "apriori":
        return "a priori, as the project asks"
    present = {"network": stages.network or stages.stations, "height": stages.height}
    names = {"network": "positions" if stages.network else "directions", "height": "heights"}
    words = {
        names[stage]: f"a posteriori, by sigma0 = {stages.fit_of(stage).sigma0:.3f}"
        if stages.fit_of(stage).redundancy
        else "a priori, for want of redundancy"
        for stage, ran in present.items()
        if ran
    }
    if len(words) > 1:
        return "; ".join(f"{name} {text}" for name, text in words.items())
    return next(iter(words.values()), "a posteriori")


def _set_aside(project: Project, lead: Ints, rejections: tuple[Rejection, ...]) -> str:
    def described(row: int) -> str:
        others = [
            project.source(other) for other in np.flatnonzero(lead == row).tolist() if other != row
        ]
        return project.describe(row) + f" with its other face ({listed(others)})" * bool(others)

    named = "; ".join(described(rejection.row) for rejection in rejections[:10])
    more = f"; and {len(rejections) - 10:,} more" * (len(rejections) > 10)
    return f"Set aside as blunders, for this run only: {named}{more}."
