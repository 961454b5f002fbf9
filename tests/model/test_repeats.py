import numpy as np
import pytest
from numpy.testing import assert_allclose

import geopipe
from geopipe.arrays.matrices import structure
from geopipe.model.estimation import reliability
from geopipe.model.repeats import Repeats
from geopipe.planning.planner import make_plan
from geopipe.stages.execute import carry_out
from geopipe.survey.preparation import prepare
from tests.quality.jobs import control_survey

JOBS = {"plane": {}, "plane with set-ups": {"set_ups": 1}, "ellipsoid": {"gnss": True}}


def solved(folder, **options):
    project = geopipe.load(control_survey(3, 9, **options).write(folder))._content
    return carry_out(make_plan(prepare(project, design=False), trial=True)).solved


@pytest.mark.slow
@pytest.mark.parametrize("name", JOBS)
def test_pooled_equations_give_what_dense_matrices_of_all_rows_give(tmp_path, monkeypatch, name):
    monkeypatch.setattr(reliability, "_ROWS_AT_ONCE", 37)  # which cuts through clusters
    for solution in solved(tmp_path, **JOBS[name]):
        problem = solution.problem
        assert len(problem.repeats.table) < 0.7 * len(problem.rows)
        row_by_row = [problem.take(np.array([row])) for row in range(0, len(problem.rows), 13)]
        design = solution.normals.design.toarray()
        alone = [each.linearise(solution.normals.state)[0] for each in row_by_row]
        assert_allclose(design[::13], np.vstack([each.toarray() for each in alone]), atol=1e-12)

        weights = np.linalg.inv(problem.covariance.matrix.toarray())
        normal = design.T @ weights @ design + (problem.priors.T @ problem.priors).toarray()
        assert_allclose(solution.normals.matrix.toarray(), normal, atol=1e-9 * normal.max())
        influence = np.linalg.solve(normal, design.T @ weights)
        left = np.eye(len(design)) - design @ influence
        found = solution.reliability
        assert_allclose(found.redundancy, left.diagonal(), atol=1e-7)
        assert_allclose(found.weighted_variance, (weights @ left).diagonal(), rtol=1e-6)
        of_points = np.where(problem.axis_of_column >= 0, problem.point_of_column, -1)
        ends = problem.observations.station, problem.observations.target
        read = structure(solution.normals.design).toarray().T
        moves = [influence**2 * (of_points[:, None] == end) * read for end in ends]
        assert_allclose(found.shift**2, np.max([m.sum(axis=0) for m in moves], axis=0), rtol=1e-5)


def test_a_row_with_other_marks_or_other_unknowns_is_no_repeat(tmp_path):
    problem = solved(tmp_path)[0].problem
    twice = problem.observations.take(np.zeros(2, int))
    (link,) = problem.unknowns[1].take_rows(np.zeros(2, int)).links
    assert len(Repeats.among(twice, [link]).table) == 1
    assert len(Repeats.among(twice.changed(target_height=np.array([1.0, 1.1])), []).table) == 2
    assert len(Repeats.among(twice, [type(link)(link.acts, np.arange(2))]).table) == 2
    assert len(Repeats.among(twice, [type(link)(link.acts, link.index, np.arange(2.0))]).table) == 2
