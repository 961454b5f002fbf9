"""The errors of slope distances, as their reduction passes them on."""

import numpy as np
import pytest

from tests.fieldwork import AXES, Fieldwork, by_id, column


def steep_sight(folder, zeniths, **settings):
    work = Fieldwork({"A": (0, 0, 0), "B": (100, 0, 80)}).give("A", AXES, fixed="all")
    work.measure("azimuth", ["AB"])
    work.measure("zenith", ["AB"] * zeniths, 3)
    slopes = [row["value"] for row in work.measure("slope_distance", ["AB"] * 4, 1)]
    return work.run(folder, statistics={"scale": "apriori"}, **settings), np.array(slopes)


@pytest.mark.parametrize("method", ["conditions", "parameters"])
def test_the_shared_error_is_in_the_point_and_not_in_the_residuals(tmp_path, method):
    results, slopes = steep_sight(tmp_path, 2, network={"method": method})
    scatter = np.sum((1000 * (slopes - slopes.mean())) ** 2)
    assert results.summary["stages"]["network"]["vtpv"] == pytest.approx(scatter, rel=1e-3)
    in_space = steep_sight(tmp_path, 2, network={"dimension": 3})[0]
    assert by_id(results)["B"]["sigma_east"] == pytest.approx(
        by_id(in_space)["B"]["sigma_east"], rel=1e-3
    )
    w, spatial_w = (column(each, "observations", "w")[-4:] for each in (results, in_space))
    assert w == pytest.approx(spatial_w, abs=0.01)


@pytest.mark.parametrize("zeniths", [3, 4, 7])
def test_the_median_of_several_zenith_distances_is_worse_than_their_mean(tmp_path, zeniths):
    median = np.median(np.random.default_rng(0).normal(0, 3, (40_000, zeniths)), axis=1).std()
    expected = np.hypot(80 * median * np.pi / 200, 100 / np.hypot(100, 80) / 2)
    sigma = by_id(steep_sight(tmp_path, zeniths)[0])["B"]["sigma_east"]
    assert sigma == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize("dimension", [2, 3])
def test_between_fixed_heights_a_steep_distance_gives_a_worse_position(tmp_path, dimension):
    """The level length is sqrt(s² - h²), whose derivative here is 100 / 80."""
    work = Fieldwork({"A": (0, 0, 0), "B": (80, 0, 60)}).give("A", AXES, fixed="all")
    work.give("B", AXES, fixed="height")
    work.measure("azimuth", ["AB"])
    work.measure("slope_distance", ["AB"], 2)
    results = work.run(tmp_path, statistics={"scale": "apriori"}, network={"dimension": dimension})
    assert by_id(results)["B"]["sigma_east"] == pytest.approx(2.5, rel=1e-3)
