"""Whole networks: errors stay small, whatever the size, shape and blunders."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial import KDTree

from geopipe.approximate import approximate
from geopipe.model.kinds import CODES
from tests.approximate.surveys import GON, Survey, both_ways, mesh, traverse

KINDS = ["directions distances", "directions", "distances"]


def network(kinds, rows, columns, seed=0):
    survey, sides = mesh(rows, columns, seed)
    lines = {"directions": both_ways(sides), "distances": sides}
    return survey, sides, {kind: getattr(survey, kind)(lines[kind]) for kind in kinds.split()}


def worst_error(survey, found, sides):
    """Over all points but those that just two distances reach, which must be ambiguous."""
    errors = survey.errors(found)
    assert set(np.flatnonzero(np.isnan(errors))) == set(found.ambiguous)
    assert (np.bincount(sides.ravel())[list(found.ambiguous)] <= 2).all()
    return np.nanmax(errors)


@pytest.mark.parametrize("kinds", KINDS)
def test_errors_do_not_grow_across_a_large_network(kinds):
    survey, sides, _ = network(kinds, 70, 70)
    assert worst_error(survey, survey.solve([100, 2030, 4711]), sides) < 3


@pytest.mark.parametrize("kinds", KINDS)
def test_a_corridor_of_500_km_keeps_its_local_shape(kinds):
    survey, sides, _ = network(kinds, 1000, 4)
    error = (survey.solve([5, 1502, 2601, 3994]).coordinates - survey.truth)[:, :2]
    assert np.isnan(error[:, 0]).sum() <= 4
    assert np.nanmax(np.abs(error[sides[:, 0]] - error[sides[:, 1]])) < 1


@pytest.mark.parametrize("given_points", [[0, 1, 2998, 2999], [0, 2999]])
def test_a_traverse_of_thousands_of_legs_has_no_tear(given_points):
    survey, legs = traverse(3000)
    survey.angles(np.c_[1:2999, 0:2998, 2:3000])
    survey.distances(legs)
    error = survey.solve(given_points).coordinates - survey.truth
    assert np.abs(np.diff(error[:, :2], axis=0)).max() < 0.2


@pytest.mark.slow
@given(st.sampled_from(KINDS), st.integers(0, 10**6))
def test_gross_blunders_are_outvoted(kinds, seed):
    survey, sides, values = network(kinds, 15, 15, seed)
    random = np.random.default_rng(seed)
    # Inside, where every point has observations enough for a majority.
    row, column = np.divmod(sides, 15)
    inner = ((np.minimum(row, column) > 1) & (np.maximum(row, column) < 13)).all(axis=1)
    for kind, blunders in (("directions", [100 * GON, 200 * GON]), ("distances", [10, -100])):
        if kind in values:
            first, second, wrong, other = random.choice(np.flatnonzero(inner), 4, replace=False)
            values[kind][[first, second]] += blunders
            values[kind][wrong] = values[kind][other]  # a wrong target
    assert worst_error(survey, survey.solve([32, 42, 187]), sides) < 9


@pytest.mark.parametrize("kinds", KINDS)
def test_rough_approximations_do_no_more_harm_than_their_error(kinds):
    survey, sides, _ = network(kinds, 15, 15)
    rough = survey.given(range(0, 225, 2)) + np.random.default_rng(0).uniform(-20, 20, (225, 3))
    assert worst_error(survey, survey.solve(coordinates=rough), sides) < 30


@pytest.mark.slow
@given(st.booleans(), st.integers(0, 10**6))
def test_a_gross_angle_does_not_turn_half_a_station(closed, seed):
    survey, sides = mesh(7, 7, seed)
    survey.distances(sides)
    sights, triples = both_ways(sides), []
    for station in range(49):
        targets = sights[sights[:, 0] == station, 1]
        east, north, _ = (survey.truth[targets] - survey.truth[station]).T
        targets = targets[np.argsort(np.arctan2(east, north))]
        pairs = zip(targets, np.roll(targets, -1), strict=True)
        triples += [(station, *pair) for pair in pairs][: None if closed else -1]
    inner = [row for row, (at, *_) in enumerate(triples) if 0 < at % 7 < 6 and 7 < at < 42]
    survey.angles(triples)[inner[seed % len(inner)]] += 100 * GON
    assert survey.errors(survey.solve([8, 40])).max() < 1


def test_a_wrong_control_point_is_outvoted():
    survey, _, _ = network("directions distances", 15, 15)
    coordinates = survey.given([16, 28, 112, 196, 208])
    coordinates[112, 0] += 1000
    assert np.delete(survey.errors(survey.solve(coordinates=coordinates)), 112).max() < 1


def test_a_network_without_closed_triangles_grows_in_waves():
    survey, _ = mesh(24, 24)
    nearest = KDTree(survey.truth[:, :2]).query(survey.truth[::2, :2], 13)[1]
    survey.directions(np.c_[nearest[:, :1].repeat(12), nearest[:, 1:].ravel()])
    assert survey.errors(survey.solve([50, 300, 520])).max() < 10


def test_a_new_base_with_vectors_to_thousands_of_points():
    survey = Survey(np.random.default_rng(0).uniform(0, 5000, (3000, 3)))
    survey.vectors(np.c_[np.zeros(2999), 1:3000])
    assert survey.errors(survey.solve([7], 3), range(3)).max() < 0.03


@pytest.mark.slow
def test_gama_files_with_their_new_points_blanked(gama_projects):
    mirrors = {"Benning82_Distance_fix", "Ghilani14_5_Distance_fix", "Wolf_3D_Distance_fix"}
    for path, project in gama_projects.items():
        points, rows = project.points, project.observations
        second_face = (rows.kind == CODES["zenith"]) & (rows.value > np.pi)
        rows = replace(rows, value=np.where(second_face, 2 * np.pi - rows.value, rows.value))
        dimension = project.settings.network.dimension
        listed = approximate(points, rows, dimension).coordinates
        blank = np.where(points.fixed | points.datum, points.coordinates, np.nan)
        found = approximate(replace(points, coordinates=blank), rows, dimension)
        assert bool(found.ambiguous) == (path.stem in mirrors), path.name
        assert np.nanmax(np.abs(found.coordinates - listed)) < 0.5, path.name
        if path.stem not in mirrors:
            assert np.isfinite(found.coordinates[rows.station]).any(axis=1).all(), path.name
