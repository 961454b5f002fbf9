import numpy as np
import pytest

from tests import reference
from tests.deformation.epochs import dense, monitor, rows, survey

approx = pytest.approx


def course(k):
    """In mm. The epochs are four years apart."""
    return {"A": 4 * k, "B": -12 * (k >= 2), "C": 5 * k - 20 * (k >= 3), "D": 9 * (k % 2)}


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    truth = {name: (0, 0, i) for i, name in enumerate("ABCDEFGHIJK")}
    works = [survey("levelling", k, course(k), truth, "K" * (k < 2), noise=0.5) for k in range(5)]
    limits = [
        {"points": ["A", "D"], "warning": 6, "alarm": "1.4 cm"},
        {"of": "position", "alarm": 1},
    ]
    return monitor(tmp_path_factory.mktemp("series"), works, dated=True, limits=limits)


def test_each_course_is_recognised(results):
    found = {row["id"]: row for row in results.table("velocities")}
    patterns = [found[name]["pattern"] for name in "ABCDE"]
    assert patterns == ["trend", "jump", "trend and jump", "irregular", "still"]
    assert found["A"]["velocity_height"] == approx(1, abs=0.05)
    assert [found[name]["jump_epoch"] for name in "ABC"] == [None, "2", "3"]
    assert [found[name]["jump_height"] for name in "BC"] == approx([-12, -20], abs=1)


def test_a_new_point_counts_from_its_own_first_epoch(results):
    assert "K" not in rows(results, "2")
    new, old = rows(results, "4")["K"], rows(results, "4")["E"]
    assert (new["since"], old["since"], new["moved"]) == ("2", "0", False)
    assert old["sigma_height"] < new["sigma_height"] < 1.3 * old["sigma_height"]


def test_limits_hold_for_the_latest_epoch(results):
    assert [rows(results, k)["A"]["limit"] for k in "1234"] == [None, "warning", "warning", "alarm"]
    assert rows(results, "3")["D"]["limit"] == "warning"
    assert results.summary["limits"] == {"warning": [], "alarm": ["A"]}


def test_velocities_against_dense_formulas_while_the_datum_changes(tmp_path):
    works = [survey("plane", k, {"A": (3 * k, 0, 0), "B": 15 * (k > 1)}) for k in range(4)]
    found, expected = monitor(tmp_path, works, dated=True), dense(works, "plane", "enr")
    stable = [each["stable"]["points"] for each in found.summary["congruence"]]
    assert "B" in stable[0]
    assert "B" not in stable[1]
    changes = [expected.transformation(points) for points in stable]
    for i, row in enumerate(found.table("velocities")):
        own = [change[2 * i : 2 * i + 2] for change in changes]
        to_shifts = np.block(
            [[-each, *(each * (k == j) for j in range(3))] for k, each in enumerate(own)]
        )
        covariance = sum(
            part @ cofactors @ part.T
            for part, cofactors in zip(np.hsplit(to_shifts, 4), expected.cofactors, strict=True)
        )
        design = np.kron([[4], [8], [12]], np.eye(2))
        weighted = np.linalg.solve(covariance, design).T
        normal = weighted @ design
        velocity = np.linalg.solve(normal, weighted @ to_shifts @ np.concatenate(expected.values))
        assert (row["velocity_east"], row["velocity_north"]) == approx(velocity, abs=1e-3)
        assert row["sigma_east"] ** 2 == approx(np.linalg.inv(normal)[0, 0], rel=1e-3)
        assert row["trend_statistic"] == approx(velocity @ normal @ velocity / 2, 2e-3, 2e-3)


def test_a_new_point_has_the_error_of_both_datums(tmp_path):
    """The first epoch is coarse, and the second and third share other points with it."""
    works = [survey("levelling", k, without=out) for k, out in enumerate(["G", "AB", "EF"])]
    works[0].blocks[0]["sigma"] = 5.0
    found = monitor(tmp_path, works)
    assert [each["stable"]["points"] for each in found.summary["congruence"]] == [
        list("CDEF"),
        list("ABCD"),
    ]
    # G is (G - the mean of the stable points) in its own epoch, plus that mean in the first.
    gradients = [np.array([1, 1, 0, 0, -1, -1]) / 4, *[np.array([-1, -1, -1, -1, 4]) / 4] * 2]
    cofactors = [reference.adjust(work, (2,)).cofactors for work in works]
    variance = sum(f @ own @ f for f, own in zip(gradients, cofactors, strict=True))
    assert rows(found, "2")["G"]["sigma_height"] ** 2 == approx(variance)
