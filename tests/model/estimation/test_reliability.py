import numpy as np
import pytest
from scipy import optimize, stats

from geopipe.model.estimation.fit import Fit
from geopipe.project.format.settings import StatisticsSettings
from geopipe.quality.outlier_tests import OutlierTest
from tests import reference
from tests.fieldwork import Fieldwork, column, scattered, sides, sights


def network(role):
    work = Fieldwork(scattered(5, 2)).give("AB", **{role: "position"}).give("CDE")
    root = np.eye(10) + 0.25 * work.rng.normal(size=(10, 10))
    work.measure("direction", sights("ABCDE"))
    work.measure("distance", sides("ABCDE"), covariance=(root @ root.T).round(6).tolist())
    del work.blocks[1]["sigma"]
    return work


@pytest.mark.parametrize("role", ["fixed", "datum"])
def test_bias_error_and_effect_equal_the_dense_ones(tmp_path, role):
    work = network(role)
    results, dense = work.run(tmp_path), reference.adjust(work)
    level = 1 - 0.95 ** (1 / 30)
    freedom = results.summary["total"]["redundancy"] - 1
    critical = stats.t.isf(level / 2, freedom)
    shift = optimize.brentq(lambda mean: stats.nct.sf(critical, freedom, mean) - 0.8, 3, 7)
    mdb = shift / np.sqrt(dense.weighted_variance)
    np.testing.assert_allclose(column(results, "observations", "mdb"), mdb, rtol=1e-4)
    error = -dense.weighted / dense.weighted_variance
    np.testing.assert_allclose(column(results, "observations", "estimated_error"), error, atol=1e-3)
    names = np.array([name for name, _ in dense.unknowns])
    rows = [row for block in work.blocks for row in block["rows"]]
    effect = [
        mdb[i]
        * max(np.linalg.norm(dense.influence[names == row[end], i]) for end in ("from", "to"))
        for i, row in enumerate(rows)
    ]
    np.testing.assert_allclose(column(results, "observations", "effect"), effect, atol=2e-3)


def test_w_squared_is_what_leaving_a_correlated_row_out_gains(tmp_path):
    work = network("fixed")
    whole = work.run(tmp_path)
    work.blocks[1]["rows"][4]["exclude"] = "trial"
    gain = whole.summary["total"]["vtpv"] - work.run(tmp_path).summary["total"]["vtpv"]
    row = whole.table("observations")[24]
    assert row["w"] ** 2 == pytest.approx(gain, abs=1e-4)
    assert row["tau"] == pytest.approx(row["w"] / whole.summary["total"]["sigma0"], rel=1e-3)


def test_a_side_shot_is_marked_uncontrolled(tmp_path):
    work = Fieldwork(scattered(4, 2)).give("AB", fixed="position")
    work.measure("direction", [*sights("ABC"), "AD"])
    work.measure("distance", ["AD"])
    rows = work.run(tmp_path).table("observations")
    assert [row["flag"] for row in rows] == [None] * 6 + ["uncontrolled"] * 2
    assert rows[-1]["mdb"] is None


@pytest.mark.parametrize("name", ["baarda", "pope"])
def test_clean_data_raise_an_alarm_as_rarely_as_promised(name):
    """Means of 20 readings, simulated: any alarm at all in 5 % of them."""
    readings = np.random.default_rng(1).normal(size=(20_000, 20))
    w = (readings - readings.mean(axis=1, keepdims=True)) / np.sqrt(19 / 20)
    statistic = w if name == "baarda" else w / readings.std(axis=1, ddof=1, keepdims=True)
    critical = OutlierTest(StatisticsSettings(test=name), Fit(19, 19.0), 20).critical
    assert (np.abs(statistic) > critical).any(axis=1).mean() == pytest.approx(0.05, abs=0.005)
