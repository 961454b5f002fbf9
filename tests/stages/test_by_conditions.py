"""Adjustment by conditions against dense adjustments by parameters, and through the pipeline."""

import json
from dataclasses import replace
from itertools import combinations, permutations

import numpy as np
import pytest
import yaml
from hypothesis import Phase, assume, given, settings
from hypothesis import strategies as st
from scipy import sparse

from geopipe.adjustment.attempts import adjust
from geopipe.errors import AdjustmentError
from geopipe.model.covariance import Covariance
from geopipe.model.kinds import CODES, KINDS
from geopipe.planning.conditions import derive_conditions
from geopipe.project.loading.load import load_project
from geopipe.stages.by_conditions import FunctionVariance, correct
from tests.planning.conditions.models import (
    FLAVOURS,
    Builder,
    agreeing,
    dense_fit,
    grouped,
    kinds,
    random_model,
    redundancy_of,
    singular_values,
)
from tests.synthetic import synthetic


def is_sound(model):
    """It has redundancy, no unknown that is only just determined, and a solution by parameters."""
    try:
        dense_fit(model, model.observations.value, model.start)
    except AssertionError:
        return False
    values = singular_values(model)
    return not ((values > 1e-13) & (values < 1e-4)).any() and redundancy_of(model) > 0


@pytest.mark.slow
@pytest.mark.parametrize("flavour", FLAVOURS)
@settings(max_examples=6, phases=[Phase.generate])
@given(
    count=st.integers(12, 40),
    seed=st.integers(0, 10_000),
    control=st.sampled_from([0, 1, 2, 3, 6]),
    missing=st.sampled_from([0, 0.1, 0.25]),
    holes=st.integers(0, 2),
    group_size=st.sampled_from([None, 1, 3, 10, 40]),
)
def test_both_methods_agree_on_random_networks(
    flavour, count, seed, control, missing, holes, group_size
):
    model = random_model(flavour, count + 8 * holes, seed, control, missing, holes)
    assume(is_sound(model))
    solution = agreeing(model, group_size)
    assert group_size is None or solution.sizes.max() <= group_size
    found, weights = solution.found, model.covariance.weights
    assert solution.shares.sum() == pytest.approx(found.residuals @ (weights @ found.residuals))
    # Iwanow's (14)
    parts = [part @ (weights @ part) for part in (found.primary, found.secondary)]
    assert sum(parts) == pytest.approx(solution.shares.sum())


@pytest.mark.slow
@pytest.mark.parametrize("limit", ["selection._FEW", "completion._MOST"])
def test_many_missing_conditions_are_found_nearby(limit, monkeypatch):
    """Lowered limits send a small network the ways of a large one: point by point, or in rounds."""
    monkeypatch.setattr(f"geopipe.planning.conditions.independence.{limit}", 8)
    solution = agreeing(random_model("one way", 100, seed=1))
    (algebraic,) = [part for part in solution.conditions if part.kind == "algebraic"]
    assert len(algebraic) > 16
    assert np.median(np.diff(algebraic.offsets)) < 15


def test_correlated_observations_are_corrected_even_outside_all_conditions():
    net = Builder([(0, 0), (50, 900), (1100, 1000), (950, -100), (-400, 300)], [0, 1])
    net.sets_along([*permutations(range(4), 2), (0, 4)])
    net.between(CODES["distance"], [(0, 4), (1, 2)])
    model = net.model()
    count = len(model.rows)
    correlation = sparse.csr_array(
        0.6 ** np.abs(np.subtract.outer(*[np.arange(count)] * 2)) - np.eye(count)
    )
    model = replace(model, covariance=Covariance(model.covariance.variance, correlation))
    assert abs(agreeing(model).found.residuals[-2]) > 1e-5


def test_points_in_exact_lines():
    grid = [(east, north) for east in (0, 300, 600, 900) for north in (0, 400, 800)]
    net = Builder(grid, [0, 1, 11])
    near = [
        pair
        for pair in combinations(range(12), 2)
        if np.hypot(*np.subtract(*[grid[end] for end in pair])) <= 600
    ]
    net.between(CODES["distance"], near)
    agreeing(net.model(roughness=0))


@pytest.mark.parametrize("flavour", ["mixed", "one way", "refraction"])
def test_weights_of_functions_equal_those_by_parameters(flavour):
    model = random_model(flavour, 25, seed=1)
    state = dense_fit(model, model.observations.value, model.start)
    design = model.linearise(state)[0].toarray()
    cofactors = np.linalg.inv(design.T @ model.covariance.weights @ design)
    gradients = sparse.random_array((5, model.size), density=0.1, rng=1, format="csr")
    expected = np.diag(gradients @ cofactors @ gradients.T)
    functions = FunctionVariance(model, sparse.csr_array(design), agreeing(model).found)
    assert functions.of(gradients) == pytest.approx(expected, rel=1e-6)


def test_named_figures_need_no_coordinates():
    model = random_model("triangulation", 30, seed=1)
    rough = model.start + model.unknown * np.random.default_rng(0).normal(0, 0.5, len(model.start))
    found = correct(model, grouped(model), rough, 30)
    np.testing.assert_allclose(found.residuals, agreeing(model).found.residuals, atol=1e-12)


@pytest.mark.parametrize("surplus", [-1, 1])
def test_a_wrong_count_of_conditions_is_refused(surplus):
    model = random_model("mixed", 16, seed=1, control=0)
    with pytest.raises(AdjustmentError, match="method: parameters"):
        derive_conditions(model, redundancy_of(model) + surplus)


def test_a_station_with_too_many_checked_sights_is_refused():
    count = 6200
    net = Builder(np.random.default_rng(0).uniform(-300, 300, (count, 2)), [0, 1])
    for station in (0, 1):
        net.directions(station, [target for target in range(count) if target != station])
    net.between(CODES["distance"], [(0, target) for target in range(2, count)])
    model = net.model()
    with pytest.raises(AdjustmentError, match="share one observation"):
        derive_conditions(model, count - 2)


def test_an_unsettled_iteration_is_refused():
    model = random_model("mixed", 16, seed=1)
    with pytest.raises(AdjustmentError, match="not settled"):
        correct(model, grouped(model), model.start, 1)


def by_both_methods(path):
    project, found = load_project(path), []
    for method in ("conditions", "parameters"):
        stages = {
            name: getattr(project.settings, name).model_copy(update={"method": method})
            for name in ("network", "height")
        }
        found.append(adjust(replace(project, settings=project.settings.model_copy(update=stages))))
    ours, theirs = found
    assert {stage.method for stage in ours.stages.values()} - {"rigorous"} == {"conditions"}
    np.testing.assert_allclose(
        ours.points.coordinates, theirs.points.coordinates, rtol=0, atol=1e-5
    )
    assert ours.total.vtpv == pytest.approx(theirs.total.vtpv, rel=1e-6)
    for name in "redundancy", "w":
        found = (getattr(each.observations, name) for each in (ours, theirs))
        np.testing.assert_allclose(*found, atol=1e-4)
    assert sum(map(len, ours.conditions)) == theirs.total.redundancy
    return ours, theirs


def named_share(adjustment):
    return 1 - kinds(adjustment.conditions).get("algebraic", 0) / adjustment.total.redundancy


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["mixed", "triangulation", "trilateration", "levelling"])
def test_generated_networks(kind, tmp_path):
    ours, _ = by_both_methods(synthetic(kind, 300, control=5).write(tmp_path))
    assert named_share(ours) >= 0.95


@pytest.mark.slow
def test_bauernfeinds_network(projects):
    ours, _ = by_both_methods(projects / "bauernfeind")
    assert (ours.total.redundancy, named_share(ours)) == (107, 1)


@pytest.mark.slow
def test_railway_survey(peers):
    ours, _ = by_both_methods(peers / "railway")
    assert named_share(ours) >= 0.95


def test_merged_sets_with_a_loose_ray(tmp_path):
    """Every station has two sets, the second incomplete, and all sight a tower of unknown place."""
    place = {"A": (0, 0), "B": (50, 900), "C": (1100, 1000), "D": (950, -100), "E": (500, 1700)}
    random, rows = np.random.default_rng(1), []
    for station, (east, north) in place.items():
        seen = {name: at for name, at in place.items() if name != station}
        seen[f"tower{station}"] = (9000, 4000)
        for number, targets in enumerate([list(seen)[:-1], list(seen)[1:], list(seen)[::2]]):
            for target in targets:
                bearing = np.arctan2(seen[target][0] - east, seen[target][1] - north) * 200 / np.pi
                value = float((bearing + 70 * number + random.normal(0, 5e-4)) % 400)
                rows.append({"from": station, "to": target, "set": f"s{number}", "value": value})
    points = [
        {"id": name, "east": place[name][0], "north": place[name][1], "fixed": "position"}
        for name in "AB"
    ]
    document = {
        "geopipe": 1,
        "name": "Sets",
        "units": {"angle": "gon"},
        "points": points,
        "observations": [{"kind": "direction", "sigma": 0.5, "rows": rows}],
        "functions": [{"name": "far side", "kind": "distance", "points": ["D", "E"]}],
    }
    (tmp_path / "project.yaml").write_text(yaml.safe_dump(document))
    ours, theirs = by_both_methods(tmp_path)
    at_stations = sum(len(part) for part in ours.conditions if part.stage == "station")
    assert at_stations == ours.stages["station"].fit.redundancy > 0
    np.testing.assert_allclose(ours.observations.residual, theirs.observations.residual, atol=1e-10)
    assert ours.functions[0].sigma == pytest.approx(theirs.functions[0].sigma, rel=1e-6)


def test_a_design_has_the_same_precision_by_conditions(projects):
    project = load_project(projects / "chain")
    found = []
    for method in ("conditions", "parameters"):
        network = project.settings.network.model_copy(update={"method": method})
        settings = project.settings.model_copy(update={"network": network})
        found.append(adjust(replace(project, settings=settings), design=True))
    assert kinds(found[0].conditions) == {"central system of distances": 9}
    ours, theirs = ([function.sigma for function in each.functions] for each in found)
    assert ours == pytest.approx(theirs, rel=1e-8)


def write_with_repeats(model, folder, seed):
    """The model as a project in which a third of the angular rows is measured a second time."""
    table, random = model.observations, np.random.default_rng(seed)
    held = ~model.coordinates(model.unknown)[:, 0]
    points = [
        {"id": f"P{point}", "east": east, "north": north}
        | ({"fixed": "position"} if held[point] else {})
        for point, (east, north, _) in enumerate(model.coordinates(model.start).tolist())
        if point in table.station or point in table.target
    ]
    blocks = {}
    again = np.flatnonzero(random.random(len(table)) < 1 / 3)
    for number, rows in enumerate([np.arange(len(table)), again]):
        for row in rows:
            kind, value = table.kind[row], table.value[row]
            value += number * random.normal(0, np.sqrt(model.covariance.variance[row]))
            entry = {"from": f"P{table.station[row]}", "to": f"P{table.target[row]}"}
            entry["value"] = float(value if kind == CODES["distance"] else np.degrees(value) % 360)
            if kind == CODES["angle"]:
                entry["back"] = f"P{table.back[row]}"
            blocks.setdefault((KINDS[kind].name, number), []).append(entry)
    observations = [{"kind": kind, "sigma": 3, "rows": rows} for (kind, _), rows in blocks.items()]
    document = {"geopipe": 1, "name": "Repeats", "units": {"angle": "deg"}, "points": points}
    (folder / "project.yaml").write_text(json.dumps(document | {"observations": observations}))
    return folder


@pytest.mark.slow
@settings(max_examples=8, phases=[Phase.generate])
@given(
    flavour=st.sampled_from(["triangulation", "mixed", "angles", "one way", "free stations"]),
    seed=st.integers(0, 10_000),
    control=st.sampled_from([0, 2, 5]),
    missing=st.sampled_from([0, 0.15]),
)
def test_both_methods_agree_after_the_station_stage(
    tmp_path_factory, flavour, seed, control, missing
):
    model = random_model(flavour, 30, seed, control, missing, holes=1)
    assume(
        is_sound(model) and (singular_values(model) > 1e-10).sum() >= model.size - 4 * (not control)
    )
    ours, theirs = by_both_methods(write_with_repeats(model, tmp_path_factory.mktemp("sets"), seed))
    np.testing.assert_allclose(ours.observations.residual, theirs.observations.residual, atol=1e-7)
