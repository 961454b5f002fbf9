"""Misclosures as they are listed for the user: by kind, with their sigmas, and tested."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from geopipe.arrays import Floats, Ints, Mask, Sparse, distinct
from geopipe.arrays.ragged import owners
from geopipe.network.model import Model
from geopipe.planning.conditions.derivation import computed_values
from geopipe.planning.conditions.figures.batch import Figures, PointLists, evaluate
from geopipe.planning.conditions.figures.families import linear_figures, nonlinear_figures
from geopipe.planning.conditions.quantities.lines import Plane
from geopipe.planning.listing import ConditionList
from geopipe.quality.outliers import sidak_level

CovarianceOf = Callable[[Ints], Sparse]


@dataclass(frozen=True, eq=False)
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
    model: Model,
    observed: Floats,
    confidence: float,
    merged: Mask,
    adjusted_covariance: CovarianceOf | None = None,
) -> tuple[ConditionList, ...]:
    """The misclosures of the named figures, which need be neither independent nor complete.

    A station's own conditions take the `observed` values. The others take the model's values if
    their covariance after the station stage is given, and else the observed ones too.
    """
    plane = Plane(model, model.start)
    batches = [*linear_figures(plane, merged, complete=False), *nonlinear_figures(plane)]
    network = [_one_pole(batch) for batch in batches if not (batch.at_station or batch.reserve)]
    values, covariance = observed, plain_covariance(model)
    if adjusted_covariance is not None and merged.any() and _stations_are_small(plane, merged):
        values, covariance = model.observations.value, adjusted_covariance
    closures = station_closures(model, [batch for batch in batches if batch.at_station], observed)
    return listed(
        [*closures, *closures_of(model, model.stage, network, values, covariance)], confidence
    )


def _stations_are_small(plane: Plane, merged: Mask) -> bool:
    """Whether the dense covariances of the adjusted stations are small enough to compute."""
    sights = plane.lines.degree[distinct(plane.model.observations.station[merged])]
    return bool((sights.astype(float) ** 2).sum() <= 100 * len(merged) + 1e6)


def plain_covariance(model: Model) -> CovarianceOf:
    return lambda rows: model.covariance.take(rows).matrix


def station_closures(model: Model, batches: list[Figures], observed: Floats) -> list[Closures]:
    return closures_of(model, "station", batches, observed, plain_covariance(model))


def closures_of(
    model: Model,
    stage: str,
    batches: list[Figures],
    values: Floats,
    covariance: CovarianceOf,
    numbered: bool = False,
) -> list[Closures]:
    planned = np.isnan(values).any()
    found = evaluate(batches, computed_values(model, model.start) if planned else values)
    sigma = sigmas(found.slope, covariance)
    misclosure = np.full(len(sigma), np.nan) if planned else found.value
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


def sigmas(coefficients: Sparse, covariance: CovarianceOf) -> Floats:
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
    return np.sqrt(np.maximum(variance, 0))


def listed(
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
    padded, base = (
        np.append(points.points, -1).astype(np.int64) + 1,
        points.points.max(initial=0) + 2,
    )
    first, second, third = (
        padded[np.where(place < points.sizes, points.offsets[:-1] + place, -1)]
        for place in range(3)
    )
    return np.lexsort((third, first * base + second))


def _one_pole(batch: Figures) -> Figures:
    """List a braced quadrilateral only once, although each of its corners can be the pole."""
    four = np.flatnonzero(batch.points.sizes == 4)
    if batch.kind not in ("braced quadrilateral", "central system of distances") or not len(four):
        return batch
    corners = np.sort(batch.points.take(four).points.reshape(-1, 4), axis=1)
    first = four[np.unique(corners, axis=0, return_index=True)[1]]
    return batch.take(np.union1d(np.flatnonzero(batch.points.sizes != 4), first))
