"""Set-up errors as unknowns equal the full covariance of the rows, by either method."""

import numpy as np
import pytest

import geopipe
from tests.fieldwork import AXES, by_id, column, warned
from tests.tripods import FLAT_EARTH, TripodSurvey

METHODS = ["parameters", "conditions"]
POLAR = ["direction", "zenith", "slope_distance"]


def assert_equal(results, work, dense, rough=1.0):
    """In mm and mgon. The reference takes the set-ups' effects to be linear."""
    total, points = results.summary["total"], by_id(results)
    assert total["redundancy"] == dense.redundancy
    assert total["vtpv"] == pytest.approx(dense.vtpv, rel=rough * 1e-3)
    for name, axis in dense.free:
        shift = 1000 * (points[name][AXES[axis]] - work.truth[name][axis])
        assert shift == pytest.approx(1000 * dense.value[name, axis], abs=rough * 2e-3)
        sigma = points[name][f"sigma_{AXES[axis]}"]
        assert sigma == pytest.approx(1000 * dense.sigma[name, axis], rel=rough * 1e-3)
    for name, wanted in ("residual", 1000 * dense.residuals), ("redundancy", dense.redundancies):
        np.testing.assert_allclose(column(results, "observations", name), wanted, atol=rough * 2e-3)
    tested = dense.redundancies > 0.01
    w = column(results, "observations", "w")[tested]
    np.testing.assert_allclose(w, dense.w[tested], atol=rough * 1e-2)


def assert_equal_set_ups(results, dense):
    compared = 0
    for row in results.table("set_ups"):
        key = row["station"], int(row["set_up"])
        key += (row["point"], row["booked_height"] or 1.6) if row["role"] == "target" else ()
        for axis, name in enumerate(AXES):
            if row[f"error_{name}"] is not None:
                assert row[f"error_{name}"] == pytest.approx(
                    1000 * dense.value[key, axis], abs=0.01
                )
                assert row[f"sigma_{name}"] == pytest.approx(
                    1000 * dense.sigma[key, axis], rel=1e-3
                )
                compared += 1
    assert compared > 10


def by(method, group_size=None):
    settings = {"method": method, "group_size": group_size}
    return {"network": settings, "height": FLAT_EARTH | settings}


@pytest.fixture(scope="module", params=["AB", ""])
def plane(request):
    """C is occupied twice, and D reads A on two poles within its sets."""
    work = TripodSurvey(2)
    work.fixed, work.offset = request.param, 0.02
    work.scale = 3e-4 if work.fixed else 0
    work.everywhere(["direction"]).occupy("C", ["direction"], "ABD", visit=2)
    work.occupy("D", ["direction"], "A", pole=2.0).occupy("E", ["angle"], "ABC")
    for station in "ACE":
        work.occupy(station, ["distance"])
    work.occupy("C", ["distance"], "AD", visit=2)
    estimate = ["offset", "scale"] if work.fixed else ["offset"]
    work.blocks["distance"] = {"estimate": estimate}
    return work, work.dense((0, 1), estimate)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "group_size"), [*zip(METHODS * 2, [None, 9, 9, None], strict=True)]
)
def test_in_the_plane(tmp_path, plane, method, group_size):
    work, dense = plane
    results = work.run(tmp_path, **by(method, group_size))
    stages = results.summary["stages"]
    assert stages["network"]["method"] == method
    assert stages["station"]["redundancy"] > 0
    assert_equal(results, work, dense)
    assert_equal_set_ups(results, dense)
    assert column(results, "groups", "vtpv").sum() == pytest.approx(stages["network"]["vtpv"])
    for row in results.table("parameters"):
        assert row["value"] == pytest.approx(1000 * dense.value[row["name"]], abs=0.02)
        assert row["sigma"] == pytest.approx(1000 * dense.sigma[row["name"]], rel=1e-3)
    flagged = [row for row in results.table("conditions") if row["flag"]]
    assert "network" not in [row["stage"] for row in flagged]
    if method == "conditions":
        assert max(stages["network"]["control"].values()) <= 1e-5


@pytest.mark.parametrize("method", ["iterative", "sector"])
def test_every_station_method_keeps_the_set_ups_apart(tmp_path, method):
    work = TripodSurvey(2, 4).everywhere(["angle"]).occupy("C", ["angle"], visit=2)
    results = work.run(tmp_path, station={"method": method})
    assert_equal(results, work, work.dense((0, 1)))
    assert {row["bundle"] for row in results.table("stations") if row["station"] == "C"} == {1, 2}


def spatial(relief, fixed="AB"):
    """The instrument on D stands 0.4 m higher than booked."""
    work = TripodSurvey(3, 4, relief)
    work.fixed, work.offset = fixed, -0.03
    work.errors["D", 1] = np.array([0.001, -0.002, 0.4])
    work.everywhere(POLAR).occupy("C", POLAR, "AD", visit=2, rounds=1).level("AC")
    work.blocks["slope_distance"] = {"estimate": "offset"}
    exceptions = [{"points": "D", "height": "unknown"}]
    set_ups = {"centring": "2 mm", "height": "3 mm", "exceptions": exceptions}
    return work, set_ups, work.dense(estimate=["offset"], unknown_heights=[("D", 1)])


@pytest.mark.parametrize("fixed", ["AB", ""])
def test_in_space(tmp_path, fixed):
    work, set_ups, dense = spatial(30, fixed)
    results = work.run(tmp_path, set_ups=set_ups, network={"dimension": 3}, height=None)
    assert_equal(results, work, dense, rough=5)
    assert "instrument on D (set-up 1)  height  1.9" in str(results).replace("1.89", "1.9")


def test_on_the_round_earth_the_precision_is_that_of_flat_space(tmp_path):
    work, set_ups, dense = spatial(30)
    network = {"dimension": 3, "curved": True}
    points = by_id(work.run(tmp_path, set_ups=set_ups, network=network, height=None))
    for name, axis in dense.free:
        sigma = points[name][f"sigma_{AXES[axis]}"]
        assert sigma == pytest.approx(1000 * dense.sigma[name, axis], rel=5e-3)


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
def test_positions_and_heights_apart_on_gentle_slopes(tmp_path, method):
    work, set_ups, dense = spatial(1)
    results = work.run(tmp_path, set_ups=set_ups, **by(method))
    stages = results.summary["stages"]
    assert (stages["network"]["method"], stages["height"]["method"]) == (method, method)
    assert_equal(results, work, dense, rough=10)


@pytest.mark.slow
@pytest.mark.parametrize("zeniths", [True, False])
def test_errors_reach_the_reductions_of_steep_sights(tmp_path, zeniths):
    """Readings without noise, and set-ups so loosely stated that their errors come out whole."""
    work = TripodSurvey(4, 5, relief=60, centring=0, height=0)
    work.noise, work.offset, work.scale = 0, 0.03, 2e-4
    work.errors["C", 1] = np.array([0.05, -0.04, 0.3])
    work.everywhere(POLAR if zeniths else POLAR[::2], rounds=1).level("AC", "CD", "DE")
    work.blocks["slope_distance"] = {"estimate": ["offset", "scale"]}
    loose = {"points": "C", "of": "instruments", "centring": "0.5 m", "height": "unknown"}
    results = work.run(tmp_path, set_ups={"exceptions": [loose]}, network={"dimension": 2})
    assert results.summary["total"]["sigma0"] < 0.05
    for name, point in by_id(results).items():
        np.testing.assert_allclose([point[axis] for axis in AXES], work.truth[name], atol=5e-5)
    np.testing.assert_allclose(column(results, "parameters", "value"), [30, 200], atol=0.3)


def test_rounds_do_not_average_out_a_tripod(tmp_path):
    def sigma(rounds, **settings):
        work = TripodSurvey(0, 3).occupy("A", ["direction"], rounds=rounds)
        work.occupy("A", ["distance"], "C", rounds=rounds)
        work.blocks["distance"] = settings.pop("block", {})
        functions = [{"kind": "distance", "points": ["A", "C"]}]
        results = work.run(tmp_path, functions=functions, **settings)
        return results.table("functions")[0]["sigma"], warned(results, "average out", "'distance'")

    assert sigma(9) == (pytest.approx((2**2 + 2**2 + 1 / 9) ** 0.5, rel=1e-4), False)
    assert sigma(9, block={"set_ups": False})[0] == pytest.approx(1 / 3, rel=1e-4)
    each_row = {"set_ups": None, "block": {"centring_sigma": "2 mm"}}
    assert sigma(9, **each_row) == (pytest.approx((5 / 9) ** 0.5, rel=1e-4), True)
    assert sigma(1, **each_row) == (pytest.approx(5**0.5, rel=1e-4), False)


def test_misclosures_allow_for_the_set_ups(tmp_path):
    work = TripodSurvey(0, 3).everywhere(["direction", "distance"], rounds=1)
    for method in METHODS:
        listed = work.run(tmp_path, **by(method)).table("conditions")
        sigmas = [row["sigma"] for row in listed if row["kind"] == "reciprocal distance"]
        assert sigmas and np.allclose(sigmas, (2 * 1**2 + 4 * 2**2) ** 0.5, rtol=1e-4)


def test_a_height_that_nothing_determines_is_held_and_named(tmp_path):
    work = TripodSurvey(0, 4).occupy("C", POLAR, "ABD").occupy("A", POLAR, "BD")
    results = work.run(tmp_path, set_ups={"centring": "2 mm", "height": "unknown"})
    assert warned(results, "do not determine the instrument height on C.")
    found = {row["station"]: row for row in results.table("set_ups") if row["height_unknown"]}
    assert found["C"]["adjusted_height"] is None
    assert found["A"]["adjusted_height"] == pytest.approx(1.5, abs=0.02)
    assert by_id(results)["C"]["height"] == pytest.approx(work.truth["C"][2], abs=0.02)


def test_a_tripod_that_is_far_off_is_flagged_and_a_wrong_row_is_not_taken_for_one(tmp_path):
    work = TripodSurvey(5)
    work.errors["D", 1] = np.array([0, 0, 0.03])
    work.everywhere(POLAR)
    next(row for row in work.rows if row["kind"] == "slope_distance")["value"] += 0.05
    results = work.run(tmp_path)
    flagged = [(row["role"], row["point"]) for row in results.table("set_ups") if row["flag"]]
    assert flagged == [("instrument", "D")]
    results.write(tmp_path / "out")
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert "The instrument on D stood further off" in page
    assert "fails its test" in page


def test_set_ups_that_are_worse_than_stated_are_named(tmp_path):
    work = TripodSurvey(6, 6).everywhere(POLAR, rounds=1)
    assert not work.run(tmp_path).summary["warnings"]
    results = work.run(tmp_path, set_ups={"centring": "2 mm", "height": "1 mm"})
    assert warned(results, "target height", "in place of 1 mm", "too good")
    assert not warned(results, "centring")


def test_snooping_tells_a_wrong_row_from_its_target(tmp_path):
    work = TripodSurvey(7, centring=0.01).everywhere(["direction", "distance"], rounds=1)
    work.occupy("A", ["distance"], "C", pole=0, visit=2)
    work.rows[-1]["value"] += 0.5
    results = work.run(tmp_path, statistics={"scale": "apriori", "blunders": "snooping"})
    last = results.table("observations")[-1]
    assert [row["source"] for row in results.table("rejections")] == [last["source"]]
    assert last["residual"] == pytest.approx(-500, abs=5)


def test_variance_components_leave_the_set_ups_as_stated(tmp_path):
    work = TripodSurvey(8).everywhere(POLAR, rounds=3)
    work.blocks["slope_distance"] = {"sigma_factor": 4}
    results = work.run(tmp_path, statistics={"variance_components": "iterate"})
    found = {row["block"]: row for row in results.table("variance_components")}
    assert found["slope_distance"]["applied"] == pytest.approx(0.25, rel=0.25)
    assert found["zenith"]["applied"] == pytest.approx(1, rel=0.25)
    assert not results.summary["warnings"]


@pytest.mark.slow
def test_a_design_and_a_plan(tmp_path):
    work, set_ups, _ = spatial(1)
    path = work.write(tmp_path, set_ups=set_ups)
    assert not any(each["flagged"] for each in geopipe.plan(path).summary["misclosures"])
    run, design = geopipe.run(path), geopipe.design(path)
    for table, name in (
        ("points", "sigma_height"),
        ("parameters", "sigma"),
        ("set_ups", "sigma_east"),
    ):
        np.testing.assert_allclose(column(design, table, name), column(run, table, name), rtol=1e-2)
    assert np.isnan(column(design, "set_ups", "error_east")).all()
    assert design.table("parameters")[0]["value"] is None
    design.write(tmp_path / "out")
    assert "offset" in str(design)
