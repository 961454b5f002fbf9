import numpy as np
import pytest

import geopipe
from tests import reference
from tests.fieldwork import Fieldwork, column, scattered, sides, sights
from tests.synthetic import synthetic

ITERATE = {"variance_components": "iterate"}


@pytest.mark.slow
def test_wrong_sigmas_are_recovered_within_their_own_precision(tmp_path):
    stated, true = {"direction": 0.2, "distance": 10.0}, np.array([0.5 / 0.2, 3 / 10])
    scores = []
    for seed in range(8):
        folder = synthetic("mixed", 100, seed).write(tmp_path, sigmas=stated, statistics=ITERATE)
        results = geopipe.run(folder)
        factor, sigma = (
            column(results, "variance_components", name) for name in ("factor", "sigma")
        )
        scores.append((factor - true) / sigma)
        assert results.summary["total"]["sigma0"] == pytest.approx(1, abs=1e-3)
        assert (sigma < 0.1 * factor).all()
    assert np.abs(scores).max() < 3.3
    assert 0.5 < np.sqrt(np.mean(np.square(scores))) < 1.5


def test_the_reported_components_and_their_precision_are_helmerts(tmp_path):
    work = Fieldwork(scattered(5, 3)).give("AB", fixed="position")
    work.measure("direction", sights("ABCDE"))
    work.measure("distance", sides("ABCDE"), 3.0)
    results, dense = work.run(tmp_path), reference.adjust(work)
    blocks = slice(0, 20), slice(20, 30)
    projector = dense.projector
    helmert = [[np.trace(projector[i, j] @ projector[j, i]) for j in blocks] for i in blocks]
    shares = dense.residuals * dense.weighted
    factor = np.sqrt([shares[b].sum() / dense.redundancies[b].sum() for b in blocks])
    np.testing.assert_allclose(column(results, "variance_components", "factor"), factor, rtol=1e-4)
    sigma = factor * np.sqrt(np.diag(np.linalg.inv(helmert)) / 2)
    np.testing.assert_allclose(column(results, "variance_components", "sigma"), sigma, rtol=1e-4)
    assert (column(results, "variance_components", "applied") == 1).all()
