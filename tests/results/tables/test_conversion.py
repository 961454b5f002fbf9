"""One simulated survey, typed in other units, axes and senses, and read back as a script would."""

import csv
import json
import math
from dataclasses import dataclass
from itertools import permutations

import numpy as np
import pytest

import geopipe

PLACES = {  # east, north, height
    "007": (1000.0, 2000.0, 100.0),
    "-5": (1900.0, 2080.0, 130.0),
    "=1+1": (1980.0, 2700.0, 160.0),
    "NO": (1040.0, 2760.0, 120.0),
}
A, B, C, D = PLACES
SECOND = math.radians(1 / 3600)
COLLIMATION, INDEX = 9 * SECOND, -6 * SECOND
SIZES = {"m": 1, "ft": 0.3048, "us_ft": 1200 / 3937, "mm": 1e-3, "arcsec": SECOND}
SIZES |= {"gon": math.pi / 200, "mgon": math.pi / 2e5, "deg": math.pi / 180, "dms": math.pi / 180}
COMPASS = {"e": (1, 0, 0), "w": (-1, 0, 0), "n": (0, 1, 0), "s": (0, -1, 0)}
TURNING = ("direction", "angle", "azimuth", "turn")


@dataclass(frozen=True)
class Convention:
    angle: str = "gon"
    length: str = "m"
    axes: str = ""
    sense: int = 1

    @property
    def names(self):
        return ("x", "y", "height") if self.axes else ("east", "north", "height")

    @property
    def turn(self):
        """From east, north and height to the project's axes."""
        return np.array([*(COMPASS[letter] for letter in self.axes or "en"), (0, 0, 1)])

    def typed(self, radians):
        value = radians % (2 * math.pi) / SIZES[self.angle]
        if self.angle != "dms":
            return f"{value:.10f}"
        return f"{int(value)} {int(value * 60 % 60)} {value * 3600 % 60:.7f}"

    def components(self, metres):
        return dict(zip(self.names, self.turn @ metres / SIZES[self.length], strict=True))


def observations(way):
    noise, foot = np.random.default_rng(1).normal, SIZES[way.length]
    rows = {kind: [] for kind in ("direction", "zenith", "slope_distance", "azimuth", "angle")}
    rows["vector"], bearings = [], {}
    for start, end in permutations(PLACES, 2):
        east, north, up = offset = np.subtract(PLACES[end], PLACES[start])
        ends, level = {"from": start, "to": end}, math.hypot(east, north)
        bearing = bearings[start, end] = math.atan2(east, north)
        for number, (face, sign) in np.broadcast([[1], [2]], np.array([(1, 1), (2, -1)], "i,i")):
            where = ends | {"set": str(number), "face": int(face)}
            reading = bearing + number + (face - 1) * math.pi + sign * COLLIMATION
            value = way.typed(way.sense * (reading + noise(0, SECOND)))
            rows["direction"].append(where | {"value": value})
            zenith = math.atan2(level, up) + 0.87 * level / 2 / 6.38e6
            value = way.typed(sign * zenith + INDEX + noise(0, SECOND))
            rows["zenith"].append(where | {"value": value})
        slope = math.hypot(level, up) + noise(0, 2e-3)
        rows["slope_distance"].append(ends | {"value": slope / foot})
        if start == A:
            value = way.typed(way.sense * (bearing + noise(0, SECOND)))
            rows["azimuth"].append(ends | {"value": value})
            rows["vector"].append(ends | way.components(offset + noise(0, 3e-3, 3)))
    angle = way.sense * (bearings[C, B] - bearings[C, D] + SECOND)
    rows["angle"].append({"from": C, "back": D, "to": B, "value": way.typed(angle)})
    sigmas = {"slope_distance": "2 mm", "vector": "3 mm"}
    return [{"kind": k, "sigma": sigmas.get(k, "1 arcsec"), "rows": r} for k, r in rows.items()]


def adjusted(folder, way, command=geopipe.run):
    listed = PLACES if command is geopipe.design else [A]
    functions = {
        "distance": [C, D],
        "azimuth": [C, D],
        "height_difference": [C, D],
        "angle": [C, D, B],
        "turn": [A, B, D, C],
        "offset": [A, B, C],
    }
    document = {
        "geopipe": 1,
        "name": "Conventions",
        "units": {"angle": way.angle, "length": way.length},
        "angles": "clockwise" if way.sense > 0 else "counterclockwise",
        **({"axes": way.axes} if way.axes else {}),
        "points": [{"id": name, **way.components(PLACES[name])} for name in listed],
        "observations": observations(way),
        "network": {"method": "conditions"},
        "functions": [{"name": k, "kind": k, "points": p} for k, p in functions.items()],
        "relative_ellipses": [[C, D], [A, C]],
    }
    document["points"][0]["fixed"] = "all"
    (folder / "project.yaml").write_text(json.dumps(document, indent=1))
    command(folder).write()
    return Read(folder / "results", way)


class Read:
    """The tables in metres and radians, east and north and clockwise."""

    def __init__(self, folder, way):
        self.folder, self.way = folder, way
        self.summary = json.loads((folder / "summary.json").read_text())

    def rows(self, stem):
        with (self.folder / f"{stem}.csv").open(encoding="utf-8", newline="") as file:
            return list(csv.DictReader(file))

    def column(self, stem, name, unit=None):
        """`unit` is a key of the summary's units, or a column."""
        return np.array([self._number(row, name, unit) for row in self.rows(stem)])

    def _number(self, row, name, unit):
        parts = [abs(float(part)) / 60**i for i, part in enumerate(row[name].split())]
        number = (-1 if row[name].startswith("-") else 1) * sum(parts) if parts else math.nan
        return number * (SIZES.get((self.summary["units"] | row)[unit], 1) if unit else 1)

    def covariances(self):
        names, found = self.way.names, np.empty((len(PLACES), 3, 3))
        for i, j in zip(*np.triu_indices(3), strict=True):
            if i == j:
                found[:, i, i] = self.column("points", f"sigma_{names[i]}") ** 2
            else:
                cells = self.column("points", f"covariance_{names[i]}_{names[j]}")
                found[:, i, j] = found[:, j, i] = np.nan_to_num(cells)
        return self.way.turn.T @ found @ self.way.turn

    def signed(self, stem, name, unit=None):
        """A column that changes its sign with the sense of angles or the direction of an axis."""
        values, rows = self.column(stem, name, unit), self.rows(stem)
        values[[row["kind"] in TURNING for row in rows]] *= self.way.sense
        vectors = [row["kind"] == "vector" for row in rows]
        empty = np.isnan(values[vectors]).reshape(-1, 3) @ np.abs(self.way.turn)
        turned = np.nan_to_num(values[vectors]).reshape(-1, 3) @ self.way.turn
        values[vectors] = np.where(empty, np.nan, turned).ravel()
        return values


def assert_same(found, expected, tolerance, period=2 * math.pi):
    assert np.array_equal(np.isnan(found), np.isnan(expected))
    gaps = (np.nan_to_num(found - expected) + period / 2) % period - period / 2
    assert np.abs(gaps).max() < tolerance


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    return adjusted(tmp_path_factory.mktemp("plain"), Convention())


@pytest.fixture(
    scope="module",
    params=[
        Convention("dms", "ft", "ne", -1),
        Convention("deg", "us_ft", "sw", 1),
        Convention("gon", "m", "wn", -1),
        Convention("dms", "m", "es", 1),
    ],
    ids=str,
)
def other(request, tmp_path_factory):
    return adjusted(tmp_path_factory.mktemp("other"), request.param)


def test_points(plain, other):
    found, expected = (
        np.column_stack([read.column("points", name, "length") for name in read.way.names])
        @ read.way.turn
        for read in (other, plain)
    )
    assert found == pytest.approx(expected, abs=2e-6, rel=0)
    assert other.covariances() == pytest.approx(plain.covariances(), abs=0.01)
    assert [row["id"] for row in other.rows("points")] == [r["id"] for r in plain.rows("points")]
    assert {row["id"] for row in other.rows("points")} == {A, B, "'" + C, D}


def test_an_ellipse_is_that_of_its_covariance(other):
    azimuths = other.way.sense * other.column("points", "ellipse_azimuth", "angle")
    majors = other.column("points", "ellipse_major")
    assert np.count_nonzero(majors > 0) == 3
    for covariance, major, azimuth in zip(other.covariances(), majors, azimuths, strict=True):
        axis = np.nan_to_num([math.sin(azimuth), math.cos(azimuth)])
        assert covariance[:2, :2] @ axis == pytest.approx(major**2 * axis, abs=0.01)


def test_observations(plain, other):
    angular = np.array([row["unit"] == "gon" for row in plain.rows("observations")])
    columns = dict.fromkeys(("value", "adjusted", "reduction_face", "reduction_slope"), "unit")
    columns |= dict.fromkeys(("residual", "estimated_error", "primary", "secondary"), "sigma_unit")
    for name, unit in columns.items():
        found, expected = (read.signed("observations", name, unit) for read in (other, plain))
        assert_same(found[angular], expected[angular], 0.003 * SECOND)
        assert_same(found[~angular], expected[~angular], 3e-6, period=1e5)
    assert_same(*(r.signed("observations", "statistic") for r in (other, plain)), 0.002, 1e5)


def test_a_residual_is_adjusted_minus_observed_in_either_face(other):
    value, adjusted = (other.column("observations", name, "unit") for name in ("value", "adjusted"))
    assert_same(adjusted - value, other.column("observations", "residual", "sigma_unit"), 2e-6)
    angular = np.array([row["unit"] == other.way.angle for row in other.rows("observations")])
    residual = other.column("observations", "residual", "sigma_unit")
    assert_same((adjusted - value)[angular], residual[angular], 0.002 * SECOND)


def test_redundancy_numbers_add_up(plain):
    total = plain.column("observations", "redundancy").sum()
    assert total == pytest.approx(plain.summary["total"]["redundancy"], abs=0.01)


def test_functions_and_stations(plain, other):
    assert_same(*(read.signed("functions", "value", "unit") for read in (other, plain)), 2e-6)
    found, expected = (read.column("functions", "sigma", "sigma_unit") for read in (other, plain))
    assert found == pytest.approx(expected, rel=2e-3)
    found, expected = (r.column("stations", "direction", "angle") for r in (other, plain))
    assert_same(other.way.sense * found, expected, 0.002 * SECOND)


def test_instrument_errors_are_the_simulated_ones(other):
    collimation = other.way.sense * other.column("faces", "collimation", "angle_sigma")
    index = other.column("faces", "index_error", "angle_sigma")
    sigma = SECOND / math.sqrt(12)  # of half the difference of two readings, over six pairs
    assert collimation == pytest.approx([COLLIMATION] * 4, abs=3 * sigma)
    assert index == pytest.approx([INDEX] * 4, abs=3 * sigma)
    for name in ("sigma_collimation", "sigma_index_error"):
        assert other.column("faces", name, "angle_sigma").mean() == pytest.approx(sigma, rel=0.4)
    assert {(r["direction_pairs"], r["zenith_pairs"]) for r in other.rows("faces")} == {("6", "6")}


def test_relative_ellipses_agree_with_functions_and_points(other):
    between, from_control = other.rows("relative_ellipses")
    length = other.column("functions", "value", "unit")[0]
    along, azimuth, rise = other.column("functions", "sigma", "sigma_unit")[:3]
    found = [1e-3 * float(between[f"sigma_{way}"]) for way in ("along", "across", "height")]
    assert found == pytest.approx([along, azimuth * length, rise], rel=3e-3)
    point = next(row for row in other.rows("points") if row["id"] == from_control["to"])
    for name in ("ellipse_major", "ellipse_minor", "ellipse_azimuth", "sigma_height"):
        assert from_control[name] == point[name]


def test_a_design_plans_each_reading_in_its_own_face_and_sense(tmp_path):
    planned = adjusted(tmp_path, Convention("dms", "ft", "se", -1), geopipe.design)
    found = planned.column("observations", "adjusted", "unit")
    typed = [row for block in observations(planned.way) for row in block["rows"]]
    zeniths = [i for i, row in enumerate(planned.rows("observations")) if row["kind"] == "zenith"]
    assert [bool(found[i] > math.pi) for i in zeniths] == [typed[i]["face"] == 2 for i in zeniths]
    first, second = found[:2]
    assert_same(np.array([second - first]), np.array([math.pi]), SECOND)


@pytest.mark.parametrize(("angles", "north"), [("clockwise", -866), ("counterclockwise", 866)])
def test_an_excess_is_a_positive_misclosure_in_either_sense(tmp_path, angles, north):
    rows = [
        *(("A", "B", "C", 60.001), ("B", "C", "A", 60.001), ("C", "A", "B", 60.001)),
        *(("S", "X", "Y", 120.002), ("S", "Y", "Z", 120.002), ("S", "Z", "X", 120.002)),
    ]
    block = [dict(zip(("from", "back", "to", "value"), row, strict=True)) for row in rows]
    points = [
        {"id": "A", "east": 0, "north": 0, "fixed": "position"},
        {"id": "B", "east": 1000, "north": 0, "fixed": "position"},
        {"id": "C", "east": 500, "north": north},
    ]
    common = {"geopipe": 1, "name": "Excess", "units": {"angle": "deg"}, "angles": angles}
    found = {}
    for part, known in ((block[:3], points), (block[3:], [])):
        blocks = [{"kind": "angle", "sigma": "5 arcsec", "rows": part}]
        document = common | {"points": known, "observations": blocks}
        (tmp_path / "project.yaml").write_text(json.dumps(document))
        found |= {
            row["kind"]: row["misclosure"] for row in geopipe.run(tmp_path).table("conditions")
        }
    assert found == pytest.approx({"triangle": 0.003 * 3600, "horizon": 0.006 * 3600})
