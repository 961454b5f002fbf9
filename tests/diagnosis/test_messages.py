"""What is wrong with a network is said in words, and the rest is adjusted."""

import numpy as np
import pytest

from geopipe import AdjustmentError, InputError
from tests.fieldwork import Fieldwork, by_id, column, scattered, sides, sights, warned

CORE = "ABDE"


def sound_core(free=False, count=9):
    work = Fieldwork(scattered(count, 1))
    work.give("AB", **{"datum" if free else "fixed": "position"})
    work.give("D", **{"datum" if free else "fixed": "position"})
    work.measure("direction", sights(CORE))
    work.measure("distance", sides(CORE))
    return work


def assert_core_untouched(results, core):
    for name in CORE:
        for key in "east", "north", "sigma_east":
            assert by_id(results)[name][key] == pytest.approx(by_id(core)[name][key], abs=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("free", [False, True])
@pytest.mark.parametrize("approximated", [False, True])
@pytest.mark.parametrize(
    ("loose", "kind", "extra"),
    [
        ("I", "distance", ["EI"]),
        ("I", "distance", ["AI"]),
        ("I", "azimuth", ["EI"]),
        ("FI", "distance", ["EF", "FI", "IE"]),
        ("CF", "distance", ["BC", "CF", "FE"]),
    ],
)
def test_undetermined_points_are_named_and_left_out(
    tmp_path, free, approximated, loose, kind, extra
):
    work = sound_core(free)
    core = work.run(tmp_path)
    work.measure(kind, extra)
    work.give(loose * approximated, off=0.1)
    results = work.run(tmp_path)
    for name in loose:
        assert by_id(results)[name]["east"] is None
        assert warned(results, f"Point {name} is not determined", "project.yaml:")
    assert [row["flag"] for row in results.table("observations")[-len(extra) :]] == [
        "unused"
    ] * len(extra)
    assert_core_untouched(results, core)


def test_a_detached_part_without_coordinates_is_left_out(tmp_path):
    work = sound_core()
    core = work.run(tmp_path)
    work.measure("distance", sides("GHI"))
    results = work.run(tmp_path)
    assert warned(results, "G, H, I", "detached part")
    assert_core_untouched(results, core)


@pytest.mark.slow
def test_a_resection_on_the_danger_circle_gives_no_coordinates(tmp_path):
    circle = {
        name: (100 * np.sin(turn), 100 * np.cos(turn))
        for name, turn in zip("ABCP", (0, 1, 2, 4), strict=True)
    }
    work = Fieldwork(circle, noise=0).give("ABC", fixed="position").give("P", off=0.5)
    work.measure("direction", ["PA", "PB", "PC"])
    work.measure("distance", ["AB"])
    results = work.run(tmp_path)
    assert by_id(results)["P"]["east"] is None
    assert warned(results, "Point P is not determined")


def test_a_point_in_line_with_its_distances_is_not_passed_in_silence(tmp_path):
    work = (
        Fieldwork({"A": (0, 0), "B": (200, 0), "P": (80, 0)}, noise=0)
        .give("AB", fixed="position")
        .give("P")
    )
    work.measure("distance", ["AP", "BP", "AB"])
    assert warned(work.run(tmp_path), "Point P is not determined")


@pytest.mark.parametrize(("right", "typed"), [("K07", "K7"), ("Mast", "Mats"), ("P10", "p1O")])
def test_a_typo_in_an_id_gets_a_suggestion(tmp_path, right, typed):
    work = sound_core()
    for block in work.blocks:
        for row in block["rows"]:
            row.update({key: right for key, name in row.items() if name == "E"})
    work.blocks[0]["rows"][2]["to"] = typed
    assert warned(
        work.run(tmp_path),
        f"Point {typed} is not determined: one direction",
        f"Did you mean {right}?",
    )


def test_a_control_point_under_another_spelling_is_noticed(tmp_path):
    work = sound_core()
    work.points[2]["id"] = "d"
    assert warned(work.run(tmp_path), "Point d", "never observed", "Did you mean d?")


def test_an_ambiguous_mirror_solution_is_not_guessed(tmp_path):
    work = sound_core()
    work.measure("distance", ["AI", "BI"])
    results = work.run(tmp_path)
    assert by_id(results)["I"]["east"] is None
    assert warned(results, "Point I", "mirror")


def test_coincident_points(tmp_path):
    work = sound_core()
    work.points.append(work.points[0] | {"id": "E", "fixed": None})
    with pytest.raises(InputError, match=r"project.yaml:\d+: points A and E coincide"):
        work.run(tmp_path)


def test_nothing_determined_is_an_error_with_the_reasons(tmp_path):
    work = Fieldwork(scattered(3, 1)).give("AB", fixed="position")
    work.measure("azimuth", ["AC"])
    with pytest.raises(AdjustmentError, match="Point C is not determined: one azimuth"):
        work.run(tmp_path)


def packed(gon):
    minutes, seconds = divmod(gon * 0.9 * 3600, 60)
    return minutes // 60 + minutes % 60 / 100 + seconds / 10_000


@pytest.mark.slow
@pytest.mark.parametrize("blunders", ["flag", "snooping"])
@pytest.mark.parametrize("approximated", [False, True])
@pytest.mark.parametrize(
    ("unit", "typed", "advice"),
    [
        ("gon", lambda gon: 400 - gon, "angles: counterclockwise"),
        ("gon", lambda gon: gon * 0.9, "angle: deg"),
        ("deg", packed, "angle: packed_dms"),
    ],
)
def test_angles_that_fit_only_when_read_another_way(
    tmp_path, unit, typed, advice, approximated, blunders
):
    work = sound_core().give("E" * approximated, off=0.1)
    for row in work.blocks[0]["rows"]:
        row["value"] = typed(row["value"])
    with pytest.raises(AdjustmentError, match=advice):
        work.run(tmp_path, units={"angle": unit}, statistics={"blunders": blunders})


def test_a_failed_iteration_names_the_likely_cause(tmp_path):
    work = sound_core()
    work.blocks[1]["rows"][2]["value"] += 150
    with pytest.raises(AdjustmentError, match=r"does not converge(.|\n)*cause:\n  distance A - E"):
        work.run(tmp_path, network={"max_iterations": 2})


def test_misleading_approximations_are_replaced(tmp_path):
    work = Fieldwork(scattered(9, 1)).give("ABD", fixed="position")
    work.measure("distance", ["AI", "BI", "DI"])
    work.points.append({"id": "I", "east": 300.0, "north": 700.0})
    results = work.run(tmp_path)
    assert by_id(results)["I"]["east"] == pytest.approx(work.truth["I"][0], abs=0.02)
    assert warned(results, "approximate coordinates lead to no good solution")


def test_a_missing_value_is_refused(tmp_path):
    work = sound_core()
    del work.blocks[1]["rows"][0]["value"]
    with pytest.raises(InputError, match=r"project.yaml:\d+: the row has no `value`"):
        work.run(tmp_path)


@pytest.mark.parametrize("block", [0, 1])
def test_an_excluded_row_only_gets_a_residual(tmp_path, block):
    work = sound_core()
    row = work.blocks[block]["rows"].pop()
    without = work.run(tmp_path)
    work.blocks[block]["rows"].append(row | {"value": row["value"] + 0.1, "exclude": "bumped"})
    results = work.run(tmp_path)
    (excluded,) = (r for r in results.table("observations") if r["flag"] == "excluded")
    assert excluded["residual"] == pytest.approx(-100, abs=5)
    assert results.summary["total"] == without.summary["total"]


def test_an_excluded_reading_of_a_lone_station_gets_a_residual(tmp_path):
    work = Fieldwork(scattered(4, 1), noise=0)
    rows = work.measure(
        "direction", [{"from": "A", "to": to, "set": n} for n in (1, 2, 3) for to in "BCD"]
    )
    rows[4] |= {"value": rows[4]["value"] + 0.02, "exclude": "wrong mark"}
    results = work.run(tmp_path)
    assert column(results, "observations", "residual")[4] == pytest.approx(-20)
    assert not results.summary["warnings"]


def test_the_wrong_sense_does_not_end_in_a_mirror_image(tmp_path):
    work = sound_core().give("E", off=0.1)
    del work.points[2]["fixed"]
    for row in work.blocks[0]["rows"]:
        row["value"] = 400 - row["value"]
    with pytest.raises(AdjustmentError, match="angles: counterclockwise"):
        work.run(tmp_path)


def test_a_mistyped_datum_point_is_named(tmp_path):
    work = sound_core(free=True).give("E", off=0.003, datum="position")
    assert not work.run(tmp_path).summary["warnings"]
    work.points[1]["north"] += 1
    assert warned(work.run(tmp_path), "datum point B disagree")


def test_a_point_far_from_its_listed_position_is_named(tmp_path):
    work = sound_core().give("E")
    work.points[-1]["east"] += 150
    assert warned(work.run(tmp_path), "Far from their listed positions: E.")


def test_the_mean_of_two_faces_has_the_variance_of_both_readings(tmp_path):
    work = Fieldwork(scattered(3, 1)).give("ABC", fixed="position")
    rows = work.measure("direction", [{"from": "A", "to": to, "face": 1} for to in "BC"])
    rows += [row | {"face": 2, "value": (row["value"] + 200) % 400, "sigma": 3} for row in rows]
    results = work.run(tmp_path)
    assert column(results, "observations", "sigma") == pytest.approx(np.hypot(1, 3) / 2)
    assert column(results, "observations", "redundancy").sum() == pytest.approx(1)


def test_sigmas_too_unequal_to_compute_with_are_not_called_a_loose_point(tmp_path):
    work = Fieldwork(scattered(4, 1)).give("A", ["height"], fixed="height")
    work.measure("height_difference", sides("ABCD"), 3000)
    work.measure("height_difference", ["BC"], 0.0001)
    with pytest.raises(InputError, match=r"project.yaml:\d+: this sigma is too small beside"):
        work.run(tmp_path)


def test_coincident_fixed_points(tmp_path):
    work = sound_core()
    work.points[1] |= {"east": work.points[0]["east"], "north": work.points[0]["north"]}
    with pytest.raises(InputError, match="points A and B coincide"):
        work.give("E").run(tmp_path)


def test_fixed_points_that_nothing_observes_leave_a_free_network(tmp_path):
    work = sound_core()
    work.points = []
    results = work.give("HI", fixed="position").run(tmp_path)
    assert results.summary["stages"]["network"]["defect"] == 3
    assert warned(results, "No observation reaches a fixed point")


def test_a_false_minimum_of_moderate_misfit_is_left(tmp_path):
    truth = {"A": (0, 0), "B": (200, 0), "C": (400, 12), "P": (90, 10)}
    work = Fieldwork(truth).give("ABC", fixed="position")
    work.measure("distance", ["AP", "BP", "CP"], 20)
    work.points.append({"id": "P", "east": 90.0, "north": -2.0})
    assert by_id(work.run(tmp_path))["P"]["north"] == pytest.approx(10, abs=0.5)


def test_a_figure_that_hangs_on_one_point_names_it(tmp_path):
    work = sound_core().give("FI", off=0.1)
    work.measure("distance", ["EF", "FI", "IE"])
    assert warned(work.run(tmp_path), "Point F is not determined", "hangs on E alone")


@pytest.mark.parametrize("legs", [300, 8000])
def test_sigmas_that_rounding_blurs_are_a_warning(tmp_path, legs):
    """An open traverse, whose lateral error has a closed form."""
    tables = {
        "points": ["id,east,north,fixed"]
        + [f"P{i},{60 * i},{80 * i},{'position' * (i < 2)}" for i in range(legs + 2)],
        "angle": ["from,back,to,value"] + [f"P{i + 1},P{i},P{i + 2},200" for i in range(legs)],
        "distance": ["from,to,value"] + [f"P{i + 1},P{i + 2},100" for i in range(legs)],
    }
    for name, lines in tables.items():
        (tmp_path / f"{name}.csv").write_text("\n".join(lines))
    work = Fieldwork({})
    work.points = [{"file": "points.csv"}]
    work.blocks = [{"kind": k, "sigma": 1, "file": f"{k}.csv"} for k in ("angle", "distance")]
    results = work.run(tmp_path)
    lateral = 100 * np.pi / 200 * np.sqrt(legs * (legs + 1) * (2 * legs + 1) / 6)
    error = abs(column(results, "points", "ellipse_major")[-1] / lateral - 1)
    assert error > 0.005 if warned(results, "rounding may change") else error < 0.02


@pytest.mark.parametrize("role", ["datum", "fixed"])
def test_a_free_network_whose_scale_hangs_on_the_heights_of_marks(tmp_path, role):
    work = Fieldwork(scattered(6, 2)).give("ABC", ["east", "north", "height"], **{role: "all"})
    work.give("DEF", ["east", "north", "height"])
    work.measure("direction", sights("ABCDEF"))
    marks = {"instrument_height": 1.5, "target_height": 21.5}
    work.measure("zenith", [{"from": a, "to": b, **marks} for a, b in sights("ABCDEF")])
    results = work.run(tmp_path, network={"dimension": 3})
    assert bool(warned(results, "rests on the heights of instruments")) == (role == "datum")
