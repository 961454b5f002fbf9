"""A block's offset and scale, stated and estimated."""

import numpy as np
import pytest
from scipy import stats

from geopipe.cli import main
from tests.fieldwork import AXES, Fieldwork, by_id, column, scattered, sides, warned
from tests.tripods import TripodSurvey

POLAR = ["direction", "zenith", "slope_distance"]


@pytest.mark.parametrize("method", ["parameters", "conditions"])
def test_three_points_in_a_line_give_the_classical_constant(tmp_path, method):
    """c = AB + BC - AC, with a sigma √3 times that of one mean."""
    work = Fieldwork({"A": (0, 0), "B": (40, 0), "C": (100, 0)}).give("A", fixed="position")
    work.give("BC").measure("azimuth", ["AB", "AC"], 1.0)
    rows = work.measure("distance", ["AB", "BC", "AC"] * 2, 1.0, estimate=["offset"])
    for row in rows:
        row["value"] += 0.002
    ab, bc, ac = np.reshape([row["value"] for row in rows], (2, 3)).mean(axis=0)
    results = work.run(tmp_path, network={"method": method}, statistics={"scale": "aposteriori"})
    (found,), total = results.table("parameters"), results.summary["total"]
    assert results.summary["stages"]["network"]["method"] == method
    assert found["value"] == pytest.approx(1000 * (ab + bc - ac), abs=1e-3)
    assert found["sigma"] == pytest.approx(total["sigma0"] * 1.5**0.5, rel=1e-4)
    assert found["critical"] == pytest.approx(stats.t.ppf(0.975, 3))
    assert found["significant"] == (abs(found["value"]) > found["critical"] * found["sigma"])


def test_a_scale_that_nothing_determines_is_held_and_named(tmp_path):
    work = Fieldwork(scattered(5, 0)).give("ABCDE", datum="position")
    work.measure("distance", sides("ABCDE"), 1.0, name="tape", estimate=["offset", "scale"])
    results = work.run(tmp_path)
    assert warned(results, "do not determine the scale of 'tape'.", "two fixed points")
    offset, scale = results.table("parameters")
    assert offset["estimated"]
    assert (scale["estimated"], scale["value"], scale["sigma"]) == (False, 0, None)
    assert results.summary["stages"]["network"]["defect"] == 3
    assert "not determined" in str(results)


def test_a_parameter_that_is_barely_determined_is_named(tmp_path):
    work = Fieldwork({"A": (0, 0), "B": (2, 0), "C": (0, 300)}).give("AB", fixed="position")
    work.give("C").measure("azimuth", ["AC"], 1.0)
    work.measure("distance", ["AB", "AC", "AC"], 1.0, estimate=["scale"])
    assert warned(work.run(tmp_path), "barely determine the scale of 'distance'")


@pytest.mark.parametrize("method", ["parameters", "conditions"])
def test_the_scale_of_a_levelling_staff(tmp_path, method):
    work = Fieldwork(scattered(5, 1, relief=80), noise=0).give("AB", ["height"], fixed="height")
    for row in work.measure("height_difference", sides("ABCDE"), 1.0, estimate="scale"):
        row["value"] *= 1.0002
    results = work.run(tmp_path, height={"method": method})
    assert results.summary["stages"]["height"]["method"] == method
    assert results.table("parameters")[0]["value"] == pytest.approx(200, abs=1e-3)
    work.points.pop()
    assert warned(work.run(tmp_path, height={"method": method}), "do not determine the scale")


def test_stating_what_was_estimated_gives_the_same_points(tmp_path):
    work = TripodSurvey(1, relief=60)
    work.offset, work.scale = 0.0344, -1e-4
    work.everywhere(POLAR, rounds=1).blocks["slope_distance"] = {"estimate": ["offset", "scale"]}
    estimated = work.run(tmp_path)
    offset, scale = column(estimated, "parameters", "value")
    work.blocks["slope_distance"] = {"prism_constant": f"{-offset:f} mm", "scale": f"{scale:f} ppm"}
    stated = work.run(tmp_path)
    for name, point in by_id(stated).items():
        wanted = [by_id(estimated)[name][axis] for axis in AXES]
        np.testing.assert_allclose([point[axis] for axis in AXES], wanted, rtol=0, atol=1e-5)
    row = stated.table("observations")[-1]
    true = (row["value"] - offset / 1000) / (1 + scale / 1e6)
    assert row["value"] + row["reduction_calibration"] == pytest.approx(true, abs=1e-8)


@pytest.mark.slow
def test_the_results_verify_and_a_changed_parameter_does_not(tmp_path, capsys):
    work = TripodSurvey(2, 4).everywhere(POLAR, rounds=1)
    work.blocks["slope_distance"] = {"estimate": "offset", "name": "=<b>EDM"}
    path = str(work.write(tmp_path))
    assert (main(["run", path]), main(["verify", path])) == (0, 0)
    page = (tmp_path / "results" / "report.html").read_text(encoding="utf-8")
    assert "=&lt;b&gt;EDM" in page.partition('id="parameters-table"')[2].partition("</table>")[0]
    table = tmp_path / "results" / "parameters.csv"
    text = table.read_text(encoding="utf-8")
    assert "'=<b>EDM,offset," in text
    table.write_text(text.replace("offset,", "offset,9").replace("9-", "-9"), encoding="utf-8")
    assert main(["verify", path]) != 0
    assert "value of =<b>EDM offset" in "".join(capsys.readouterr())
