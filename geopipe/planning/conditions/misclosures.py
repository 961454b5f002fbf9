"""Misclosures as they are listed for the user: by kind, with their sigmas, and tested."""

from collections.abc import Callable

import numpy as np
from scipy import special

from geopipe.arrays import Floats, Ints, Mask, Sparse, distinct, sort_order
from geopipe.arrays.ragged import owners
from geopipe.model.estimation.fit import sidak_level
from geopipe.model.problem import Problem
from geopipe.planning.conditions.derivation import ConditionSet
from geopipe.planning.conditions.figures.batch import Figures, PointLists, evaluate
from geopipe.planning.conditions.figures.families import linear_figures, nonlinear_figures
from geopipe.planning.conditions.further_unknowns import FurtherUnknowns
from geopipe.planning.conditions.quantities.differences import points_of_rows
from geopipe.planning.conditions.quantities.lines import Plane
from geopipe.planning.listing import ConditionList
from geopipe.records import record

CovarianceOf = Callable[[Ints], Sparse]


@record
class Closures:
    """The misclosures of one batch of figures."""

    stage: str
    kind: str
    unit: str
    points: PointLists
    misclosure: Floats
    sigma: Floats
    place: Ints  # among the conditions of the adjustment; -1 for one that is only listed


def list_misclosures(
    problem: Problem, merged: Mask, geometry: Floats, confidence: float, state: Floats | None = None
) -> tuple[ConditionList, ...]:
    """The misclosures of the named figures, which need be neither independent nor complete.

    The figures are chosen by the state `geometry`. A station's own take the values as observed,
    and the others those that the station stage hands on. The adjusted `state` has the estimates of
    any offsets and the like, which are taken off the values.
    """
    return _listed(_named_closures(FurtherUnknowns(problem, state), merged, geometry), confidence)


def _named_closures(further: FurtherUnknowns, merged: Mask, geometry: Floats) -> list[Closures]:
    problem, plane = further.problem, Plane(further.bare, further.bare_state(geometry))
    batches = [*linear_figures(plane, merged, complete=False), *nonlinear_figures(plane)]
    network = [_one_pole(batch) for batch in batches if not (batch.at_station or batch.reserve)]
    values, covariance = problem.observed, _as_observed(problem)
    if problem.handed_on and _stations_are_small(plane, merged):
        values, covariance = problem.observations.value, problem.covariance_among
    found = evaluate(network, values - further.estimated)
    sigma = _sigmas(found.slope, covariance, further)
    closures = _closures_of(problem.stage, network, found.value, sigma)
    at_stations = _station_closures(problem, [batch for batch in batches if batch.at_station])
    return [*at_stations, *closures]


def list_conditions(
    problem: Problem,
    equations: ConditionSet,
    group_of: Ints,
    confidence: float,
    state: Floats | None = None,
    transformed: Floats | None = None,
) -> tuple[ConditionList, ...]:
    """The misclosures of a complete set. Algebraic ones are exact only at the adjusted `state`."""
    further = FurtherUnknowns(problem, state)
    values, at = problem.observations.value - further.estimated, further.bare_state(further.at)
    coefficients, misclosures = equations.linearise(further.bare, values, at)
    named = len(group_of) - len(equations.algebraic)
    sigma = _sigmas(coefficients, problem.covariance_among, further)
    place = np.arange(named, len(group_of))
    closures = _closures_of(problem.stage, equations.named, misclosures, sigma, True)
    # An algebraic condition has no natural unit, so its misclosure is given in its own sigmas.
    sigma = np.maximum(sigma[place], 1e-300)
    points, ratio = points_of_rows(problem, coefficients[place]), misclosures[place] / sigma
    algebraic = Closures(problem.stage, "algebraic", "number", points, ratio, sigma**0, place)
    if transformed is not None:
        transformed = transformed / np.append(np.ones(named), sigma)
    at_stations = _station_closures(problem, equations.at_stations)
    return _listed([*at_stations, *closures, algebraic], confidence, group_of, transformed)


def _stations_are_small(plane: Plane, merged: Mask) -> bool:
    """Whether the dense covariances of the adjusted stations are small enough to compute."""
    sights = plane.lines.degree[distinct(plane.problem.observations.station[merged])]
    return bool((sights.astype(float) ** 2).sum() <= 100 * len(merged) + 1e6)


def _as_observed(problem: Problem) -> CovarianceOf:
    return lambda rows: problem.covariance.take(rows).matrix


def _station_closures(problem: Problem, batches: list[Figures]) -> list[Closures]:
    found = evaluate(batches, problem.observed)
    return _closures_of(
        "station", batches, found.value, _sigmas(found.slope, _as_observed(problem))
    )


def _closures_of(
    stage: str, batches: list[Figures], misclosure: Floats, sigma: Floats, numbered: bool = False
) -> list[Closures]:
    closures, start = [], 0
    for batch in batches:
        place = np.arange(start, start + len(batch))
        start += len(batch)
        shown = np.flatnonzero((sigma[place] > 1e-13) | numbered)
        place, points = place[shown], batch.points.take(shown)
        number = place if numbered else np.full(len(place), -1)
        closures.append(
            Closures(stage, batch.kind, batch.unit, points, misclosure[place], sigma[place], number)
        )
    return closures


def _sigmas(
    coefficients: Sparse, covariance: CovarianceOf, further: FurtherUnknowns | None = None
) -> Floats:
    used = np.flatnonzero(np.bincount(coefficients.indices, minlength=coefficients.shape[1]))
    if not len(used):
        return np.zeros(coefficients.shape[0])
    matrix = covariance(used)
    if matrix.nnz > len(used):
        narrow = coefficients[:, used]
        variance = (narrow @ matrix).multiply(narrow).sum(axis=1)
    else:
        diagonal = np.zeros(coefficients.shape[1])
        diagonal[used] = matrix.diagonal()
        terms = coefficients.data**2 * diagonal[coefficients.indices]
        variance = np.bincount(owners(coefficients.indptr), terms, coefficients.shape[0])
    return np.sqrt(np.maximum(variance, 0) + (further.variance_in(coefficients) if further else 0))


def _listed(
    closures: list[Closures],
    confidence: float,
    group_of: Ints | None = None,
    transformed: Floats | None = None,
) -> tuple[ConditionList, ...]:
    """One list for each stage and kind.

    The limit allows for the number of tests (Šidák): a sound stage raises no flag at all with
    the probability `confidence`.
    """
    by_kind: dict[tuple[str, str], list[Closures]] = {}
    tests: dict[str, int] = {}
    for part in closures:
        if len(part.sigma):
            by_kind.setdefault((part.stage, part.kind), []).append(part)
            tests[part.stage] = tests.get(part.stage, 0) + len(part.sigma)
    lists = []
    for (stage, kind), parts in by_kind.items():
        limit = -special.ndtri(sidak_level(confidence, tests[stage]) / 2)
        points = PointLists.joined(*(part.points for part in parts))
        order = _by_points(points)
        misclosure, sigma, place = (
            np.concatenate([getattr(part, name) for part in parts])[order]
            for name in ("misclosure", "sigma", "place")
        )
        points = points.take(order)
        lists.append(
            ConditionList(
                stage=stage,
                kind=kind,
                unit=parts[0].unit,
                offsets=points.offsets,
                points=points.points,
                misclosure=misclosure,
                sigma=sigma,
                flagged=np.abs(misclosure) > limit * sigma,
                group=place if group_of is None else np.append(group_of, -1)[place],
                transformed=np.full(len(place), np.nan)
                if transformed is None
                else np.append(transformed, np.nan)[place],
            )
        )
    return tuple(lists)


def _by_points(points: PointLists) -> Ints:
    """Sort by the first three points, so that a change elsewhere does not reorder the list."""
    padded = np.append(points.points, -1)
    first, second, third = (
        padded[np.where(place < points.sizes, points.offsets[:-1] + place, -1)]
        for place in range(3)
    )
    return sort_order(first, second, third)


def _one_pole(batch: Figures) -> Figures:
    """List a braced quadrilateral only once, although each of its corners can be the pole."""
    four = np.flatnonzero(batch.points.sizes == 4)
    if batch.kind not in ("braced quadrilateral", "central system of distances") or not len(four):
        return batch
    corners = np.sort(batch.points.take(four).points.reshape(-1, 4), axis=1)
    first = four[np.unique(corners, axis=0, return_index=True)[1]]
    return batch.take(np.union1d(np.flatnonzero(batch.points.sizes != 4), first))
