"""Models built by hand, and their dense adjustment by parameters to compare with."""

from types import SimpleNamespace

import numpy as np
from scipy import linalg
from scipy.spatial import Delaunay

from geopipe.model.covariance import Covariance
from geopipe.model.frames.plane import PlaneFrame
from geopipe.model.kinds import CODES, Measure
from geopipe.model.observations import Observations
from geopipe.model.problem import Problem
from geopipe.model.unknowns import ORIENTATION, REFRACTION, Acts, Link, Unknowns, coordinates_of
from geopipe.planning.conditions import derive_conditions, list_conditions
from geopipe.planning.grouping import group_stage_conditions
from geopipe.stages.by_conditions import correct, redundancy_numbers

ANGLE_SIGMA, LENGTH_SIGMA = 1e-5, 0.003


class Builder:
    """Collects observations of points whose true coordinates are known."""

    def __init__(self, coordinates, fixed=(), seed=0):
        coordinates = np.asarray(coordinates, dtype=float)
        self.truth = np.pad(coordinates, ((0, 0), (0, 3 - coordinates.shape[1])))
        self.fixed, self.random = list(fixed), np.random.default_rng(seed)
        self.rows, self.owners = [], []

    def add(self, kind, station, target=-1, back=-1, component=-1, extra=-1, coefficient=0.0):
        self.rows.append((kind, station, target, back, component, extra, coefficient))

    def extra(self, station):
        self.owners.append(station)
        return len(self.owners) - 1

    def directions(self, station, targets):
        orientation = self.extra(station)
        for target in targets:
            self.add(CODES["direction"], station, target, extra=orientation, coefficient=-1.0)

    def between(self, kind, pairs):
        for station, target in pairs:
            self.add(kind, station, target)

    def sets_along(self, sights):
        targets = {}
        for station, target in sights:
            targets.setdefault(station, []).append(target)
        for station, seen in targets.items():
            self.directions(station, seen)

    def zenith(self, station, target, extra):
        length = np.hypot(*(self.truth[target, :2] - self.truth[station, :2]))
        coefficient = length**2 / (2 * 6.38e6)
        self.add(CODES["height_difference"], station, target, extra=extra, coefficient=coefficient)

    def model(self, noise=1.0, roughness=0.03):
        kind, station, target, back, component, extra, coefficient = np.array(self.rows).T
        heights = (kind == CODES["height_difference"]).any()
        table = Observations.of(
            kind,
            station,
            target=target,
            back=back,
            component=component,
            value=0.0,
            radius=np.where(extra >= 0, 6.38e6, np.nan),
        )
        unknown = np.zeros(self.truth.shape, dtype=bool)
        seen = np.concatenate([table.station, table.target, table.back])
        unknown[seen[seen >= 0]] = [not heights, not heights, heights]
        unknown[self.fixed] = False
        unknown = np.append(unknown, np.ones(len(self.owners), dtype=bool))
        truth = np.append(self.truth, self.random.uniform(0, 1 if heights else 6, len(self.owners)))
        shift = np.zeros(len(truth))
        shift[: self.truth.size] = self.random.normal(0, roughness, self.truth.size)
        angular = table.measuring(Measure.HORIZONTAL_ANGLE)
        sigma = np.where(angular, ANGLE_SIGMA, LENGTH_SIGMA) * self.random.uniform(
            0.7, 1.4, len(kind)
        )
        start, count = truth + shift * unknown, self.truth.size
        families = [coordinates_of(start[:count].reshape(-1, 3), unknown[:count])]
        if self.owners:
            name, link = (
                REFRACTION if heights else ORIENTATION,
                Link(Acts.ADDS, extra.astype(int), coefficient),
            )
            families.append(
                Unknowns(name, start[count:], unknown[count:], np.array(self.owners), (link,))
            )
        model = Problem(
            stage="height" if heights else "network",
            frame=PlaneFrame(),
            rows=np.arange(len(kind)),
            observations=table,
            covariance=Covariance(sigma**2),
            unknowns=tuple(families),
            gain=np.ones(len(kind)),
        )
        errors = noise * sigma * self.random.standard_normal(len(sigma))
        return model.observing(model.misfit(truth) + errors)


def grid(count, random):
    """Points on a jittered grid, 500 m apart, and their Delaunay sides."""
    width = int(np.ceil(np.sqrt(count)))
    plane = np.column_stack(np.divmod(np.arange(count), width)) + random.uniform(
        -0.3, 0.3, (count, 2)
    )
    plane = plane[random.permutation(count)] * 500
    corners = Delaunay(plane).simplices
    sides = np.stack([corners, np.roll(corners, 1, axis=1)], axis=2)
    lengths = np.linalg.norm(plane[sides[..., 0]] - plane[sides[..., 1]], axis=2)
    sides = np.unique(np.sort(sides[lengths.max(axis=1) < 1250].reshape(-1, 2)), axis=0)
    return np.column_stack([plane, random.uniform(200, 260, count)]), sides


def both_ways(sides):
    return np.vstack([sides, np.asarray(sides)[:, ::-1]])


def whitened(model, state):
    design, misfit = model.linearise(state)
    root = np.linalg.cholesky(model.covariance.weights.toarray()).T
    design = root @ design.toarray()
    scale = 1 / np.maximum(np.linalg.norm(design, axis=0), 1e-300)
    return design * scale, root @ misfit, scale


def dense_fit(model, values, state):
    model, state = model.observing(values), state.copy()
    for _ in range(30):
        design, misfit, scale = whitened(model, state)
        step = np.linalg.lstsq(design, -misfit, rcond=1e-10)[0]
        state[model.unknown] += step * scale
        if np.abs(design @ step).max() < 1e-5:
            return state
    raise AssertionError("the reference did not converge")


def singular_values(model):
    return np.linalg.svd(whitened(model, model.start)[0], compute_uv=False)


def redundancy_of(model):
    return len(model.rows) - int((singular_values(model) > 1e-10).sum())


def grouped(model, group_size=None):
    return group_stage_conditions(model, derive_conditions(model, redundancy_of(model)), group_size)


def kinds(lists):
    return {part.kind: len(part) for part in lists}


def agreeing(model, group_size=None):
    """Adjust by conditions, and require the residuals and their covariance of the dense adjustment.

    Named figures start from the rough coordinates. Only algebraic conditions get the adjusted ones.
    """
    conditions, state = (
        grouped(model, group_size),
        dense_fit(model, model.observations.value, model.start),
    )
    equations, tree = conditions.equations, conditions.symbolic.tree
    found = correct(model, conditions, state if len(equations.algebraic) else model.start, 30)
    expected, sigma = model.misfit(state), np.sqrt(model.covariance.variance)
    np.testing.assert_allclose(found.residuals / sigma, expected / sigma, atol=2e-5)
    weights, shares = model.covariance.weights.toarray(), found.correlates.shares
    np.testing.assert_allclose(shares.sum(), expected @ weights @ expected, rtol=1e-6, atol=1e-6)
    listed = list_conditions(model, equations, tree.group_of, 0.95, state)
    assert sum(map(len, listed)) == redundancy_of(model)

    root, absorbing = np.linalg.cholesky(weights), linalg.orth(whitened(model, state)[0], 1e-10)
    weighted = weights - (root @ absorbing) @ (root @ absorbing).T  # P Qvv P
    numbers, variance = redundancy_numbers(model, found)
    np.testing.assert_allclose(numbers, np.diag(model.covariance.matrix @ weighted), atol=1e-5)
    np.testing.assert_allclose(variance * sigma**2, np.diag(weighted) * sigma**2, atol=1e-5)
    return SimpleNamespace(
        found=found, conditions=listed, sizes=tree.sizes, shares=shares, state=state
    )


FLAVOURS = (
    "triangulation",
    "trilateration",
    "mixed",
    "angles",
    "one way",
    "free stations",
    "everything",
    "levelling",
    "refraction",
)


def random_model(flavour, count, seed, control=3, missing=0.0, holes=0):
    """A network with holes cut into it and a share of its observations left out."""
    random = np.random.default_rng(seed)
    points, sides = grid(count, random)
    for centre in random.choice(count, holes):
        outside = np.linalg.norm(points[:, :2] - points[centre, :2], axis=1) > 450
        sides = sides[outside[sides].all(axis=1)]
    net = Builder(points, np.unique(sides)[:control], seed)

    def some(pairs, share=1.0):
        return pairs[random.random(len(pairs)) < share * (1 - missing)]

    if flavour in ("triangulation", "mixed", "everything"):
        net.sets_along(some(both_ways(sides)))
    if flavour in ("trilateration", "mixed"):
        net.between(CODES["distance"], some(sides))
    if flavour == "one way":
        net.sets_along(some(both_ways(sides), 0.7))
        net.between(CODES["distance"], some(sides, 0.5))
    if flavour in ("angles", "everything"):
        _angles(net, some(both_ways(sides), 1 if flavour == "angles" else 0.4))
        net.between(CODES["distance"], some(both_ways(sides), 0.1))
    if flavour == "free stations":
        _free_stations(net, np.unique(sides), missing)
    if flavour == "everything":
        net.between(CODES["azimuth"], some(both_ways(sides), 0.05))
        for axis in (0, 1):
            for station, target in sides[::9]:
                net.add(CODES["vector"], station, target, component=axis)
            for station in np.unique(sides)[5::7]:
                net.add(CODES["coordinate"], station, component=axis)
    if flavour == "levelling":
        net.between(
            CODES["height_difference"], np.vstack([some(sides), some(both_ways(sides), 0.1)])
        )
    if flavour == "refraction":
        net.between(CODES["height_difference"], some(sides, 0.2))
        coefficients = {}
        for station, target in some(both_ways(sides)):
            key = station if seed % 2 else -1
            if key not in coefficients:
                coefficients[key] = net.extra(key)
            net.zenith(station, target, coefficients[key])
    return net.model()


def _angles(net, sights):
    for station in np.unique(sights[:, 0]):
        targets = sights[sights[:, 0] == station, 1]
        targets = targets[np.argsort(np.arctan2(*(net.truth[targets] - net.truth[station]).T[:2]))]
        for back, target in zip(targets, np.roll(targets, -1), strict=True):
            if back != target:
                net.add(CODES["angle"], station, target, back)


def _free_stations(net, points, missing):
    stations = points[::-3]
    marks = np.setdiff1d(points, stations)
    for station in stations:
        seen = marks[np.argsort(np.linalg.norm(net.truth[marks] - net.truth[station], axis=1))[:8]]
        net.directions(station, seen)
        net.between(
            CODES["distance"], [(station, to) for to in seen if net.random.random() >= missing]
        )
