"""Adjustment by conditions against dense adjustments by parameters, and through the pipeline."""

from dataclasses import replace
from itertools import combinations, permutations

import numpy as np
import pytest
import yaml
from hypothesis import Phase, assume, given, settings
from hypothesis import strategies as st
from scipy import sparse

from geopipe.errors import AdjustmentError
from geopipe.network.covariance import Covariance
from geopipe.project.load import load_project
from geopipe.project.observations import Kind
from geopipe.stages.by_conditions import adjust_by_conditions, plan_conditions
from geopipe.stages.pipeline import adjust
from tests.planning.conditions.models import (
    FLAVOURS,
    Builder,
    agreeing,
    dense_fit,
    kinds,
    random_model,
    singular_values,
    task_of,
)
from tests.synthetic import synthetic


def is_sound(model):
    """It has redundancy, and no unknown that is only just determined."""
    values = singular_values(model)
    return not ((values > 1e-13) & (values < 1e-4)).any() and task_of(model).redundancy > 0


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
    assert group_size is None or solution.groups.size.max() <= group_size
    assert solution.groups.vtpv.sum() == pytest.approx(solution.vtpv)
    # Iwanow's (14)
    weights = model.covariance.weights
    parts = [part @ (weights @ part) for part in (solution.primary, solution.secondary)]
    assert sum(parts) == pytest.approx(solution.vtpv)


def test_many_missing_conditions_are_found_nearby():
    solution = agreeing(random_model("one way", 280, seed=1, missing=0.1))
    (algebraic,) = [part for part in solution.conditions if part.kind == "algebraic"]
    assert len(algebraic) > 60
    assert np.median(np.diff(algebraic.offsets)) < 15


def test_correlated_observations_are_corrected_even_outside_all_conditions():
    net = Builder([(0, 0), (50, 900), (1100, 1000), (950, -100), (-400, 300)], [0, 1])
    net.sets_along([*permutations(range(4), 2), (0, 4)])
    net.between(Kind.DISTANCE, [(0, 4), (1, 2)])
    model = net.model()
    count = len(model.rows)
    correlation = sparse.csr_array(
        0.6 ** np.abs(np.subtract.outer(*[np.arange(count)] * 2)) - np.eye(count)
    )
    model = replace(model, covariance=Covariance(model.covariance.variance, correlation))
    assert abs(agreeing(model).residuals[-2]) > 1e-5


def test_points_in_exact_lines():
    grid = [(east, north) for east in (0, 300, 600, 900) for north in (0, 400, 800)]
    net = Builder(grid, [0, 1, 11])
    near = [
        pair
        for pair in combinations(range(12), 2)
        if np.hypot(*np.subtract(*[grid[end] for end in pair])) <= 600
    ]
    net.between(Kind.DISTANCE, near)
    agreeing(net.model(roughness=0))


@pytest.mark.parametrize("flavour", ["mixed", "one way", "refraction"])
def test_weights_of_functions_equal_those_by_parameters(flavour):
    model = random_model(flavour, 25, seed=1)
    state = dense_fit(model, model.observations.value, model.start)
    design = model.linearise(state)[0].toarray()
    cofactors = np.linalg.inv(design.T @ model.covariance.weights @ design)
    gradients = sparse.random_array((5, model.size), density=0.1, rng=1, format="csr")
    expected = np.diag(gradients @ cofactors @ gradients.T)
    assert agreeing(model).variance_of(gradients) == pytest.approx(expected, rel=1e-6)


def test_named_figures_need_no_coordinates():
    def refuse(values, state):
        raise AssertionError("the residuals must come from the correlates alone")

    model = random_model("triangulation", 30, seed=1)
    task = replace(task_of(model), fit_state=refuse)
    solution = adjust_by_conditions(task, plan_conditions(task))
    np.testing.assert_allclose(solution.residuals, agreeing(model).residuals)


@pytest.mark.parametrize("surplus", [-1, 1])
def test_a_wrong_count_of_conditions_is_refused(surplus):
    task = task_of(random_model("mixed", 16, seed=1, control=0))
    with pytest.raises(AdjustmentError, match="method: parameters"):
        plan_conditions(replace(task, redundancy=task.redundancy + surplus))


def test_an_unsettled_iteration_is_refused():
    task = replace(task_of(random_model("mixed", 16, seed=1)), max_iterations=1)
    with pytest.raises(AdjustmentError, match="not settled"):
        adjust_by_conditions(task, plan_conditions(task))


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
    assert sum(map(len, ours.conditions)) == theirs.total.redundancy
    return ours, theirs


def named_share(adjustment):
    return 1 - kinds(adjustment.conditions).get("algebraic", 0) / adjustment.total.redundancy


@pytest.mark.parametrize("kind", ["mixed", "triangulation", "trilateration", "levelling"])
def test_generated_networks(kind, tmp_path):
    ours, _ = by_both_methods(synthetic(kind, 300, control=5).write(tmp_path))
    assert named_share(ours) >= 0.95


def test_bauernfeinds_network(projects):
    ours, _ = by_both_methods(projects / "bauernfeind")
    assert (ours.total.redundancy, named_share(ours)) == (107, 1)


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
