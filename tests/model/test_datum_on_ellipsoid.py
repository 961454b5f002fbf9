"""Free and partly fixed networks on the round earth."""

import numpy as np
import pytest

import geopipe
from geopipe.planning.planner import make_plan
from geopipe.stages.execute import carry_out
from geopipe.survey.preparation import prepare
from tests.fieldwork import by_id, column, sides, sights, warned
from tests.globe import Globe

ALL = "ABCDEFG"
SIGHTS = [sight for sight in sights(ALL) if sight[0] in "ACE"]


def observed(work, techniques):
    if "station" in techniques:
        work.total_station(SIGHTS)
    if "gnss" in techniques:
        work.baselines(sides(ALL))
    if "slope" in techniques:
        work.total_station(sides(ALL), kinds=["slope_distance"])
    if "level" in techniques:
        work.level(sides(ALL))
    return work


def defect(results):
    return results.summary["stages"]["network"]["defect"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("size", "at", "techniques", "freedoms"),
    [
        (100, (15, 47), "gnss station level", 3),
        (50e3, (0, 89.9), "station", 4),
        (2000e3, (15, 47), "station", 4),
        (2000e3, (15, 47), "gnss", 3),
        (2000e3, (15, 47), "gnss station level", 0),  # the curvature holds it
    ],
)
def test_datum_points_at_their_true_places_give_the_truth(tmp_path, size, at, techniques, freedoms):
    work = Globe(size, at, 47).give("ABCD", datum="all").give("EFG", off=size / 1e4)
    results = observed(work, techniques).run(tmp_path, geoid={"height": 47})
    assert defect(results) == freedoms
    assert np.abs(work.errors(results)).max() < 1e-5


@pytest.mark.slow
@pytest.mark.parametrize(
    ("techniques", "freedoms", "minimal"),
    [
        ("station", 4, {"A": "all", "B": "north"}),
        ("gnss station level", 3, {"A": "all"}),
    ],
)
def test_a_free_datum_has_the_residuals_of_a_minimal_one(tmp_path, techniques, freedoms, minimal):
    free = observed(Globe(3e3, noise=1).give(ALL, datum="all"), techniques)
    fixed = observed(Globe(3e3, noise=1).give(ALL), techniques)
    fixed.blocks = free.blocks
    for point in fixed.points:
        point["fixed"] = minimal.get(point["id"], "")
    loose, held = (work.run(tmp_path, "EPSG:25833") for work in (free, fixed))
    assert (defect(loose), defect(held)) == (freedoms, 0)
    for name in "residual", "redundancy":
        np.testing.assert_allclose(
            *(column(each, "observations", name) for each in (loose, held)), atol=2e-3
        )
    assert np.abs(free.errors(loose).sum(axis=0)).max() < 1e-5  # least shifts


def test_free_baselines_have_the_pseudoinverse_for_their_covariance(tmp_path):
    """All 21 sides of seven points, each of 3 mm: the variance is 3² (n - 1) / n²."""
    results = observed(Globe(500e3).give(ALL, datum="all"), "gnss").run(
        tmp_path, statistics={"scale": "apriori"}
    )
    for name in "sigma_east", "sigma_north", "sigma_height":
        np.testing.assert_allclose(column(results, "points", name), 3 * 6**0.5 / 7, rtol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("techniques", "fixed", "freedoms"),
    [
        ("station", {"A": "all"}, 1),
        ("station", dict.fromkeys("ABCDE", "height"), 3),
        ("station", dict.fromkeys("AB", "position"), 1),
        ("gnss", dict.fromkeys("ABCD", "height"), 2),
        ("slope level", {"A": "all"}, 1),
    ],
)
def test_what_fixed_points_leave_free_is_a_defect(tmp_path, techniques, fixed, freedoms):
    work = observed(Globe(2e3, noise=1).give(ALL), techniques)
    for point in work.points:
        point["fixed"] = fixed.get(point["id"], "")
    results = work.run(tmp_path, "EPSG:25833")
    assert defect(results) == freedoms
    assert warned(results, "partly fixed")
    assert np.abs(work.errors(results)).max() < 0.02


def test_a_datum_that_strains_against_the_curvature_gets_a_warning(tmp_path):
    work = Globe(50e3, noise=1).give(ALL, fixed="height").baselines(sides(ALL))
    assert not warned(work.run(tmp_path), "would fit far better")
    for point in work.points:
        point["latitude"] += 1e-4  # 11 m
    assert warned(work.run(tmp_path), "would fit far better")


def test_across_a_continent_fixed_heights_hold_the_positions_too(tmp_path):
    work = Globe(2000e3).give(ALL, off=0.0, fixed="height").baselines(sides(ALL))
    for point in work.points:
        point["latitude"] += 1e-4
    results = work.run(tmp_path)
    assert defect(results) == 0
    assert np.abs(work.errors(results)).max() < 1e-5


@pytest.mark.slow
@pytest.mark.parametrize(
    ("axis", "crs", "form", "dimension"),
    [
        ("east", "EPSG:25833", "EPSG:25833", 2),
        ("north", "EPSG:25833", "EPSG:25833", 3),
        ("latitude", "EPSG:25833", "geographic", 3),
        ("longitude", "EPSG:4937", "geographic", 3),
    ],
)
def test_a_single_fixed_axis_keeps_its_value(tmp_path, axis, crs, form, dimension):
    """The other coordinate is listed 20 m off, far from the central meridian."""
    work = Globe(2e3, (20, 65)).give("A", form, fixed="all").give("C", form, fixed=axis)
    other = {"east": "north", "north": "east", "latitude": "longitude", "longitude": "latitude"}
    work.points[1][other[axis]] += 20 if form == crs else 3e-4
    results = work.total_station(SIGHTS).run(tmp_path, crs, network={"dimension": dimension})
    point = by_id(results)["C"]
    assert (point["fixed"], defect(results)) == (axis, 0)
    assert point[axis] == pytest.approx(work.points[1][axis], abs=1e-6 if form == crs else 1e-11)
    assert np.abs(work.errors(results)).max() < (1e-5 if dimension == 3 else 1e-4)


def test_the_covariance_of_a_free_network_is_that_of_the_bordered_normal_equations(tmp_path):
    work = observed(Globe(100e3, noise=1).give(ALL, datum="all"), "gnss station level")
    project = geopipe.load(work.write(tmp_path, crs="EPSG:4937"))._content
    solution = carry_out(make_plan(prepare(project, design=False))).network
    problem, normals = solution.problem, solution.normals
    border = 1e3 * normals.datum.constraints
    matrix = (normals.design.T @ normals.weights @ normals.design).toarray()
    inverse = np.linalg.inv(np.block([[matrix, border], [border.T, np.zeros((3, 3))]]))
    found, expected = solution.covariance(np.arange(21)), inverse[:21, :21]
    assert problem.unknown[:21].all()
    np.testing.assert_allclose(found, expected, atol=1e-4 * expected.max())
