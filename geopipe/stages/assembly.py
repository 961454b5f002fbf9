"""Putting the stages' findings together into one Adjustment."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np

from geopipe.arrays import Ints, sums
from geopipe.errors import AdjustmentError
from geopipe.network.sight_lengths import SightLengths
from geopipe.planning.listing import ConditionList
from geopipe.progress import announce
from geopipe.project.data import Project
from geopipe.project.units import HEIGHT
from geopipe.quality.fit import Fit
from geopipe.quality.outliers import OutlierTest
from geopipe.stages.cautions import datum_words, listed, refraction_warnings, survey_warnings
from geopipe.stages.coverage import Coverage, coverage
from geopipe.stages.derived import derived_results
from geopipe.stages.execution import Solution, group_of_rows
from geopipe.stages.length_cautions import length_warnings
from geopipe.stages.outcome import Adjustment, PointResults, Rejection, StageSummary
from geopipe.stages.outline import Layout, lay_out, lone_station_misclosures, outline_stations
from geopipe.stages.own import OwnResult
from geopipe.stages.plausibility import implausible
from geopipe.stages.point_results import point_results, scale_of
from geopipe.stages.preparation import Preparation
from geopipe.stages.refraction import loose_coefficients, refraction_results
from geopipe.stages.row_results import observation_results
from geopipe.stages.sequence import Stages
from geopipe.stages.setup import Setup
from geopipe.stages.station import StationResult
from geopipe.stages.testing import row_tests
from geopipe.stages.weighting import variance_components


def review(
    preparation: Preparation,
    stations: StationResult | None,
    setups: list[Setup],
    lengths: SightLengths,
) -> tuple[Coverage, list[str]]:
    """What the stages cover, and every warning that needs no solution."""
    survey = setups[-1].survey if setups else preparation.survey
    covered = coverage(
        survey, [setup.model for setup in setups], preparation.approximation, lengths.arcs
    )
    merged = stations is not None and (stations.merged.any() or covered.stations_only)
    if not setups and not merged and survey.project.own is None:
        reasons = covered.warnings or ["The project has no observation in use."]
        raise AdjustmentError("\n".join(["There is nothing to adjust.", *reasons]))
    warnings = [*survey.project.warnings, *preparation.faces.warnings]
    warnings += stations.warnings if stations else ()
    warnings += [*preparation.approximation.notes, *covered.warnings, *survey_warnings(survey)]
    for setup in setups:
        warnings += datum_words(setup)[1]
        if setup.model.stage == "height":
            warnings += refraction_warnings(setup)
    return covered, warnings + length_warnings(survey, setups, covered.adjusted, lengths)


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
        points=_without_stand_ins(project, points) if survey.design else points,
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
    return _without_fit(adjustment) if survey.design else adjustment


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


def _without_stand_ins(project: Project, points: PointResults) -> PointResults:
    """A design gives the precision of a height that is not listed, but no value."""
    coordinates = points.coordinates.copy()
    coordinates[np.isnan(project.points.coordinates[:, HEIGHT]), HEIGHT] = np.nan
    return replace(points, coordinates=coordinates)


def _without_fit(adjustment: Adjustment) -> Adjustment:
    """A design has no residuals; its stand-in values must not look like a perfect fit."""

    def unknown(fit: Fit) -> Fit:
        return Fit(fit.redundancy, np.nan)

    return replace(
        adjustment,
        total=unknown(adjustment.total),
        stages={name: replace(s, fit=unknown(s.fit)) for name, s in adjustment.stages.items()},
        conditions=tuple(map(without_misclosures, adjustment.conditions)),
        groups={
            stage: replace(groups, vtpv=np.full(len(groups.size), np.nan))
            for stage, groups in adjustment.groups.items()
        },
    )


def without_misclosures(listing: ConditionList) -> ConditionList:
    absent = np.full(len(listing), np.nan)
    return replace(listing, misclosure=absent, transformed=absent, flagged=absent > 0)
