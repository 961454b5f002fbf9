"""GNSS rows as they are delivered: frames, factors, scale and rotation, and their loops."""

from itertools import combinations

import numpy as np
import pytest
import yaml
from pyproj import Transformer

import geopipe
from geopipe.errors import InputError
from geopipe.model.axes import GEOCENTRIC_NAMES
from geopipe.project.reference_frames import frame_named, operation_between
from tests.importers.dynadjust.jobs import CART, NAMES, axes, geocentric

ARCSEC = np.pi / 648000
PAIRS = list(combinations(NAMES, 2))


def place(name, position=None):
    position = geocentric(name) if position is None else position
    return {"id": name, **dict(zip(GEOCENTRIC_NAMES, position.tolist(), strict=True))}


def baseline(start, end, change=lambda vector: vector, **more):
    dx, dy, dz = change(geocentric(end) - geocentric(start)).tolist()
    return {"from": start, "to": end, "dx": dx, "dy": dy, "dz": dz, **more}


def run(folder, rows, fixed=NAMES[:1], crs="EPSG:7844", kind="baseline", **block):
    document = {"geopipe": 1, "crs": crs, "units": {"angle": "dms"}}
    document["statistics"] = {"scale": "apriori"}
    document["points"] = [place(name) | {"fixed": "all"} for name in fixed]
    document["observations"] = [{"kind": kind, "sigma": "3 mm", "rows": rows} | block]
    (folder / "project.yaml").write_text(yaml.safe_dump(document), encoding="utf-8")
    return geopipe.run(folder)


def errors(results):
    rows = results.table("points")
    return np.abs([[row[n] for n in GEOCENTRIC_NAMES] - geocentric(row["id"]) for row in rows])


def in_itrf2014(vector, year):
    """By the Australian plate motion model, whose rates are in the GDA2020 Technical Manual."""
    rates = np.array([0.00150379, 0.00118346, 0.00120716]) * ARCSEC
    return vector + np.cross(rates * (year - 2020), vector)


def test_baselines_are_transformed_each_at_its_epoch(tmp_path):
    rows = [baseline(*pair, lambda v: in_itrf2014(v, 1995.5)) for pair in PAIRS]
    rows[0] = baseline(*PAIRS[0], lambda v: in_itrf2014(v, 2035.5), epoch="2035-07-02")
    rows[1] = baseline(*PAIRS[1], frame="GDA2020")
    assert errors(run(tmp_path, rows)).max() > 5e-4
    results = run(tmp_path, rows, frame="IGb14", epoch=1995.5)
    assert errors(results).max() < 1e-6
    (done,) = results.summary["transformations"]
    assert (done["count"], done["operation"]) == (5, "ITRF2014 to GDA2020 (1)")
    assert (results.summary["warnings"], done["rough"]) == ([], False)
    assert "from IGb14 to GDA2020: ITRF2014 to GDA2020 (1)" in str(results)
    first = results.table("observations")[0]
    assert first["value"] == rows[0]["dx"]
    assert first["value"] + first["reduction_frame"] == pytest.approx(
        baseline(*PAIRS[0])["dx"], 1e-9
    )


def test_positions_are_transformed(tmp_path):
    rows = [place(name, in_itrf2014(geocentric(name), 2030.0)) for name in NAMES]
    results = run(tmp_path, rows, [], kind="position", frame="EPSG:7912", epoch=2030)
    assert errors(results).max() < 1e-6


@pytest.mark.slow
@pytest.mark.parametrize(("frame", "crs"), [("WGS 84", "EPSG:7844"), ("ITRF2020", "EPSG:4258")])
def test_a_rough_transformation_is_said_to_be_so(tmp_path, frame, crs):
    results = run(tmp_path, [baseline(*pair) for pair in PAIRS], crs=crs, frame=frame, epoch=2020)
    assert results.summary["transformations"][0]["rough"]
    assert any("only a rough transformation" in each for each in results.summary["warnings"])


def test_positions_of_different_years_in_a_drifting_frame_are_warned_of(tmp_path):
    rows = [place("D") | {"epoch": year} for year in (2020, 2021)]
    warnings = run(tmp_path, rows, [], "EPSG:7789", "position").summary["warnings"]
    assert "epochs from 2020.00 to 2021.00" in warnings[0]


@pytest.mark.parametrize(
    "crs", ["EPSG:27572", "+proj=utm +zone=31 +ellps=intl +towgs84=-87,-98,-121,1,2,3,8"]
)
def test_a_datum_with_its_own_meridian_or_shift(crs):
    target = frame_named(crs, is_crs=True)
    operation = operation_between(frame_named("WGS84"), target, np.array(CART.transform(2, 47, 0)))
    moved = operation.apply(np.array([CART.transform(2, 47, 0)]), np.zeros(1))[0]
    ellipsoid = target.get_geod()
    cartesian = Transformer.from_pipeline(f"+proj=cart +a={ellipsoid.a} +b={ellipsoid.b}")
    longitude, latitude, _ = cartesian.transform(*moved, direction="INVERSE")
    plain = "EPSG:4275" if "EPSG" in crs else crs.replace("utm +zone=31", "longlat")
    expected = Transformer.from_crs(4326, plain, always_xy=True).transform(2, 47)
    assert (longitude, latitude) == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize(
    ("block", "message"),
    [
        ({"frame": "ITRF2015"}, "'ITRF2015' is not known. Did you mean"),
        ({"frame": "ITRF2014"}, "give the block or the row an `epoch`"),
        ({"epoch": "5/6/24"}, "is no epoch"),
        ({"kind": "distance", "frame": "ITRF2014"}, "is for a block of kind baseline or position"),
        ({"kind": "position", "estimate": "rotation"}, "is for a block of kind baseline"),
    ],
)
def test_what_is_refused(tmp_path, block, message):
    with pytest.raises(InputError, match=message):
        run(tmp_path, [baseline(*PAIRS[0])], **block)


def test_the_factors_multiply_the_horizontal_and_vertical_variances(tmp_path):
    factors = {"horizontal": 4, "vertical": 25}
    results = run(
        tmp_path, [baseline(NAMES[0], "D")], variance_factors=factors, height_sigma="8 mm"
    )
    point = next(row for row in results.table("points") if row["id"] == "D")
    sigmas = [point[f"sigma_{axis}"] for axis in ("east", "north", "height")]
    assert sigmas == pytest.approx([6, 6, 17], rel=1e-4)


def turned(vector):
    middle = sum(axes(name, plumb=False) for name in NAMES) / 4
    return (1 + 4e-6) * vector + np.cross(ARCSEC * np.array([0.7, -1.1, 2.0]) @ middle, vector)


def test_a_scale_and_a_rotation_are_found(tmp_path):
    rows = [baseline(*pair, turned) for pair in PAIRS]
    results = run(tmp_path, rows, NAMES[:3], estimate=["scale", "rotation"])
    found = {row["name"]: row["value"] for row in results.table("parameters")}
    expected = {"scale": 4, "rotation_east": 0.7, "rotation_north": -1.1, "rotation_up": 2}
    assert found == pytest.approx(expected, abs=1e-3)
    assert errors(results).max() < 1e-5


@pytest.mark.parametrize(("fixed", "held"), [(1, 4), (2, 1)])
def test_those_that_the_control_leaves_open_are_held(tmp_path, fixed, held):
    noise = np.random.default_rng(2)
    rows = [baseline(*pair, lambda v: v + noise.normal(0, 0.003, 3)) for pair in PAIRS]
    results = run(tmp_path, rows, NAMES[:fixed], estimate=["scale", "rotation"])
    assert sum(not row["estimated"] for row in results.table("parameters")) >= held
    assert any("do not determine" in each for each in results.summary["warnings"])
    assert errors(results).max() < 0.02


def test_loops_and_repeats_close_between_the_marks_in_east_north_and_up(tmp_path):
    a, b, c = "0007", "Bä", "D"
    error = np.array([0.002, -0.004, 0.05]) @ axes(a, plumb=False)
    lifted = 1.5 * axes(b, plumb=False)[2] - 2 * axes(a, plumb=False)[2]
    rows = [baseline(a, b, lambda v: v + lifted, instrument_height=2, target_height=1.5)]
    rows += [baseline(b, c), baseline(a, c), baseline(c, a, lambda v: v + 9, exclude="float")]
    rows += [baseline(b, a, lambda v: v + error)]
    for row in rows[1:]:
        row |= {"instrument_height": 0, "target_height": 0}
    results = run(tmp_path, rows, [a])
    repeat, loop = results.table("baseline_loops")
    assert (repeat["kind"], repeat["points"], repeat["flag"]) == ("repeat", f"{a} - {b}", "outlier")
    misclosure = [repeat[f"misclosure_{axis}"] for axis in ("east", "north", "up")]
    assert misclosure == pytest.approx([2, -4, 50], abs=1e-4)
    assert repeat["length"] == pytest.approx(np.linalg.norm(geocentric(b) - geocentric(a)), abs=0.1)
    assert (loop["kind"], loop["flag"], loop["source"].count("project.yaml")) == ("loop", None, 3)
    assert (repeat["sigma_up"], loop["sigma_east"]) == pytest.approx((3 * 2**0.5, 3 * 3**0.5))
    assert loop["misclosure_up"] == pytest.approx(0, abs=1e-4)
    assert any("1 of 2 baseline loops" in each for each in results.summary["warnings"])
    results.write()
    assert "Repeated baselines" in (tmp_path / "results/report.html").read_text(encoding="utf-8")


def test_the_sigma_of_a_loop_allows_for_a_correlated_session(tmp_path):
    rows = [baseline("D", "Bä"), baseline("D", "0007"), baseline("Bä", "0007")]
    matrix = np.kron([[9, 4.5, 0], [4.5, 9, 0], [0, 0, 9]], np.eye(3)).tolist()
    (loop,) = run(tmp_path, rows, ["D"], covariance=matrix).table("baseline_loops")
    assert loop["sigma_north"] == pytest.approx(18**0.5)
