"""Quick forms of the simulations in tests/benchmarks/monitoring.py."""

import tracemalloc

import numpy as np
import pytest

import geopipe
from geopipe.deformation import comparison
from geopipe.deformation.congruence import fit_set
from tests.deformation.epochs import dense, monitor, survey
from tests.deformation.simulation import MOVES, by_point, measured, movement, write_pair


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "count", "how"),
    [*(("mixed", 20, how) for how in MOVES), ("levelling", 15, "block"), ("mixed", 300, "block")],
)
def test_every_point_that_moved_by_ten_sigma_is_found(tmp_path, kind, count, how):
    first, levelling = measured(kind, count, 1, 1), kind == "levelling"
    still = geopipe.design(write_pair(tmp_path, first, first))
    sigma = by_point(still, "sigma_height" if levelling else "ellipse_major").max() / 1000
    units = movement(first.truth, 0.4, how, levelling, np.random.default_rng(2))
    results = geopipe.run(
        write_pair(tmp_path, first, measured(kind, count, 1, 2, 10 * sigma * units))
    )
    moved = units.any(axis=1)
    assert by_point(results, "beyond_chance")[moved].all()
    assert not by_point(results, "datum")[moved].any()
    assert by_point(results, "datum")[~moved].mean() > 0.8


def test_without_movement_the_global_test_fails_in_one_run_of_twenty(tmp_path, monkeypatch):
    """The differences are drawn from the dense reference's covariance, to spare the adjustments."""
    calls, works = [], (survey("plane", 1), survey("plane", 2))
    monkeypatch.setattr(
        comparison, "fit_set", lambda *given: calls.append(given) or fit_set(*given)
    )
    monitor(tmp_path, works)
    differences, every, levels = calls[0]
    covariance = sum(dense(works, "plane", "enr").cofactors) / 1e6
    drawn = np.random.default_rng(1).multivariate_normal(np.zeros(14), covariance, 600)
    failed = []
    for values in np.pad(drawn.reshape(-1, 7, 2), [(0, 0), (0, 0), (0, 1)]):
        object.__setattr__(differences, "values", values)
        failed.append(fit_set(differences, every, levels).test.failed)
    assert 0.03 < np.mean(failed) < 0.07


@pytest.mark.slow
def test_no_dense_matrix_is_formed(tmp_path):
    count = 3000
    folder = write_pair(tmp_path, *(measured("levelling", count, 1, seed) for seed in (1, 2)))
    project, peaks = geopipe.load(folder), []
    compare = comparison.compare

    def watched(*given):
        tracemalloc.start()
        try:
            return compare(*given)
        finally:
            peaks.append(tracemalloc.get_traced_memory()[1])
            tracemalloc.stop()

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("geopipe.deformation.analysis.compare", watched)
        geopipe.run(project)
    assert peaks[0] < 8 * count**2 / 2
