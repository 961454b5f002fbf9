"""An error as large as the minimal detectable bias is found with the stated power."""

import numpy as np
import pytest

from geopipe.model.estimation.fit import Fit
from geopipe.project.format.settings import StatisticsSettings
from geopipe.quality.outlier_tests import OutlierTest
from tests.fieldwork import Fieldwork, column


def levelled(folder, count, noise, **statistics):
    work = Fieldwork({"A": (0, 0, 0), "B": (0, 0, 1)}, noise=noise)
    work.give("A", ["height"], fixed="height").measure("height_difference", ["AB"] * count)
    return work.run(folder, statistics=statistics)


def share_found(bias, count, noise, **statistics):
    """In a mean of repeats, whose residuals need no adjustment."""
    values = np.random.default_rng(0).normal(0, noise, (2000, count))
    values[:, 0] += bias
    residuals = values - values.mean(axis=1, keepdims=True)
    settings, found = StatisticsSettings(**statistics), []
    for v in residuals:
        test = OutlierTest(settings, Fit(count - 1, v @ v), count)
        found.append(abs(test.statistic(v[0] / np.sqrt(1 - 1 / count))) > test.critical)
    return np.mean(found)


@pytest.mark.parametrize(
    ("count", "statistics", "noise"),
    [
        (4, {}, 1),
        (7, {}, 1),
        (7, {}, 0),
        (25, {"power": 0.6}, 1),
        (7, {"test": "baarda"}, 1),
        (7, {"scale": "apriori"}, 1),
        (3, {"test": "pope"}, 1),
    ],
)
def test_the_bias_belongs_to_the_test_that_decides(tmp_path, count, statistics, noise):
    bias = column(levelled(tmp_path, count, noise, **statistics), "observations", "mdb")[0]
    power = statistics.get("power", 0.8)
    assert share_found(bias, count, 1, **statistics) == pytest.approx(power, abs=0.03)


def test_the_bias_grows_with_noise_that_is_larger_than_stated(tmp_path):
    bias = column(levelled(tmp_path, 100, 4), "observations", "mdb")[0]
    assert share_found(bias, 100, 4) == pytest.approx(0.8, abs=0.1)
