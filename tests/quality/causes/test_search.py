import csv

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import geopipe
from geopipe.quality import blunder_search
from geopipe.quality.causes import search
from tests.fieldwork import Fieldwork, by_id, scattered, sides, sights, warned
from tests.quality.jobs import control_survey
from tests.quality.mistakes import planted
from tests.synthetic import synthetic

SNOOPING = {"blunders": "snooping"}
NEW_SIGHTS = [a + b for a in "BDE" for b in "ABCDEFG" if a != b]


def plane():
    work = Fieldwork(scattered(7, 3)).give("ACFG", fixed="position")
    return work, work.measure("direction", NEW_SIGHTS), work.measure("distance", NEW_SIGHTS, 2)


def in_space():
    """A total station in a Cartesian frame. Returns its zenith and its slope distances too."""
    work = Fieldwork(scattered(7, 3, 90)).give("ACFG", ["east", "north", "height"], fixed="all")
    marks = {"instrument_height": 1.5, "target_height": 1.6}
    rows = [{"from": a, "to": b, **marks} for a, b in NEW_SIGHTS]
    work.measure("direction", NEW_SIGHTS)
    return work, work.measure("zenith", rows), work.measure("slope_distance", rows, 2)


def named(results):
    return [(row["finding"], row["cause"], row["subject"]) for row in results.table("findings")]


def test_a_clean_run_does_not_search_and_writes_an_empty_table(tmp_path, monkeypatch):
    monkeypatch.setattr(search, "find_causes", None)
    for blunders in "flag", "snooping":
        results = plane()[0].run(tmp_path, statistics={"blunders": blunders})
        assert "Findings" not in str(results)
    results.write(tmp_path / "results")
    (header,) = (tmp_path / "results/findings.csv").read_text().splitlines()
    assert header.startswith("cause,subject,size,sigma,unit,sigma0_after,source,remedy")


@pytest.mark.slow
@pytest.mark.parametrize(("cause", "offset", "ppm"), [("offset", 0.0344, 0), ("scale", 0, -200)])
def test_a_finding_is_what_adjusting_with_its_unknown_gives(tmp_path, cause, offset, ppm):
    work, _, distances = plane()
    work.blocks[1]["name"] = "total station"
    for row in distances:
        row["value"] += offset + ppm * 1e-6 * row["value"]
    results = work.run(tmp_path, statistics=SNOOPING)
    (finding,) = results.table("findings")
    assert not results.table("rejections")
    work.blocks[1]["estimate"] = [cause]
    adjusted = work.run(tmp_path, statistics={"scale": "apriori"})
    (parameter,), sigma0 = adjusted.table("parameters"), adjusted.summary["total"]["sigma0"]
    assert (finding["cause"], finding["subject"]) == (cause, "total station")
    assert finding["size"] == pytest.approx(parameter["value"], rel=1e-3)
    assert 0.999 < finding["sigma"] / parameter["sigma"] < 1.3 * max(sigma0, 1)
    assert finding["sigma0_after"] == pytest.approx(sigma0, rel=1e-3)
    assert str(results).splitlines()[2] == "Findings"
    assert "All distances of 'total station' are" in str(results).splitlines()[3]


@pytest.mark.slow
@settings(max_examples=8)
@given(row=st.integers(0, 14), error=st.floats(0.0213, 0.0287), seed=st.integers(0, 3))
def test_a_blunder_has_the_size_that_the_other_rows_give_it(tmp_path_factory, row, error, seed):
    work = Fieldwork(scattered(6, 2), seed).give("A", ["height"], fixed="height")
    rows, folder = work.measure("height_difference", sides("ABCDEF")), tmp_path_factory.mktemp("a")
    rows[row]["value"] += error
    results = work.run(folder)
    finding = results.table("findings")[0]
    rows[row]["exclude"] = "wrong"
    without = work.run(folder)
    assert finding["subject"] == results.table("observations")[row]["source"]
    assert finding["size"] == pytest.approx(-without.table("observations")[row]["residual"])
    assert finding["sigma0_after"] == pytest.approx(without.summary["total"]["sigma0"])


@pytest.mark.parametrize("set_ups", [{}, {"set_ups": {"centring": "1 mm", "height": "1 mm"}}])
def test_snooping_keeps_the_good_rows_beside_a_wrong_instrument_height(tmp_path, set_ups):
    work, *inclined = in_space()
    for row in (row for rows in inclined for row in rows if row["from"] == "D"):
        row["instrument_height"] -= 0.137
    results = work.run(tmp_path, statistics=SNOOPING, network={"dimension": 3}, **set_ups)
    # The targets on D may as well all have been booked too high, and D would then be higher.
    assert named(results) == [(1, "instrument_height", "D"), (1, "target_height", "D")]
    first = results.table("findings")[0]
    assert first["size"] == pytest.approx(-137, abs=3 * first["sigma"])
    assert first["to_decide"].startswith("Levelling from D to ")
    assert not results.table("rejections")


def test_snooping_keeps_the_rows_of_a_block_whose_sigmas_are_too_small(tmp_path):
    results = geopipe.run(
        synthetic("mixed", 40, 2).write(tmp_path, sigmas={"distance": 0.6}, statistics=SNOOPING)
    )
    assert named(results) == [(1, "sigmas", "distance")]
    assert not [row for row in results.table("rejections") if row["kind"] == "distance"]


def test_snooping_takes_a_wrong_row_for_an_equally_likely_cause_with_the_same_effect(tmp_path):
    work, directions, distances = plane()
    direction, distance = directions[3], distances[3]
    distance["value"] += 0.0313
    direction["value"] += 0.0025  # too little to fail its test, but the target now seems off
    flagged, snooped = work.run(tmp_path), work.run(tmp_path, statistics=SNOOPING)
    assert [cause for _, cause, _ in named(flagged)] == ["centring", "observation"]
    assert [cause for _, cause, _ in named(snooped)] == ["observation", "centring"]
    (rejection,) = snooped.table("rejections")
    assert rejection["source"] == named(flagged)[1][2] and rejection["kind"] == "distance"
    assert not [row for row in snooped.table("observations") if row["flag"] == "outlier"]


def test_a_guess_among_equals_is_never_all_clear(tmp_path):
    work = Fieldwork(scattered(7, 2)).give("A", ["height"], fixed="height")
    work.measure("height_difference", ["AF", "FG", "GB", *sights("ABCDE")])[1]["value"] += 0.047
    results = work.run(tmp_path, statistics=SNOOPING)
    rows = results.table("findings")
    assert {row["subject"] for row in rows} == {
        row["source"] for row in results.table("observations")[:3]
    }
    assert [(row["finding"], row["set_aside"]) for row in rows] == [(1, 1), (1, 0), (1, 0)]
    assert "Levelling from F to A would decide" in rows[0]["to_decide"]
    results.write(tmp_path / "results")
    report = (tmp_path / "results/report.html").read_text(encoding="utf-8")
    assert "the blunder may still be in the result" in report
    assert "No blunder is left" not in report


def test_equals_that_give_the_same_coordinates_raise_no_doubt(tmp_path):
    work, *_ = plane()
    work.measure("direction", ["AC", "AF"])[0]["value"] += 0.0437
    results = work.run(tmp_path, statistics=SNOOPING)
    assert len(results.table("rejections")) == 1
    assert {row["to_decide"] for row in results.table("findings")} == {
        "All of them give the same coordinates."
    }
    assert not warned(results, "could as well be")


def test_the_wrong_face_is_named_with_its_own_error_and_in_millimetres(tmp_path):
    job = control_survey(1, 9)
    row = job.rows("zenith", face=2)[7]
    row["value"] += 0.0437
    results = job.run(tmp_path)
    (finding,) = results.table("findings")
    assert (finding["subject"], finding["unit"]) == (job.source(row), "mgon")
    assert finding["size"] == pytest.approx(43.7, abs=4)
    length = job.rows("slope_distance", face=2)[7]["value"]
    at_target = float(finding["statement"].split("(")[1].split()[0])
    assert at_target == pytest.approx(finding["size"] * length * 3.1416 / 200, rel=0.02)
    assert "OUTLIER  off by" in str(results)


def test_swapped_digits_are_spelt_out(tmp_path):
    work, _, distances = plane()
    true = f"{distances[3]['value']:.4f}"
    typed = true[1] + true[0] + true[2:]
    distances[3]["value"] = float(typed)
    (finding,) = work.run(tmp_path).table("findings")
    assert f"swapped digits, {typed.lstrip('0')} for {true}?" in finding["statement"]


@pytest.mark.slow
def test_a_mistake_that_stops_the_iteration_is_named_in_the_results(tmp_path):
    job, _ = planted("traverse", ["swapped control"], 3)
    results = job.run(tmp_path)
    assert named(results) == [(1, "swapped_ids", "P1 P8")]
    assert warned(results, "does not converge with all rows")
    for row in results.table("rejections"):
        assert {row["from"], row["back"], row["to"]} & {"P1", "P8"}
    with pytest.raises(geopipe.AdjustmentError, match="control points P1 and P8 are swapped"):
        job.run(tmp_path, network={"max_iterations": 3})


@pytest.mark.slow
def test_new_points_that_are_swapped_where_they_were_placed_from(tmp_path):
    work, *tables = plane()
    for row in (row for rows in tables for row in rows if row["from"] == "B"):
        row["to"] = {"D": "E", "E": "D"}.get(row["to"], row["to"])
    results = work.run(tmp_path, statistics=SNOOPING)
    assert named(results) == [(1, "swapped_ids", "D E")]
    assert {row["from"] for row in results.table("rejections")} == {"B"}
    assert by_id(results)["D"]["east"] == pytest.approx(work.truth["D"][0], abs=0.02)


def test_an_antenna_height(tmp_path):
    work = Fieldwork(scattered(6, 2)).give("A", ["east", "north", "height"], fixed="all")
    work.measure("vector", sides("ABCDEF"), 3)
    session = [{"from": "C", "to": to, "set": "2"} for to in "ABDE"]
    for row in work.measure("vector", session, 3):
        row["height"] -= 0.087
        del row["set"]
    first = work.run(tmp_path).table("findings")[0]
    assert (first["cause"], first["subject"]) == ("instrument_height", "C")
    assert abs(first["size"]) == pytest.approx(87, abs=3 * first["sigma"])


def test_many_blunders_take_one_more_adjustment(tmp_path, monkeypatch):
    network = synthetic("levelling", 900, 1)
    _, values = network.observed["height_difference"]
    wrong = list(range(50, len(values), 41))
    values[wrong] += 0.0237
    adjustments, carry_out = [], blunder_search.carry_out
    monkeypatch.setattr(
        blunder_search, "carry_out", lambda plan: adjustments.append(1) or carry_out(plan)
    )
    quick = {"method": "parameters"}
    results = geopipe.run(network.write(tmp_path, statistics=SNOOPING, height=quick))
    results.write(tmp_path / "results")
    with (tmp_path / "results/findings.csv").open(encoding="utf-8") as file:
        rows = [row for row in csv.DictReader(file) if row["set_aside"] == "true"]
    assert {row["subject"] for row in rows} == {f"height_difference.csv:{i + 2}" for i in wrong}
    assert all(abs(float(row["size"]) - 23.7) < 4 * float(row["sigma"]) for row in rows)
    assert float(rows[-1]["sigma0_after"]) == pytest.approx(
        results.summary["total"]["sigma0"], abs=0.002
    )
    assert len(adjustments) == 2


def test_control_with_a_precision_of_its_own(tmp_path):
    work, *_ = plane()
    work.points.clear()
    for row in (given := work.measure("coordinate", "ACFG", 3)):
        del row["height"]
    given[2]["east"] += 0.06
    given[2]["north"] -= 0.08
    first = work.run(tmp_path).table("findings")[0]
    assert (first["cause"], first["subject"]) == ("control", "F")
    assert first["size"] == pytest.approx(100, abs=3 * first["sigma"])


def test_a_free_network_with_angles_that_run_counterclockwise(tmp_path):
    work = Fieldwork(scattered(6, 2)).give("ABCDEF", datum="position")
    work.measure("distance", sides("ABCDEF"))
    rows = work.measure("direction", sights("ABCDEF"))
    for row in rows:
        row["value"] = 400 - row["value"]
    rows[7]["value"] += 0.0437
    (finding,) = work.run(tmp_path, angles="counterclockwise").table("findings")
    assert finding["size"] == pytest.approx(43.7, abs=3 * finding["sigma"])
    assert finding["statement"].startswith("The direction B - D is 4")


@pytest.mark.slow
@pytest.mark.parametrize("blunders", ["flag", "snooping"])
def test_estimated_sigmas_do_not_hide_a_prism_constant(tmp_path, blunders):
    work, _, distances = plane()
    for row in distances:
        row["value"] += 0.03
    statistics = {"blunders": blunders, "variance_components": "iterate"}
    assert named(work.run(tmp_path, statistics=statistics)) == [(1, "offset", "distance")]
