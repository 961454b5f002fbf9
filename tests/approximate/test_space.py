"""Heights, and points whose position and height depend on each other."""

from itertools import combinations

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from tests.approximate.surveys import Survey, both_ways, mesh

HILLS = [(0, 0, 10), (900, 100, 90), (500, 800, -40), (-100, 650, 300), (380, 310, 160)]
SPACE = range(3)


def test_levelling_outvotes_blunders():
    survey, sides = mesh(20, 20)
    survey.levelling(sides)[[200, 500, 800]] += [10, -10, 1000]
    found = survey.solve([0])
    assert survey.errors(found, [2]).max() < 0.02
    assert np.isnan(found.coordinates[1:, :2]).all()


def test_heights_are_local_only_where_the_project_has_none():
    survey = Survey(HILLS)
    survey.levelling([(0, 1), (2, 3), (4, 3)])
    free = survey.solve()
    np.testing.assert_allclose(free.coordinates[:, 2], [0, 80, 0, 340, 200], atol=0.02)
    assert len(free.notes) == 2
    tied = survey.solve([0])
    assert np.isnan(tied.coordinates[2:]).all()
    assert not tied.notes


@pytest.mark.parametrize("source", ["column", "distance", "slope", "positions"])
def test_zenith_distances_allow_for_curvature(source):
    survey = Survey([(0, 0, 500), (3000, 4000, 560)])
    column = {"distance": 5000.0} if source == "column" else {}
    survey.zeniths([(0, 1)], 1.6, 4.0, curved=True, **column)
    coordinates = np.full((2, 3), np.nan)
    coordinates[0, 2] = 500
    if source == "positions":
        coordinates[:, :2] = survey.truth[:, :2]
    elif source != "column":
        (survey.distances if source == "distance" else survey.slopes)([(1, 0)])
    assert survey.solve(coordinates=coordinates).coordinates[1, 2] == pytest.approx(560, abs=0.15)


@pytest.mark.parametrize("zenith_line", [(0, 2), (2, 0)])
def test_a_steep_polar_point_with_unlike_target_heights(zenith_line):
    survey = Survey([(0, 0, 0), (100, 0, 0), (6, 8, 12)])
    survey.directions([(0, 1), (0, 2)])
    survey.slopes([(0, 2)], 1.5, 0.2)
    survey.zeniths([zenith_line], 1.5, 2.0)
    assert survey.errors(survey.solve([0, 1], 3), SPACE).max() < 0.01


def test_slope_distances_take_their_rise_from_levelling():
    survey = Survey(HILLS)
    survey.directions([(0, 1), (0, 4)])
    survey.slopes([(0, 4)], 1.5, 2.0)
    survey.levelling([(0, 4)])
    coordinates = survey.given([0, 1])
    coordinates[:, 2] = np.nan
    assert survey.errors(survey.solve(coordinates=coordinates))[4] < 0.02


@pytest.mark.parametrize(
    "problem",
    [
        {"slopes": [(0, 4), (1, 4), (4, 2), (3, 4)]},
        {"directions": [(0, 1), (0, 4), (1, 0), (1, 4)], "zeniths": [(1, 4)]},
        {"directions": [(0, 1), (0, 4)], "zeniths": [(0, 4)], "levelling": [(2, 4)]},
        {"directions": [(4, 0), (4, 2)], "zeniths": [(4, 0), (4, 2)]},
        {"slopes": [(0, 4), (1, 4), (2, 4)], "zeniths": [(3, 4)]},
    ],
)
def test_a_point_in_space(problem):
    survey = Survey(HILLS)
    for kind, lines in problem.items():
        getattr(survey, kind)(lines)
    assert survey.errors(survey.solve(range(4), 3), SPACE).max() < 0.1


def test_three_spheres_are_ambiguous():
    survey = Survey(HILLS)
    survey.slopes([(0, 4), (1, 4), (2, 4)])
    found = survey.solve(range(4), 3)
    assert np.isnan(found.coordinates[4]).all()
    assert "mirror" in found.ambiguous[4]


def test_a_network_in_space_by_directions_and_zenith_distances():
    survey, sides = mesh(8, 8)
    survey.directions(both_ways(sides))
    survey.zeniths(sides, 1.5, 1.8)
    assert survey.errors(survey.solve([0, 63], 3), SPACE).max() < 0.2


@pytest.fixture
def truss():
    """Slope distances among six inner points; each of four outer ones has four of them."""
    survey = Survey(np.random.default_rng(1).uniform(0, 100, (10, 3)))
    outer = [(point, (point + step) % 6) for point in range(6, 10) for step in range(4)]
    survey.slopes([*combinations(range(6), 2), *outer])
    return survey


def test_a_truss_is_set_on_four_points_but_not_on_three(truss):
    assert truss.errors(truss.solve(range(6, 10), 3), SPACE).max() < 0.1
    assert sorted(truss.solve(range(7, 10), 3).ambiguous) == list(range(7))


def test_a_free_truss_keeps_its_shape(truss):
    found = truss.solve([], 3)
    np.testing.assert_allclose(pdist(found.coordinates), pdist(truss.truth), atol=0.1)
    assert "mirrored" in found.notes[0]
