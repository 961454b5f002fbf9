"""Reads GNSS baselines and positions. Geographic positions become geocentric ones."""

import numpy as np

from geopipe.arrays import Floats
from geopipe.model.axes import EAST, GEOCENTRIC_NAMES, HEIGHT, NORTH, X
from geopipe.model.frames.earth import Earth
from geopipe.model.frames.spheroid import Spheroid, local_axes, normals_at
from geopipe.model.kinds import Kind, Measure
from geopipe.model.observations import Observations
from geopipe.project.loading.earth.geographic import read_angles_of_place, read_geocentric
from geopipe.project.tables.cells import Cells

Axes = tuple[tuple[str, int, int], ...]
_GEOCENTRIC: Axes = ("x", X, 1), ("y", X + 1, 1), ("z", X + 2, 1)
_LOCAL: Axes = ("east", EAST, 1), ("north", NORTH, 1), ("height", HEIGHT, 1)


def read_triples(cells: Cells, kind: Kind, packed: bool) -> tuple[Axes, Floats]:
    """The axes of a table's precisions, and each row's three values.

    With local axes, these are longitude, latitude and ellipsoidal height, until `to_geocentric`.
    """
    every, axes = np.ones(len(cells), dtype=bool), _GEOCENTRIC
    local = ("longitude", "latitude", "ellipsoidal_height")
    if kind.measure == Measure.BASELINE:
        names = ("dx", "dy", "dz")
        values = np.column_stack([cells.lengths(name) for name in names])
    elif (_names_axes(cells, _LOCAL) and "latitude" in cells) or (
        "latitude" in cells and GEOCENTRIC_NAMES[0] not in cells
    ):
        names, axes = local, _LOCAL
        angles = read_angles_of_place(cells, every, packed)
        values = np.column_stack([angles, cells.lengths("ellipsoidal_height")])
    else:
        names, values = GEOCENTRIC_NAMES, read_geocentric(cells, every)
    if kind.measure == Measure.PLACE and _names_axes(
        cells, _LOCAL if axes is _GEOCENTRIC else _GEOCENTRIC
    ):
        cells.reject_table(
            "the precisions of geocentric coordinates are named by x, y and z, and those of "
            "latitude and longitude by east, north and height. Keep one sort."
        )
    filled = np.column_stack([cells.filled(name) for name in names])
    lacking = np.asarray(~filled.all(axis=1) & (filled.any(axis=1) | (axes is _LOCAL)))
    if names is not GEOCENTRIC_NAMES:
        cells.report(lacking, lambda _: f"the row needs all of {', '.join(names)}.")
    return axes, values


def _names_axes(cells: Cells, axes: Axes) -> bool:
    return any(f"sigma_{n}" in cells or f"covariance_{n}_{n}" in cells for n, _, _ in axes)


def observed_normals(observations: Observations, spheroid: Spheroid) -> Floats:
    """Of the observed positions. Their rows must stand as they were read."""
    rows = observations.measuring(Measure.PLACE)
    values, local = observations.value[rows].reshape(-1, 3), observations.component[rows][::3] < X
    return np.vstack([normals_at(*values[local, :2].T), spheroid.geodetic(values[~local])[0]])


def to_geocentric(observations: Observations, earth: Earth) -> Observations:
    """Turn the values and covariances of geographic positions to the geocentric axes."""
    rows = np.flatnonzero(observations.measuring(Measure.PLACE) & (observations.component < X))
    if not len(rows):
        return observations
    from scipy import sparse

    count = len(observations)
    longitude, latitude, height = observations.value[rows].reshape(-1, 3).T
    normals = normals_at(longitude, latitude)
    value, component = observations.value.copy(), observations.component.copy()
    value[rows] = earth.spheroid.geocentric(normals, height).ravel()
    component[rows] += X
    stated = observations.covariance
    stated = sparse.csr_array((count, count)) if stated is None else stated
    local = np.zeros(count, dtype=bool)
    local[rows] = True
    by_sigma = np.where(local & (stated.diagonal() == 0), observations.sigma**2, 0.0)
    triples = rows.reshape(-1, 3)
    places = np.tile(triples, 3).ravel(), np.repeat(triples, 3, axis=1).ravel()
    turn = sparse.csr_array((local_axes(normals).ravel(), places), shape=(count, count))
    turn = turn + sparse.diags_array(1.0 * ~local)
    covariance = sparse.csr_array(turn @ (stated + sparse.diags_array(by_sigma)) @ turn.T)
    return observations.changed(value=value, component=component, covariance=covariance)
