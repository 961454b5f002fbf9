"""The geocentric covariance of each GNSS vector, after STAR*NET's factors and centring."""

import networkx
import numpy as np
from pyproj import CRS, Proj, Transformer

from geopipe.arrays import Floats
from geopipe.importers.starnet.survey import Baseline, StarNetSurvey
from geopipe.project.faults import Findings, refusal


def covariances(survey: StarNetSurvey, crs: str) -> list[Floats]:
    """One matrix in square metres for each of the survey's baselines."""
    verticals, findings, found = _verticals(survey, crs), Findings(), []
    for baseline in survey.baselines:
        with findings.collecting(*baseline.place):
            found.append(_covariance(baseline, verticals[baseline.station]))
    findings.stop_if_faulty()
    return found


def _covariance(baseline: Baseline, up: Floats) -> Floats:
    weights, vertical = baseline.modes.vectors, np.outer(up, up)

    def by_direction(pair: tuple[float, float] | Floats) -> Floats:
        return pair[0] * (np.eye(3) - vertical) + pair[1] * vertical

    if baseline.diagonal and baseline.off_diagonal:
        matrix = np.zeros((3, 3))
        matrix[np.triu_indices(3, 1)] = baseline.off_diagonal
        matrix += matrix.T
        if weights.correlations:
            matrix = (matrix + np.eye(3)) * np.outer(baseline.diagonal, baseline.diagonal)
        else:
            matrix += np.diag(baseline.diagonal)
        factor = by_direction(weights.factor)
        matrix = factor @ matrix @ factor
    elif baseline.diagonal or baseline.off_diagonal or weights.default is None:
        raise refusal("this vector needs both a G2 and a G3 line for its weights.")
    else:
        growth = np.multiply(weights.default_ppm, 1e-6 * np.linalg.norm(baseline.vector))
        matrix = by_direction((weights.default + growth) ** 2)
    return matrix + by_direction(2 * np.square(weights.centring))  # at both ends


def _verticals(survey: StarNetSurvey, crs: str) -> dict[str, Floats]:
    """The upward direction at each station of a vector, carried along them from the control."""
    ellipsoid = CRS(crs).get_geod()
    assert ellipsoid is not None
    to_geocentric = Transformer.from_pipeline(f"+proj=cart +a={ellipsoid.a} +b={ellipsoid.b}")
    project = Proj(crs, preserve_units=False)
    places = {
        each.station: np.array(
            to_geocentric.transform(
                *project(each.values["east"], each.values["north"], inverse=True), 0.0
            )
        )
        for each in survey.control
        if "east" in each.values
    }
    if not places or not np.isfinite(list(places.values())).all():
        problem = f"GNSS vectors need control coordinates on {crs}."
        raise refusal(problem, *survey.baselines[0].place)
    centre = np.mean(list(places.values()), axis=0)
    graph = networkx.DiGraph()
    for each in survey.baselines:
        graph.add_edge(each.station, each.target, step=np.array(each.vector))
        graph.add_edge(each.target, each.station, step=-np.array(each.vector))
    for start, end in networkx.edge_bfs(graph, [name for name in places if name in graph]):
        places.setdefault(end, places[start] + graph[start][end]["step"])
    squares = np.array([ellipsoid.a, ellipsoid.a, ellipsoid.b]) ** 2
    normals = {name: places.get(name, centre) / squares for name in graph}
    return {name: normal / np.linalg.norm(normal) for name, normal in normals.items()}
