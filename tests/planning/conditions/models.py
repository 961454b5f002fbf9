"""Models built by hand, and their dense adjustment by parameters to compare with."""

import numpy as np
from scipy import sparse
from scipy.spatial import Delaunay

from geopipe.network.covariance import Covariance
from geopipe.network.model import Model
from geopipe.project.observations import Kind, Observations
from geopipe.stages.by_conditions import ConditionTask, adjust_by_conditions, plan_conditions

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
            self.add(Kind.DIRECTION, station, target, extra=orientation, coefficient=-1.0)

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
        self.add(Kind.HEIGHT_DIFFERENCE, station, target, extra=extra, coefficient=coefficient)

    def model(self, noise=1.0, roughness=0.03):
        kind, station, target, back, component, extra, coefficient = np.array(self.rows).T
        heights = (kind == Kind.HEIGHT_DIFFERENCE).any()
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
        angular = table.is_kind(Kind.DIRECTION, Kind.ANGLE, Kind.AZIMUTH)
        sigma = np.where(angular, ANGLE_SIGMA, LENGTH_SIGMA) * self.random.uniform(
            0.7, 1.4, len(kind)
        )
        none = np.full(len(kind), -1)
        model = Model(
            stage="height" if heights else "network",
            rows=np.arange(len(kind)),
            observations=table,
            covariance=Covariance(sigma**2),
            start=truth + shift * unknown,
            unknown=unknown,
            owner=np.array(self.owners, dtype=int),
            extra=extra.astype(int),
            extra_coefficient=coefficient,
            target_ray=none,
            back_ray=none,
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


def task_of(model, group_size=None):
    return ConditionTask(
        model=model,
        observed=model.observations.value,
        merged=np.zeros(len(model.rows), dtype=bool),
        adjusted_covariance=lambda rows: sparse.csr_array(model.covariance.take(rows).matrix),
        redundancy=len(model.rows) - int((singular_values(model) > 1e-10).sum()),
        group_size=group_size,
        confidence=0.95,
        max_iterations=30,
        fit_state=lambda values, state: dense_fit(model, values, state),
    )


def kinds(lists):
    return {part.kind: len(part) for part in lists}


def agreeing(model, group_size=None):
    """Adjust by conditions, and require the residuals and vtpv of the dense adjustment."""
    task = task_of(model, group_size)
    solution = adjust_by_conditions(task, plan_conditions(task))
    expected = model.misfit(dense_fit(model, model.observations.value, model.start))
    sigma = np.sqrt(model.covariance.variance)
    np.testing.assert_allclose(solution.residuals / sigma, expected / sigma, atol=2e-5)
    vtpv = expected @ (model.covariance.weights @ expected)
    np.testing.assert_allclose(solution.vtpv, vtpv, rtol=1e-6, atol=1e-6)
    assert sum(map(len, solution.conditions)) == task.redundancy
    return solution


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
        net.between(Kind.DISTANCE, some(sides))
    if flavour == "one way":
        net.sets_along(some(both_ways(sides), 0.7))
        net.between(Kind.DISTANCE, some(sides, 0.5))
    if flavour in ("angles", "everything"):
        _angles(net, some(both_ways(sides), 1 if flavour == "angles" else 0.4))
        net.between(Kind.DISTANCE, some(both_ways(sides), 0.1))
    if flavour == "free stations":
        _free_stations(net, np.unique(sides), missing)
    if flavour == "everything":
        net.between(Kind.AZIMUTH, some(both_ways(sides), 0.05))
        for axis in (0, 1):
            for station, target in sides[::9]:
                net.add(Kind.VECTOR, station, target, component=axis)
            for station in np.unique(sides)[5::7]:
                net.add(Kind.COORDINATE, station, component=axis)
    if flavour == "levelling":
        net.between(Kind.HEIGHT_DIFFERENCE, np.vstack([some(sides), some(both_ways(sides), 0.1)]))
    if flavour == "refraction":
        net.between(Kind.HEIGHT_DIFFERENCE, some(sides, 0.2))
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
                net.add(Kind.ANGLE, station, target, back)


def _free_stations(net, points, missing):
    stations = points[::-3]
    marks = np.setdiff1d(points, stations)
    for station in stations:
        seen = marks[np.argsort(np.linalg.norm(net.truth[marks] - net.truth[station], axis=1))[:8]]
        net.directions(station, seen)
        net.between(Kind.DISTANCE, [(station, to) for to in seen if net.random.random() >= missing])
