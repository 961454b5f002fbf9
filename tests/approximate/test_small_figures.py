"""The classical problems, each against the coordinates from which it was simulated."""

from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import pdist

from tests.approximate.surveys import GON, Survey, both_ways, traverse

FIELD = [(0, 0), (900, 100), (500, 800), (-100, 650), (380, 310), (720, 460), (150, 420)]

# Points 0 to 3 are given.
PROBLEMS = {
    "polar point": {"directions": [(0, 1), (0, 4)], "distances": [(4, 0)]},
    "intersection": {"directions": [(0, 1), (0, 4), (1, 2), (1, 4)]},
    "side intersection": {"angles": [(0, 1, 4), (4, 0, 1)]},
    "resection": {"directions": [(4, 0), (4, 1), (4, 2)]},
    "resection by angles apart": {"angles": [(4, 0, 1), (4, 2, 3), (4, 1, 2)]},
    "arc section": {"distances": [(0, 4), (1, 4), (2, 4)]},
    "ray and circle": {"angles": [(3, 0, 5)], "distances": [(0, 5)]},
    "angle and distances": {"angles": [(4, 0, 1)], "distances": [(4, 0), (4, 1)]},
    "azimuths from either end": {"azimuths": [(0, 4), (4, 1)]},
    "vectors": {"vectors": [(4, 0), (4, 5), (4, 5)]},
    "Hansen": {"directions": [(4, 0), (4, 1), (4, 5), (5, 0), (5, 1), (5, 4)]},
    "Marek": {"directions": [(4, 0), (4, 3), (4, 5), (5, 1), (5, 2), (5, 4)]},
    "traverse without orientation": {
        "angles": [(6, 0, 4), (4, 6, 5), (5, 4, 1)],
        "distances": [(0, 6), (6, 4), (4, 5), (5, 1)],
    },
    "traverse with a ray from its far end": {
        "angles": [(6, 0, 4), (4, 6, 5), (5, 4, 1)],
        "distances": [(0, 6), (6, 4), (4, 5)],
    },
    "free stations that see one given point each": {
        "directions": [(4, 0), (4, 6), (4, 3), (5, 6), (5, 1), (5, 4), (4, 5)],
        "distances": [(4, 0), (4, 6), (5, 6), (5, 1), (4, 5)],
    },
    "two arc sections that decide each other": {
        "distances": [(0, 4), (1, 4), (1, 5), (2, 5), (4, 5)]
    },
}


def observed(problem, truth=FIELD, **options):
    survey = Survey(truth, **options)
    for kind, lines in problem.items():
        getattr(survey, kind)(lines)
    points = sorted({point for lines in problem.values() for line in lines for point in line})
    return survey, points


@pytest.mark.parametrize("name", PROBLEMS)
def test_classical_problem(name):
    survey, points = observed(PROBLEMS[name])
    found = survey.solve(range(4))
    assert survey.errors(found)[points].max() < 0.1
    assert not found.notes and not found.ambiguous


@given(st.sampled_from(sorted(PROBLEMS)), st.integers(0, 10**6))
def test_any_geometry_gives_the_truth_or_nothing(name, seed):
    truth = np.random.default_rng(seed).uniform(0, 1000, (7, 2)) + np.array([4e5, 5e6])
    survey, _ = observed(PROBLEMS[name], truth, noise=0)
    assert np.nanmax(survey.errors(survey.solve(range(4)))) < 0.01


def test_an_azimuth_mark_needs_no_position():
    survey, _ = observed({"azimuths": [(0, 3)], "angles": [(0, 3, 4)], "distances": [(0, 4)]})
    found = survey.solve([0])
    assert survey.errors(found)[4] < 0.02
    assert np.isnan(found.coordinates[3]).all()
    assert not found.notes


def test_sets_are_joined_by_their_common_targets():
    survey = Survey(FIELD)
    for targets in ([1, 5], [5, 6], [6, 4]):
        survey.directions([(0, target) for target in targets])
    survey.distances([(0, 4)])
    assert survey.errors(survey.solve([0, 1]))[4] < 0.03


def test_observed_coordinates_and_single_components():
    survey = Survey(FIELD)
    survey.coordinates([0, 1])
    survey.vectors([(0, 4)], axes=[0])
    survey.vectors([(4, 1)], axes=[1, 2])
    found = survey.solve()
    assert survey.errors(found, range(3))[[0, 1, 4]].max() < 0.02
    assert not found.notes


@pytest.mark.parametrize(
    ("problem", "doubtful"),
    [
        ({"distances": [(0, 4), (1, 4)]}, [4]),
        ({"angles": [(0, 1, 4)], "distances": [(1, 4)]}, [4]),
        ({"distances": [(0, 4), (1, 4), (0, 5), (1, 5), (4, 5)]}, [4, 5]),
    ],
)
def test_a_mirror_is_never_guessed(problem, doubtful):
    found = observed(problem)[0].solve(range(4))
    assert np.isnan(found.coordinates[doubtful]).all()
    assert sorted(found.ambiguous) == doubtful
    assert "mirror" in found.ambiguous[4]


def test_centres_in_a_line_leave_the_mirror_open():
    survey = Survey([(0, 0), (400, 0), (900, 0), (300, 500)])
    survey.distances([(0, 3), (1, 3), (2, 3)])
    assert "1000.0" in survey.solve(range(3)).ambiguous[3][:60].replace("999.9", "1000.0")


def test_what_the_observations_do_not_fix_stays_open():
    turn = np.radians([0, 70, 190, 280])
    survey = Survey([*(500 * np.c_[np.sin(turn), np.cos(turn)]), (50, 60), (900, 900)])
    survey.directions([(3, 0), (3, 1), (3, 2), (0, 1), (0, 4)])  # 3 is on the danger circle
    survey.distances([(0, 5)])
    found = survey.solve(range(3))
    assert np.isnan(found.coordinates[3:]).all()
    assert not found.ambiguous


def test_a_lone_station_gets_nothing():
    found = observed({"directions": [(0, 1), (0, 2), (0, 3)], "angles": [(0, 1, 2)]})[0].solve()
    assert np.isnan(found.coordinates).all()
    assert not found.notes


def test_given_coordinates_come_back_unchanged():
    survey, _ = observed(PROBLEMS["arc section"])
    coordinates = survey.given(range(4)) + 0.3
    coordinates[4, 0] = 381.0
    before = coordinates.copy()
    found = survey.solve(coordinates=coordinates)
    np.testing.assert_array_equal(coordinates, before)
    np.testing.assert_array_equal(found.coordinates[~np.isnan(before)], before[~np.isnan(before)])
    assert found.coordinates[4, 1] == pytest.approx(310.3, abs=0.02)


ALL_LINES = list(combinations(range(len(FIELD)), 2))


@pytest.mark.parametrize("given_points", [[], [2]])
@pytest.mark.parametrize(
    ("kinds", "arbitrary"),
    [
        ("directions distances azimuths", set()),
        ("directions distances", {"orientation"}),
        ("directions azimuths", {"scale"}),
        ("directions", {"orientation", "scale"}),
        ("distances", {"orientation", "handedness"}),
        ("distances azimuths", {"handedness"}),
    ],
)
def test_a_local_frame_keeps_what_is_observed(kinds, arbitrary, given_points):
    lines = {"directions": both_ways(ALL_LINES), "distances": ALL_LINES, "azimuths": [(0, 1)]}
    survey, _ = observed({kind: lines[kind] for kind in kinds.split()})
    found = survey.solve(given_points)
    assert len(found.notes) == bool(arbitrary or not given_points)
    note = "".join(found.notes)
    assert {word for word in ("orientation", "scale", "handedness") if word in note} == arbitrary
    plane = found.coordinates[:, :2]
    scale = pdist(plane) / pdist(survey.truth)
    np.testing.assert_allclose(scale, scale[0] if "scale" in arbitrary else 1, rtol=2e-4)
    if "orientation" not in arbitrary:
        np.testing.assert_allclose((plane[1] - plane[0]) / scale[0], FIELD[1], atol=0.1)


def test_detached_parts_get_frames_only_in_a_project_without_positions():
    lines = [(0, 1), (0, 2), (4, 5), (4, 6)]
    survey, points = observed({"directions": lines, "distances": lines})
    free = survey.solve()
    assert len(free.notes) == 2
    assert pdist(free.coordinates[points, :2]).min() > 100
    tied = survey.solve([0, 1])
    assert survey.errors(tied)[2] < 0.02
    assert np.isnan(tied.coordinates[4:]).all()


@pytest.mark.parametrize("station", [1, 4, 17, 28])
def test_a_gross_angle_in_a_traverse_is_located(station):
    survey, legs = traverse(30)
    survey.distances(legs)
    survey.angles(np.c_[1:29, 0:28, 2:30])[station - 1] += 100 * GON
    assert survey.errors(survey.solve([0, 1, 28, 29])).max() < 0.1


@pytest.mark.parametrize("given_points", [[], [0, 1]])
def test_a_gross_angle_in_a_closed_loop_is_located(given_points):
    corner = np.arange(10)
    survey = Survey(np.c_[500 * np.sin(corner * 40 * GON), 300 * np.cos(corner * 40 * GON)])
    survey.distances(np.c_[corner, np.roll(corner, 1)])
    survey.angles(np.c_[corner, np.roll(corner, 1), np.roll(corner, -1)])[4] += 100 * GON
    plane = survey.solve(given_points).coordinates[:, :2]
    np.testing.assert_allclose(pdist(plane), pdist(survey.truth), atol=0.05)


@pytest.mark.parametrize("wrong", range(4))
@pytest.mark.parametrize(("kind", "blunder"), [("directions", 100 * GON), ("distances", 10.0)])
def test_a_single_point_outvotes_a_blunder(kind, blunder, wrong):
    survey = Survey(FIELD)
    lines = [(point, 4) for point in range(4)]
    orienting = [(point, (point + 1) % 4) for point in range(4)] * (kind == "directions")
    getattr(survey, kind)(lines + orienting)[wrong] += blunder
    assert survey.errors(survey.solve(range(4)))[4] < 0.05


@pytest.mark.parametrize("wrong", range(3))
def test_two_sets_outvote_a_third(wrong):
    survey = Survey(FIELD)
    for number in range(3):
        survey.directions([(0, 1), (0, 4), (0, 5)])[number] += 100 * GON * (number == wrong)
        survey.distances([(0, 4), (0, 5)])[0] += 10 * (number == wrong)
    assert survey.errors(survey.solve([0, 1]))[[4, 5]].max() < 0.03
