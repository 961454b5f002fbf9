"""One plan: what is shown, what is run and what is recorded."""

import json
from collections import Counter

import numpy as np
import pytest

import geopipe
from geopipe.errors import AdjustmentError
from geopipe.planning import method, planner
from geopipe.stages import by_conditions
from geopipe.stages.execute import carry_out
from tests.fieldwork import Fieldwork, column, scattered, sides, warned
from tests.synthetic import synthetic


@pytest.fixture
def calls(monkeypatch):
    """How often each stage is partitioned, and how often its conditions are derived."""
    counts = Counter()

    def count(module, name):
        original = getattr(module, name)

        def counting(problem, *rest):
            counts[name, problem.stage] += 1
            return original(problem, *rest)

        monkeypatch.setattr(module, name, counting)

    count(planner, "group_unknowns")
    count(method, "derive_conditions")
    return counts


def levelled(folder, pairs, **settings):
    work = Fieldwork(scattered(20, 1)).give("A", ["height"], fixed="height")
    work.measure("height_difference", pairs("".join(work.truth)))
    return work.write(folder, **settings)


@pytest.mark.slow
def test_a_plan_runs_and_is_what_the_lock_file_records(projects, tmp_path):
    plan = geopipe.plan(projects / "quarry")
    results = geopipe.run(plan)
    results.write(tmp_path)
    shown = plan.summary["stages"]
    trees = {stage: outline.pop("tree", []) for stage, outline in shown.items()}
    assert json.loads((tmp_path / "geopipe.lock").read_bytes())["plan"] == shown
    assert shown["height"]["takes"] == {"network": "lengths of sights"}
    sizes = [group["size"] for tree in trees.values() for group in tree]
    assert sizes == [group["size"] for group in results.table("groups")]
    for again in geopipe.run(plan), geopipe.run(projects / "quarry"):
        for name in "east", "height", "sigma_height":
            expected = column(results, "points", name)
            np.testing.assert_allclose(column(again, "points", name), expected, rtol=1e-9)


def test_a_plan_serves_the_other_command_too(projects):
    with pytest.raises(geopipe.InputError, match="geopipe design"):
        geopipe.run(geopipe.plan(projects / "chain"))
    assert geopipe.design(geopipe.plan(projects / "quadrilateral")).summary["command"] == "design"


def test_rounds_of_reductions_keep_the_plan(tmp_path, calls):
    work = Fieldwork(scattered(6, 2)).give("AB", ["east", "north", "height"], fixed="all")
    work.give("CDEF", ["east", "north", "height"], off=2.0)
    for kind in "direction", "slope_distance", "zenith":
        work.measure(kind, [a + b for a, b in sides("ABCDEF")] + ["DA", "EB"], centring_sigma=1)
    plan = geopipe.plan(work.write(tmp_path, height={"refraction": "network"}))
    planned = calls.copy()
    assert set(planned.values()) == {1}
    assert len(planned) == 4
    for solution in carry_out(plan._content).solved:
        assert solution.problem is not solution.step.problem  # it took another round
        assert solution.control.residuals <= 1e-4
    assert calls == planned


def test_setting_rows_aside_derives_the_conditions_once_more_and_keeps_the_partition(
    projects, calls
):
    results = geopipe.run(projects / "footbridge")
    assert len(results.table("rejections")) == 1
    assert calls == {
        ("group_unknowns", "network"): 1,
        ("group_unknowns", "height"): 1,
        ("derive_conditions", "network"): 2,
        ("derive_conditions", "height"): 1,
    }


@pytest.mark.slow
@pytest.mark.parametrize("name", ["footbridge", "quarry", "bauernfeind"])
def test_the_examples_run_by_conditions_in_groups_and_are_controlled(projects, name):
    stages = geopipe.run(projects / name).summary["stages"]
    for stage in filter(None, map(stages.get, ("network", "height"))):
        assert (stage["method"], stage["groups"] >= 2) == ("conditions", True)
        assert max(stage["control"].values()) <= 1e-4


def test_auto_takes_conditions_up_to_its_limit_and_states_both_costs(tmp_path, monkeypatch):
    path = levelled(tmp_path, sides)
    stage = geopipe.plan(path).summary["stages"]["height"]
    assert (stage["method"], stage["redundancy"]) == ("conditions", 171)
    assert "for 171 conditions come on top of" in stage["reason"]
    monkeypatch.setattr(method, "MOST_CONDITIONS", 170)
    stage = geopipe.plan(path).summary["stages"]["height"]
    assert stage["method"] == "parameters"
    assert stage["reason"].startswith("parameters alone are cheaper")


def test_in_a_linear_network_group_one_shares_no_observation(tmp_path):
    step = geopipe.plan(synthetic("levelling", 60).write(tmp_path))._content.step("height")
    first, second = (step.conditions.equations.pattern[step.tree.group_of == g] for g in (0, 1))
    assert len(step.tree) == 2
    assert first.sum(axis=0).max() == 1
    assert (second @ first.T).sum(axis=1).min() > 0  # so no other condition could join it


@pytest.mark.parametrize("wanted", ["auto", "conditions"])
def test_the_control_catches_wrong_corrections(tmp_path, monkeypatch, wanted):
    path = levelled(tmp_path, sides, height={"method": wanted})
    expected, correct = geopipe.run(path), by_conditions.correct

    def spoiled(*arguments):
        found = correct(*arguments)
        found.residuals[7] += 1e-5
        return found

    monkeypatch.setattr(by_conditions, "correct", spoiled)
    if wanted == "conditions":
        with pytest.raises(
            AdjustmentError, match="do not close the figure at the height difference"
        ):
            geopipe.run(path)
    else:
        summary = geopipe.run(path).summary
        assert summary["stages"]["height"]["method"] == "parameters"
        assert summary["total"]["vtpv"] == pytest.approx(expected.summary["total"]["vtpv"])


def test_redundancy_numbers_come_from_the_correlates_and_are_controlled(tmp_path, monkeypatch):
    path, numbers = levelled(tmp_path, sides), by_conditions.redundancy_numbers
    monkeypatch.setattr(
        by_conditions, "redundancy_numbers", lambda *each: [part / 2 for part in numbers(*each)]
    )
    results = geopipe.run(path)
    assert column(results, "observations", "redundancy").sum() == pytest.approx(171 / 2)
    assert warned(results, "different redundancy numbers")
