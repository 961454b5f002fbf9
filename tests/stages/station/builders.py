"""Small stations for the tests, and their dense adjustment as a reference."""

from dataclasses import dataclass, replace

import numpy as np
from hypothesis import strategies as st
from scipy import sparse

from geopipe.arrays import wrap
from geopipe.model.covariance import Covariance
from geopipe.model.kinds import CODES, KINDS
from geopipe.model.observations import Observations
from geopipe.project.data import Block, Points, Project
from geopipe.project.format.settings import Settings, StationSettings
from geopipe.stages.station import adjust_stations

GON = np.pi / 200
MGON = GON / 1000

seeds = st.integers(0, 2**32).map(np.random.default_rng)


def direction(station, in_set, target, value, **more):
    row = {"kind": CODES["direction"], "station": station, "set": in_set, "target": target}
    return row | {"value": value % (2 * np.pi)} | more


def zenith(station, in_set, target, value, **more):
    return direction(station, in_set, target, value, kind=CODES["zenith"], block=2) | more


def angle(station, back, target, value, **more):
    return direction(station, 0, target, value, kind=CODES["angle"], back=back, block=1) | more


def project_of(rows, **station_settings):
    """Point n is called Pn, and row n stands on line n + 2 of rows.csv."""
    defaults = replace(Observations.of(0, [0]), sigma=np.array([MGON]))
    names = {"kind", "station", "sigma"}.union(*rows)
    columns = {name: [row.get(name, getattr(defaults, name)[0]) for row in rows] for name in names}
    return project_around(
        Observations.of(**{"line": np.arange(len(rows)) + 2} | columns), **station_settings
    )


def project_around(observations, **station_settings):
    ends = observations.station, observations.target, observations.back
    count = np.concatenate(ends).max(initial=0) + 1
    free, nowhere = np.zeros((count, 3), dtype=bool), np.full(count, -1)
    ids = [f"P{point}" for point in range(count)]
    return Project(
        name="test",
        points=Points(ids, np.full((count, 3), np.nan), free, free, nowhere, nowhere),
        observations=observations,
        blocks=tuple(
            Block(KINDS[kind].name, KINDS[kind])
            for kind in (CODES["direction"], CODES["angle"], CODES["zenith"])
        ),
        files=("rows.csv",),
        settings=Settings(station=StationSettings(**station_settings)),
    )


def covariance_of(project, correlation=None):
    rows = project.observations
    if correlation is not None:
        correlation = sparse.csr_array(correlation - np.diag(np.diag(correlation)))
    return Covariance(rows.sigma**2 / rows.repeats, correlation)


def adjust(project, correlation=None, active=None):
    rows = project.observations
    active = rows.exclude < 0 if active is None else active
    return adjust_stations(project, rows.value, covariance_of(project, correlation), active)


def random_rows(random, stations=3, angles=True):
    """Incomplete sets and angles. Each row's `distance` holds its true value."""
    rows = []
    for station in range(stations):
        targets = stations + np.arange(random.integers(2, 8))
        truth = dict(zip(targets, random.uniform(0, 2 * np.pi, len(targets)), strict=True))
        for in_set in range(random.integers(1, 6)):
            sighted = random.choice(targets, random.integers(1, len(targets) + 2))
            zero = truth[sighted[0]]  # so that readings fall on both sides of it
            rows += [direction(station, in_set, to, truth[to] - zero) for to in sighted]
        for _ in range(random.integers(0, 5) if angles else 0):
            back, to = random.choice(targets, 2, replace=False)
            rows.append(angle(station, back, to, truth[to] - truth[back]))
    return with_noise(random, rows)


def with_noise(random, rows):
    noisy = []
    for row in rows:
        sigma = random.uniform(0.3, 3) * MGON
        value = (row["value"] + random.normal(0, sigma)) % (2 * np.pi)
        noisy.append(row | {"distance": row["value"], "value": value, "sigma": sigma})
    return noisy


@dataclass
class Dense:
    residual: np.ndarray
    weights: np.ndarray
    adjusted: np.ndarray  # covariance
    residuals: np.ndarray  # covariance
    redundancy: int


def dense(project, correlation=None):
    """By the textbook, starting from the true values."""
    rows, columns = project.observations, {}
    design = np.zeros((len(rows), 2 * len(rows)))
    for row, station in enumerate(rows.station):
        is_angle = rows.kind[row] == CODES["angle"]
        tail = (station, rows.back[row]) if is_angle else (station, rows.block[row], rows.set[row])
        for node, sign in (((station, rows.target[row]), 1), (tail, -1)):
            design[row, columns.setdefault(node, len(columns))] = sign
    covariance = covariance_of(project, correlation).matrix.toarray()
    weights = np.linalg.inv(covariance)
    adjusted = design @ np.linalg.pinv(design.T @ weights @ design, rtol=1e-11) @ design.T
    error = wrap(rows.value - rows.distance)
    redundancy = len(rows) - np.linalg.matrix_rank(design)
    residual = adjusted @ weights @ error - error
    return Dense(residual, weights, adjusted, covariance - adjusted, redundancy)
