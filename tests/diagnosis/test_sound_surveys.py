"""A flaw in a corner of the survey does not cost the rest, and a great loss is said first."""

import numpy as np
import pytest

from tests.fieldwork import AXES, Fieldwork, by_id, scattered, sides, sights, warned

BRACED = "ABCDEF"


def braced(role, spatial=False):
    work = Fieldwork(
        scattered(6, 1) | {name: (990 + 9 * i, 950 - i**2, 99) for i, name in enumerate("TUV")}
    )
    axes, held = (AXES, "all") if spatial else (AXES[:2], "position")
    work.give("A" * ("fixed" in role), axes, fixed=held)
    work.give("ABC"["fixed" in role :] * ("datum" in role), axes, datum=held)
    work.give("BCDEF" * ("listed" in role), axes)
    for kind in ("direction", "slope_distance", "zenith") if spatial else ("direction", "distance"):
        work.measure(kind, sights(BRACED))
    return work


def distances(results):
    at = {name: (row["east"], row["north"]) for name, row in by_id(results).items()}
    return [np.hypot(*np.subtract(at[a], at[b])) for a, b in sides(BRACED)]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("role", "spur", "sigma"),
    [
        ("datum", ["AT"], 1000),
        ("datum", ["FT", "TU"], 0.1),
        ("fixed", ["AT"], 1),
        ("fixed datum", ["AT"], 1000),
        ("fixed listed", ["FT", "TU"], 30),
        ("none", ["AT"], 30),
    ],
)
def test_a_spur_with_an_azimuth_does_not_displace_the_network(tmp_path, role, spur, sigma):
    work = braced(role)
    alone = work.run(tmp_path)
    work.measure("azimuth", spur, sigma)
    work.measure("distance", spur)
    results = work.run(tmp_path)
    assert distances(results) == pytest.approx(distances(alone), abs=1e-5)
    assert warned(results, "Point T", "no azimuth orients the network")


@pytest.mark.parametrize("role", ["datum", "fixed"])
def test_a_spur_in_space(tmp_path, role):
    work = braced(role, spatial=True)
    for kind, sigma in ("azimuth", 1000), ("zenith", 1), ("slope_distance", 0.01):
        work.measure(kind, ["AT"], sigma)
    results = work.run(tmp_path, network={"dimension": 3})
    assert [name for name, row in by_id(results).items() if row["east"] is None] == ["T"]


def test_a_distance_on_a_spur_does_not_displace_a_network_of_directions(tmp_path):
    work = Fieldwork(scattered(7, 1)).give("ABC", datum="position").give("G")
    work.measure("direction", [*sights(BRACED), "AG"])
    work.measure("distance", ["AG"], 500)
    lost = [name for name, row in by_id(work.run(tmp_path)).items() if row["east"] is None]
    assert lost == ["G"]


LINE = {
    "A": (0, 0),
    "B": (120, 160),
    "C": (-50, 140),
    "D": (180, 240),
    "M": (54, 72),
    "N": (90, 120),
}


@pytest.mark.parametrize(
    ("role", "gap", "rows"),
    [
        ("fixed", 0.004, ["AM", "BM"]),
        ("datum", 0.5, ["AM", "MA", "BM", "MB"]),
        ("fixed", 30, ["AM", "BM", "AN", "BN"]),
    ],
)
def test_a_point_whose_distances_do_not_meet_is_left_out_alone(tmp_path, role, gap, rows):
    work = Fieldwork(LINE, noise=0).give("AB", **{role: "position"}).give("CMN", off=0.3)
    work.measure("distance", sides("ABC"))
    for row in work.measure("distance", rows):
        row["value"] -= gap
    results = work.run(tmp_path)
    assert by_id(results)["C"]["east"] == pytest.approx(-50, abs=0.001)
    assert by_id(results)["M"]["east"] is None
    assert warned(results, "Point M", "do not meet")


def test_a_ray_that_misses_its_circle_and_spheres_that_do_not_meet(tmp_path):
    truth = {
        "A": (0, 0, 0),
        "B": (100, 50, 0),
        "C": (-20, 90, 0),
        "M": (0, 50, 0),
        "P": (30, 30, 0),
    }
    work = Fieldwork(truth, noise=0).give("ABC", AXES, fixed="all").give("MP", AXES, off=0.3)
    work.measure("azimuth", ["AM"])
    work.measure("distance", ["BM", "AB"])[0]["value"] -= 0.02
    for row in work.measure("slope_distance", ["AP", "BP", "CP"]):
        row["value"] -= 0.02
    results = work.run(tmp_path, network={"dimension": 3})
    assert warned(results, "Point M", "do not meet")
    assert by_id(results)["P"]["height"] is None


def test_a_great_loss_is_said_first_and_in_one_message(tmp_path):
    work = Fieldwork(scattered(12, 1)).give("AB", fixed="position")
    for names in "ABC", "CDEFGHIJKL":
        work.measure("direction", sights(names))
        work.measure("distance", sides(names))
    results = work.run(tmp_path)
    (warning,) = results.summary["warnings"]
    assert warning.startswith("Much of the survey is left out: 9 of 10 new points")
    assert "hangs on C alone" in warning
    assert str(results).splitlines()[2].startswith("Much of the survey")
    assert str(results).count("Much of the survey") == 1
    results.write()
    report = (tmp_path / "results" / "report.html").read_text(encoding="utf-8")
    assert "Much of the survey is left out<" in report
