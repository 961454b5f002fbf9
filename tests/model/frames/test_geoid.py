"""The geoid from a grid, from constants and by point, in both adjustments, and as an unknown."""

import numpy as np
import pytest

from geopipe.cli import main
from geopipe.errors import InputError
from tests.fieldwork import by_id, column, sides, sights, warned
from tests.globe import ARCSEC, Globe, geotiff, gtx

ALL, UTM = "ABCDEFG", "EPSG:25833"
SIGHTS = [sight for sight in sights(ALL) if sight[0] in "ABE"]


def sloping(size=3e3, **options):
    """Deflections of 7" and 8", in hills."""
    return Globe(size, (16.5, 47), 47, (3, -4), **options)


def with_grid(folder, work, step=0.25):
    content = gtx(work.geoid_height, work.at[0] - 4 * step, work.at[1] - 4 * step, step)
    (folder / "the geoid, 2020.gtx").write_bytes(content)
    return {"file": "the geoid, 2020.gtx"}


@pytest.mark.slow
@pytest.mark.parametrize(("dimension", "within"), [(3, 1e-5), (2, 2e-4)])
@pytest.mark.parametrize("source", ["grid", "points", "constants"])
def test_every_source_serves_both_adjustments(tmp_path, source, dimension, within):
    work = sloping(1e3 if source == "constants" else 3e3).give("A", "ellipsoidal", fixed="all")
    work.total_station(SIGHTS).total_station(["BC"], kinds=["azimuth"]).level(["AB", "CD"])
    stated, own = {}, work.geoid("E")
    if source == "grid":
        stated = {"geoid": with_grid(tmp_path, work)}
    elif source == "points":
        work.give_geoid()
    else:
        work.give("E")
        stated["geoid"] = {"height": own.pop("geoid_height"), "origin": "E", **own}
    results = work.run(tmp_path, UTM, network={"dimension": dimension}, **stated)
    assert np.abs(work.errors(results)).max() < within
    expected = [work.geoid(name)["geoid_height"] for name in ALL]
    np.testing.assert_allclose(column(results, "points", "geoid_height"), expected, atol=1e-5)
    assert results.summary["warnings"] == []


def test_a_geotiff_serves_and_a_grid_may_cross_180_degrees(tmp_path):
    work = Globe(5e3, (180, -17), 47, (3, -4)).give("A", fixed="all").baselines(["AB"])
    (tmp_path / "geoid.tif").write_bytes(geotiff(work.geoid_height, 179, -18, 0.25))
    found = by_id(work.run(tmp_path, "EPSG:7912", geoid={"file": "geoid.tif"}))["B"]
    assert (found["longitude"], found["height"]) == pytest.approx(work.truth["B"][::2], abs=1e-5)


def test_without_its_deflections_the_same_survey_is_centimetres_off(tmp_path):
    work = sloping().give("A", fixed="all").total_station(sights(ALL))
    work.total_station(["BC"], kinds=["azimuth"])
    work.points += [{"id": n, "geoid_height": work.geoid(n)["geoid_height"]} for n in ALL]
    results = work.run(tmp_path, UTM)
    assert np.abs(work.errors(results)).max() > 0.05
    assert warned(results, "geoid heights but no deflections")


def test_points_without_values_get_those_of_their_neighbours(tmp_path):
    work = sloping().give("A", fixed="all").give_geoid("ABCD").baselines(sides(ALL))
    results = work.run(tmp_path)
    assert warned(results, "no `geoid_height` for E, F", "interpolated")
    expected = [at[2] for at in work.truth.values()]
    np.testing.assert_allclose(column(results, "points", "height"), expected, atol=1e-4)


def test_the_grid_is_an_input_whose_every_byte_counts(tmp_path, capsys):
    work = sloping().give("A", fixed="all").baselines(["AB"])
    geoid = with_grid(tmp_path, work)
    grid = tmp_path / geoid["file"]
    content = grid.read_bytes()[:-1]
    grid.write_bytes(content + b"\r")
    work.run(tmp_path, geoid=geoid).write(tmp_path / "results")
    assert main(["verify", str(tmp_path)]) == 0
    grid.write_bytes(content + b"\n")
    assert main(["verify", str(tmp_path)]) == 1
    assert f"{geoid['file']}: changed" in capsys.readouterr().out


@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize(
    ("listed", "message"),
    [("A", r"project.yaml:\d+: point 'A' lies outside"), ("E", "does not reach A, B, C, D")],
)
def test_a_point_outside_the_grid_is_an_error(tmp_path, listed, message, dimension):
    work = sloping().give(listed, fixed="all").total_station(sights(ALL))
    with pytest.raises(InputError, match=message):
        work.run(
            tmp_path, UTM, geoid=with_grid(tmp_path, work, 1e-3), network={"dimension": dimension}
        )


@pytest.mark.parametrize("name", ["geoid.gtx", "geoid.tif"])
@pytest.mark.parametrize(
    "content", [b"", b"II*\0" + bytes(60), gtx(np.add, 16, 46, 0.25)[:99]], ids=len
)
def test_a_file_that_is_no_grid_is_refused(tmp_path, name, content):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match="PROJ cannot read"):
        sloping().give("A", fixed="all").baselines(["AB"]).run(tmp_path, geoid={"file": name})


def test_offset_and_tilt_are_found_from_gnss_and_levelling(tmp_path):
    work = sloping(500).give("A", "ellipsoidal", fixed="all").give("B", fixed="height").give("E")
    work.baselines(sides(ALL)).level(sides(ALL)).total_station(sights(ALL))
    geoid = {"height": 46.5, "origin": "E", "estimate": ["offset", "tilt"]}
    crs = "+proj=tmerc +lon_0=16.5 +ellps=GRS80"
    results = work.run(tmp_path, crs, geoid=geoid, statistics={"scale": "apriori"})
    found, true = {row["name"]: row for row in results.table("parameters")}, work.geoid("E")
    assert found["geoid_offset"]["value"] == pytest.approx(
        1e3 * (true["geoid_height"] - 46.5), abs=0.01
    )
    for name, deflection in ("geoid_tilt_east", "eta"), ("geoid_tilt_north", "xi"):
        assert found[name]["value"] == pytest.approx(-true[deflection] * ARCSEC * 1e6, abs=0.02)
    assert np.abs(work.errors(results)).max() < 1e-5
    expected = [at[2] for at in work.truth.values()]
    np.testing.assert_allclose(column(results, "points", "height"), expected, atol=1e-5)


def test_an_ellipsoidal_height_is_only_as_good_above_the_geoid_as_the_offset(tmp_path):
    work = Globe(1e3, offset=47).give("A", "ellipsoidal", fixed="all").give("B", fixed="height")
    results = work.baselines(["AB"], 3.0).run(tmp_path, geoid={"estimate": "offset"})
    (offset,) = results.table("parameters")
    assert (offset["value"], offset["sigma"]) == pytest.approx((47e3, 3.0), abs=1e-2)
    assert by_id(results)["A"]["sigma_height"] == pytest.approx(3.0, abs=1e-2)


def test_what_nothing_determines_is_held(tmp_path):
    work = Globe(5e3, noise=1).give("A", fixed="all").baselines(sides(ALL))
    results = work.run(tmp_path, geoid={"estimate": ["offset", "tilt"]})
    assert warned(results, "do not determine the geoid offset", "geoid tilt east")
    assert np.abs(work.errors(results)).max() < 0.01


def test_gnss_and_levelling_without_a_geoid_get_a_warning(tmp_path):
    work = Globe(1e3).give("A", fixed="all").baselines(["AB"]).level(["AB"])
    assert warned(work.run(tmp_path), "there is no geoid")
    assert not warned(work.run(tmp_path, geoid={"height": 0}), "geoid")


def test_heights_of_both_sorts_without_a_geoid_get_a_warning(tmp_path):
    work = Globe(1e3).give("A", "geocentric", fixed="all").give("B", fixed="height")
    assert warned(work.baselines(["AB"]).run(tmp_path), "others at an ellipsoidal height")
