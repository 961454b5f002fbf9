import numpy as np
import pytest
from hypothesis import given
from numpy.testing import assert_allclose, assert_array_equal

from geopipe.arrays import wrap
from geopipe.errors import InputError
from geopipe.stages.station import reduce_faces
from tests.stages.station.builders import GON, MGON, angle, direction, project_of, seeds, zenith

COLLIMATION, INDEX = 12 * MGON, -7 * MGON


def rounds(random, noise=MGON, stations=1, sets=4, targets=4):
    """Each row's `distance` holds its true value in face 1."""
    rows = []
    for station, in_set, to in np.ndindex(stations, sets, targets):
        reading, steep = 1.3 * (to - in_set), 1.4 + 0.1 * to
        errors = random.normal(0, noise, 4)
        place = station, in_set, stations + to
        rows += [
            direction(*place, reading + COLLIMATION + errors[0], face=1, distance=reading),
            direction(*place, reading + np.pi - COLLIMATION + errors[1], face=2, distance=reading),
            zenith(*place, steep + INDEX + errors[2], face=1, distance=steep),
            zenith(*place, 2 * np.pi - steep + INDEX + errors[3], face=2, distance=steep),
        ]
    return rows


def exact_rounds(**sizes):
    return rounds(np.random.default_rng(0), noise=0, **sizes)


def assert_true_values(faces, rows):
    assert_allclose(wrap(faces.value - [row["distance"] for row in rows]), 0, atol=1e-12)


def test_pairs_are_free_of_the_errors_of_the_instrument():
    rows = exact_rounds()
    faces = reduce_faces(project_of(rows))
    assert_true_values(faces, rows)
    assert_array_equal(faces.lead, np.arange(len(rows)) // 2 * 2)
    assert_array_equal(faces.sense, [1, 1, 1, -1] * 16)
    errors = faces.errors
    assert_allclose([errors.collimation[0], errors.index[0]], [COLLIMATION, INDEX])
    assert (errors.collimation_pairs[0], errors.index_pairs[0]) == (16, 16)
    assert not faces.warnings


def test_the_errors_scatter_as_their_sigmas_say():
    errors = reduce_faces(project_of(rounds(np.random.default_rng(1), stations=100))).errors
    for found, true, sigma in (
        (errors.collimation, COLLIMATION, errors.collimation_sigma),
        (errors.index, INDEX, errors.index_sigma),
    ):
        assert np.std(found - true) == pytest.approx(MGON / np.sqrt(32), rel=0.2)
        assert np.mean(sigma) == pytest.approx(MGON / np.sqrt(32), rel=0.07)


@given(seeds)
def test_lone_and_repeated_readings_are_corrected(random):
    rows = exact_rounds()
    rows = rows[:4] + [rows[n] for n in np.sort(random.integers(0, len(rows), 60))]
    assert_true_values(reduce_faces(project_of(rows)), rows)


def test_what_is_not_paired():
    rows = exact_rounds(sets=1)
    rows[1]["exclude"] = 0
    rows[3]["target_height"] = 1.5
    rows += [
        zenith(0, 0, 1, 300 * GON, distance=100 * GON),
        zenith(0, 0, 1, 100 * GON, distance=100 * GON),
        angle(0, 1, 2, 1.0, face=2, distance=1.0),
    ]
    faces = reduce_faces(project_of(rows))
    assert_true_values(faces, rows)
    alone = [0, 1, 2, 3, 16, 17, 18]
    assert_array_equal(faces.lead[alone], alone)
    assert_array_equal(faces.sense[16:], [-1, 1, 1])


def test_without_faces_the_values_are_handed_on():
    project = project_of([direction(0, 0, 1, 1.0), direction(0, 0, 2, 5.0)])
    faces = reduce_faces(project)
    assert faces.value is project.observations.value
    assert not len(faces.errors)


def test_planned_pairs_need_no_values():
    faces = reduce_faces(project_of([row | {"value": np.nan} for row in exact_rounds(sets=1)]))
    assert_array_equal(faces.lead, np.arange(16) // 2 * 2)
    assert not (faces.flagged.any() or len(faces.errors))


@given(seeds)
def test_the_wrong_reading_is_flagged_and_kept_out_of_the_errors(random):
    rows = rounds(random)
    wrong = random.integers(len(rows))
    rows[wrong]["value"] += random.choice([-40, 40]) * MGON
    faces = reduce_faces(project_of(rows))
    assert list(np.flatnonzero(faces.flagged)) == [wrong]
    assert f"rows.csv:{wrong + 2})" in faces.warnings[0]
    assert faces.errors.collimation_pairs + faces.errors.index_pairs == 31


def test_in_a_single_round_both_faces_are_suspect():
    rows = exact_rounds(sets=1)
    rows[5]["value"] += 30 * MGON
    assert list(np.flatnonzero(reduce_faces(project_of(rows)).flagged)) == [4, 5]


@pytest.mark.parametrize("noise", [1, 4])
@pytest.mark.parametrize("sets", [1, 3])
def test_false_alarms_are_rare_even_with_too_small_a_sigma(noise, sets):
    random = np.random.default_rng(2)
    projects = [project_of(rounds(random, noise * MGON, 12, sets)) for _ in range(20)]
    assert sum(reduce_faces(project).flagged.any() for project in projects) <= 2


def test_a_steep_sight_may_have_its_own_face_difference():
    rows = exact_rounds()
    for row in rows[::16]:
        row["value"] += 30 * MGON
    assert not reduce_faces(project_of(rows)).flagged.any()


@pytest.mark.parametrize("blunder", [100, 200])
def test_a_grossly_wrong_reading_does_not_spoil_its_partner(blunder):
    rows = exact_rounds()
    rows[5]["value"] += blunder * GON
    faces = reduce_faces(project_of(rows))
    assert list(faces.lead[4:6]) == [4, 5]
    assert faces.flagged[5]
    assert faces.value[4] == pytest.approx(rows[4]["distance"])


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda row: {"face": 0}, "give each row a `face`"),
        (lambda row: {"face": 1}, "in the same face"),
        (lambda row: {"value": row["distance"]}, "already turned"),
    ],
)
def test_faces_that_cannot_be_as_stated(change, words):
    rows = [row | change(row) for row in exact_rounds(sets=1)]
    with pytest.raises(InputError, match=rf"rows.csv:3: .*rows.csv:2.*{words}"):
        reduce_faces(project_of(rows))


def test_a_zenith_distance_is_believed_over_its_face():
    rows = exact_rounds()
    rows[3]["face"] = 1
    rows[7]["value"] = 2 * np.pi - rows[7]["value"]
    faces = reduce_faces(project_of(rows))
    assert_true_values(faces, rows)
    assert "rows.csv:5)" in faces.warnings[0]
    assert "rows.csv:9)" in faces.warnings[0]
