"""Each textbook figure gets the conditions that a surveyor would write down for it."""

from itertools import combinations, pairwise, permutations

import numpy as np
import pytest

import geopipe
from geopipe.model.kinds import CODES
from geopipe.planning.conditions import list_misclosures
from tests.planning.conditions.models import Builder, agreeing, both_ways, kinds, random_model
from tests.synthetic import synthetic

QUADRILATERAL = [(0, 0), (50, 900), (1100, 1000), (950, -100)]
RIM = [(700 * np.sin(turn), 600 * np.cos(turn)) for turn in np.arange(6) * np.pi / 3]
WHEEL = [(0, spoke) for spoke in range(1, 7)] + [(point, point % 6 + 1) for point in range(1, 7)]


def listing(model, values=None):
    values = model.observations.value if values is None else values
    return list_misclosures(model.observing(values), model.merged, model.start, 0.95)


def only(lists, kind):
    (found,) = [part for part in lists if part.kind == kind]
    return found


def traverse(net, points):
    for back, station, target in zip(points, points[1:], points[2:], strict=False):
        net.add(CODES["angle"], station, target, back)


def test_braced_quadrilateral():
    net = Builder(QUADRILATERAL, [0, 1])
    net.sets_along(permutations(range(4), 2))
    assert kinds(agreeing(net.model()).conditions) == {"triangle": 3, "braced quadrilateral": 1}


def test_central_system():
    net = Builder([(30, 20), *RIM])
    net.sets_along(both_ways(WHEEL))
    conditions = agreeing(net.model()).conditions
    assert kinds(conditions) == {"triangle": 6, "central system": 1}
    assert only(conditions, "central system").points[0] == 0


def test_central_system_of_distances_has_schellings_coefficients():
    """In a regular hexagon of side l, each of the twelve coefficients is ±2 / (√3 l)."""
    turns = np.arange(6) * np.pi / 3
    net = Builder([(0, 0), *np.column_stack([np.sin(turns), np.cos(turns)]) * 800])
    net.between(CODES["distance"], WHEEL)
    model = net.model()
    (system,) = agreeing(model).conditions
    assert system.kind == "central system of distances"
    expected = 2 / (np.sqrt(3) * 800) * np.sqrt(model.covariance.variance.sum())
    assert system.sigma == pytest.approx([expected], rel=1e-4)


@pytest.mark.parametrize("corners", list(permutations(range(3))))
def test_a_triangles_misclosure_is_its_angle_sum_less_two_right_angles(corners):
    net = Builder(np.array([(0, 0), (0, 800), (700, 300)])[list(corners)])
    net.sets_along(permutations(range(3), 2))
    model = net.model()
    first, second = model.observations.value.reshape(3, 2).T
    excess = np.arccos(np.cos(second - first)).sum() - np.pi
    assert only(listing(model), "triangle").misclosure == pytest.approx([excess], abs=1e-12)


def test_horizon_and_sector():
    net = Builder([(0, 0), *RIM[:4]], range(1, 5))
    for back, target in [(1, 2), (2, 3), (3, 4), (4, 1)]:
        net.add(CODES["angle"], 0, target, back)
    model = net.model()
    closure = np.sum(model.observations.value % (2 * np.pi)) - 2 * np.pi
    assert only(listing(model), "horizon").misclosure == pytest.approx([closure], abs=1e-12)


def test_traverse_between_control_points():
    points = [(0, -300), (0, 0), (200, 80), (420, -30), (600, 90), (820, 0), (900, 400)]
    net = Builder(points, [0, 1, 5, 6])
    traverse(net, range(7))
    net.between(CODES["distance"], pairwise(range(1, 6)))
    model = net.model()
    conditions = agreeing(model).conditions
    assert kinds(conditions) == {"bearing connection": 1, "traverse east": 1, "traverse north": 1}
    angles, sides = np.split(model.observations.value, [5])
    bearings = np.cumsum(angles - np.pi)[:4]
    east = only(conditions, "traverse east")
    assert list(east.points) == [1, 2, 3, 4, 5]
    assert east.misclosure == pytest.approx([sides @ np.sin(bearings) - 820], abs=1e-9)
    assert only(conditions, "traverse north").misclosure == pytest.approx(
        [sides @ np.cos(bearings)], abs=1e-9
    )


def test_traverse_without_orientation():
    net = Builder([(0, 0), (200, 80), (420, -30), (600, 90)], [0, 3])
    traverse(net, range(4))
    net.between(CODES["distance"], pairwise(range(4)))
    assert kinds(agreeing(net.model()).conditions) == {"control length": 1}


def test_closed_traverse():
    net = Builder(RIM)
    traverse(net, [*range(6), 0, 1])
    net.between(CODES["distance"], pairwise([*range(6), 0]))
    expected = {"polygon": 1, "closed traverse east": 1, "closed traverse north": 1}
    assert kinds(agreeing(net.model()).conditions) == expected


def test_a_flat_triangle_keeps_both_conditions_between_sides_and_angles():
    net = Builder([(0, 0), (300, 0), (700, 0)])
    net.sets_along(permutations(range(3), 2))
    net.between(CODES["distance"], combinations(range(3), 2))
    expected = {"triangle": 1, "sine rule": 1, "projection rule": 1}
    assert kinds(agreeing(net.model(roughness=0)).conditions) == expected


def test_free_stations_share_a_figure():
    net = Builder([(10, 20), (150, -60), *RIM[:5]])
    for station in (0, 1):
        net.directions(station, range(2, 7))
        net.between(CODES["distance"], [(station, target) for target in range(2, 7)])
    assert kinds(agreeing(net.model()).conditions) == {"tie distance": 4, "tie angle": 3}


def test_a_resection_is_completed_algebraically():
    net = Builder([(40, 30), *RIM[:4]], range(1, 5))
    net.directions(0, range(1, 5))
    solution = agreeing(net.model())
    (condition,) = solution.conditions
    assert (condition.kind, list(condition.points)) == ("algebraic", [0, 1, 2, 3, 4])
    assert condition.misclosure**2 == pytest.approx([solution.shares.sum()], rel=1e-4)


def test_levelling_loops_lines_and_repeats():
    net = Builder(np.random.default_rng(0).uniform(0, 100, (9, 3)), [0, 8])
    for line in ([0, 1, 2, 3, 4, 1], [3, 5, 6, 4], [6, 7, 8], [1, 0], [7, 8]):
        net.between(CODES["height_difference"], pairwise(line))
    conditions = agreeing(net.model()).conditions
    assert kinds(conditions) == {
        "repeated height": 1,
        "reciprocal height": 1,
        "levelling line": 1,
        "levelling loop": 2,
    }
    loops = only(conditions, "levelling loop")
    assert [set(loop) for loop in loops.points.reshape(2, 4)] == [{1, 2, 3, 4}, {3, 4, 5, 6}]
    assert list(only(conditions, "levelling line").points) == [0, 1, 4, 6, 7, 8]


@pytest.mark.parametrize("ring", ["ring of triangles", "ring of distances"])
def test_a_ring_round_a_hole(ring):
    turns = np.arange(12) * np.pi / 6
    radius = np.where(np.arange(12) % 2, 1100, 500)
    net = Builder(np.column_stack([radius * np.sin(turns), radius * np.cos(turns)]))
    sides = [(point, (point + step) % 12) for point in range(12) for step in (1, 2)]
    expected = {ring: 1, "closed traverse east": 1, "closed traverse north": 1}
    if ring == "ring of triangles":
        net.sets_along(both_ways(sides))
        expected |= {"triangle": 12, "polygon": 1}
    else:
        net.between(CODES["distance"], sides)
    assert kinds(agreeing(net.model()).conditions) == expected


@pytest.mark.slow
@pytest.mark.parametrize("flavour", ["everything", "one way", "free stations", "refraction"])
def test_listed_figures_close_on_errorless_values_and_scatter_as_their_sigmas_say(flavour):
    model = random_model(flavour, 36, seed=1, control=4, missing=0.1)
    exact = model.observations.value + model.misfit(model.start)
    assert all(np.abs(part.misclosure / part.sigma).max() < 1e-5 for part in listing(model, exact))
    random, sigma = np.random.default_rng(0), np.sqrt(model.covariance.variance)
    samples = [listing(model, exact + sigma * random.standard_normal(len(sigma))) for _ in range(4)]
    ratios = np.concatenate([part.misclosure / part.sigma for lists in samples for part in lists])
    assert ratios.std() == pytest.approx(1, abs=0.15)


def test_only_the_figures_of_a_blunder_are_flagged():
    model = random_model("mixed", 100, seed=2)
    assert not any(part.flagged.any() for part in listing(model))
    row = np.flatnonzero(model.observations.kind == CODES["distance"])[40]
    values = model.observations.value.copy()
    values[row] += 0.2
    ends = {model.observations.station[row], model.observations.target[row]}
    flagged = [
        set(part.points[part.offsets[index] : part.offsets[index + 1]])
        for part in listing(model, values)
        for index in np.flatnonzero(part.flagged)
    ]
    assert flagged
    assert all(ends <= points for points in flagged)


def test_sides_that_cannot_meet_are_flagged():
    net = Builder([(30, 20), *RIM])
    net.between(CODES["distance"], WHEEL)
    model = net.model()
    values = model.observations.value.copy()
    values[8] *= 10
    assert only(listing(model, values), "central system of distances").flagged.all()


def test_a_design_lists_sigmas_without_misclosures(tmp_path):
    path = synthetic("mixed", 16, control=3).write(tmp_path)
    measured, planned = (each(path).table("conditions") for each in (geopipe.run, geopipe.design))
    for real, design in zip(measured, planned, strict=True):
        assert design["misclosure"] is None
        assert design["flag"] is None
        assert design["sigma"] == pytest.approx(real["sigma"], rel=1e-2)
