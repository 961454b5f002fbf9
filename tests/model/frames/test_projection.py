"""Reductions against textbook series, and whole runs against surveys made on the ellipsoid."""

import json
from itertools import permutations

import numpy as np
import pyproj
import pytest

import geopipe
from geopipe.errors import AdjustmentError
from geopipe.model.frames.plane import PlaneFrame, Surface
from geopipe.model.frames.projection import Projection
from geopipe.model.kinds import CODES
from geopipe.model.observations import Observations

UTM = "EPSG:25833"
EDGE = np.array([(290e3, 5500e3, 400.0), (302e3, 5516e3, 800.0), (np.nan,) * 3])
ROWS = Observations.of(
    [CODES["distance"], CODES["direction"], CODES["azimuth"], CODES["zenith"]],
    [0] * 4,
    target=1,
    value=20e3,
)


def reductions(projection, rows, coordinates, *omitted):
    surface = Surface(PlaneFrame(projection, omitted=frozenset(omitted)), coordinates)
    found = {
        name: np.zeros(len(rows)) for name in ("height", "scale", "arc_to_chord", "convergence")
    }
    for kind, places, batch in rows.by_kind():
        for name, values in kind.corrections(batch, surface).items():
            found[name][places] = values
    return found


def test_reductions_agree_with_the_series_of_the_transverse_mercator():
    found = reductions(Projection(UTM), ROWS, EDGE)
    radius, (first, last) = 6381.5e3, (EDGE[:2, 0] - 500e3) / 0.9996
    scale = 0.9996 * (1 + (first**2 + first * last + last**2) / (6 * radius**2)) - 1
    chord = -16e3 * (2 * first + last) / (6 * radius**2)
    projection = pyproj.Proj(UTM)
    meridian = projection.get_factors(*projection(*EDGE[0, :2], inverse=True)).meridian_convergence
    np.testing.assert_allclose(found["height"], [-20e3 * 600 / radius, 0, 0, 0], atol=1e-3)
    np.testing.assert_allclose(found["scale"], [20e3 * scale, 0, 0, 0], atol=2e-3)
    np.testing.assert_allclose(found["arc_to_chord"], [0, chord, chord, 0], atol=5e-8)
    np.testing.assert_allclose(found["convergence"], [0, 0, -np.radians(meridian), 0], atol=1e-8)


@pytest.mark.parametrize("name", ["height", "scale", "arc_to_chord", "convergence"])
def test_each_reduction_has_its_switch(name):
    found = reductions(Projection(UTM), ROWS, EDGE, name)
    assert [key for key, values in found.items() if not values.any()] == [name]


def test_a_mark_without_position_has_the_convergence_only():
    kinds = [CODES["distance"], CODES["direction"], CODES["azimuth"], CODES["azimuth"]]
    rows = Observations.of(kinds, [0] * 4, target=[2, 2, 2, 1], value=1.0)
    found = reductions(Projection(UTM), rows, EDGE)
    np.testing.assert_array_equal(sum(found.values())[:3], [0, 0, found["convergence"][3]])


def test_missing_heights():
    projection, coordinates = Projection(UTM), EDGE.copy()
    coordinates[1, 2] = np.nan
    height = reductions(projection, ROWS, coordinates)["height"][0]
    assert height == pytest.approx(-20e3 * 400 / 6381e3, abs=1e-3)
    coordinates[0, 2] = np.nan
    assert not reductions(projection, ROWS, coordinates)["height"].any()


def test_lines_of_any_length_have_the_scale_and_radius_of_their_place():
    places = np.array([(500e3, 0, 0), (500e3, 0.001, 0), (500e3 + 50, 0, 0)])
    projection, start, end = Projection(UTM), np.zeros(3, int), np.arange(3)
    np.testing.assert_allclose(projection.line_scale(start, end, places), 0.9996, atol=1e-9)
    np.testing.assert_allclose(
        projection.radius(start, end, places)[1:], [6335439, 6378137], atol=1
    )


@pytest.mark.parametrize(
    ("crs", "words"), [("EPSG:0", "not known"), ("UTM", "crs 'UTM'"), ("EPSG:4326", "not a map")]
)
def test_unusable_systems_are_refused(crs, words):
    with pytest.raises(AdjustmentError, match=words):
        Projection(crs)


def test_points_outside_the_system():
    projection = Projection(UTM)
    assert projection.warnings(EDGE) == ()
    assert "inside with east and north swapped:" in projection.warnings(EDGE[:, [1, 0, 2]])[0]
    with pytest.raises(AdjustmentError, match="prefix"):
        reductions(projection, ROWS, EDGE + np.array([33e6, 0, 0]))


# A system, a place in it (degrees from Greenwich), and its coordinates as east and north in metres.
SYSTEMS = {
    UTM: (12.1, 49.6, lambda x, y: (x, y)),
    "EPSG:5555": (11.8, 50.0, lambda x, y: (x, y)),  # compound
    "EPSG:31468": (13.4, 48.5, lambda x, y: (y, x)),  # north first
    "EPSG:5513": (17.5, 49.5, lambda x, y: (-y, -x)),  # Křovák: south, west
    "EPSG:2053": (28.2, -26.0, lambda x, y: (-x, -y)),  # west, south
    "EPSG:2227": (-121.5, 37.5, lambda x, y: (x * 1200 / 3937, y * 1200 / 3937)),
    "EPSG:27572": (5.0, 47.5, lambda x, y: (x, y)),  # Paris, in gon
    "EPSG:31281": (11.2, 47.0, lambda x, y: (y, x)),  # Ferro
    "EPSG:3035": (24.0, 60.0, lambda x, y: (y, x)),  # equal-area
    "EPSG:3031": (166.0, -77.8, lambda x, y: (x, y)),  # polar
}


class Simulation:
    """Nine points over 50 km, observed without error. Nothing here comes from geopipe."""

    def __init__(self, crs):
        longitude, latitude, to_grid = SYSTEMS[crs]
        self.crs, system = crs, pyproj.CRS(crs).to_2d()
        self.geod, random = system.get_geod(), np.random.default_rng(0)
        steps = np.column_stack(np.divmod(np.arange(9), 3)) - 1 + random.uniform(-0.1, 0.1, (9, 2))
        self.latitude = latitude + steps[:, 0] * 25 / 111
        self.longitude = longitude + steps[:, 1] * 25 / 111 / np.cos(np.radians(latitude))
        self.height = random.uniform(200, 1500, 9)
        base = system.geodetic_crs
        meridian = base.prime_meridian.longitude * base.prime_meridian.unit_conversion_factor
        angles = np.radians(self.latitude), np.radians(self.longitude) - meridian
        angles = [angle / base.axis_info[0].unit_conversion_factor for angle in angles]
        native = pyproj.Transformer.from_crs(base, system).transform(*angles)
        self.truth = np.column_stack([*to_grid(*native), self.height])
        lines = [
            (a, b) for a, b in permutations(range(9), 2) if np.ptp(steps[[a, b]], 0).max() < 1.5
        ]
        self.start, self.end = np.array(lines).T

    def _rows(self, values, **columns):
        ends = zip(self.start.tolist(), self.end.tolist(), values.tolist(), strict=True)
        return [{"from": f"P{a}", "to": f"P{b}", "value": v, **columns} for a, b, v in ends]

    def _in_space(self, points, above):
        latitude, longitude = np.radians([self.latitude[points], self.longitude[points]])
        up = np.array([np.cos(longitude), np.sin(longitude), np.tan(latitude)]) * np.cos(latitude)
        normal = self.geod.a / np.sqrt(1 - self.geod.es * np.sin(latitude) ** 2)
        place = (normal + self.height[points] + above) * up
        place[2] -= self.geod.es * normal * up[2]
        return place, up

    def block(self, kind):
        places = np.column_stack([self.longitude, self.latitude])
        azimuth, _, length = self.geod.inv(*places[self.start].T, *places[self.end].T)
        (instrument, up), (target, _) = self._in_space(self.start, 1.6), self._in_space(self.end, 2)
        chord = np.linalg.norm(target - instrument, axis=0)
        zenith = np.degrees(np.arccos(((target - instrument) * up).sum(axis=0) / chord))
        # Seen from the centre of curvature, the normals at the ends enclose the arc.
        bend = np.linalg.norm(self._in_space(self.end, 0)[1] - up, axis=0)
        arc = (
            length + 2 * np.arcsin(bend / 2) * (self.height[self.start] + self.height[self.end]) / 2
        )
        heights = {"instrument_height": 1.6, "target_height": 2}
        rows = {
            "direction": self._rows((azimuth - 37.0 * self.start) % 360),
            "azimuth": self._rows(azimuth % 360),
            "distance": self._rows(arc),
            "slope_distance": self._rows(chord, **heights),
            "zenith": self._rows(zenith, **heights),
        }
        return {
            "kind": kind,
            "sigma": "1 mm" if "distance" in kind else "0.1 arcsec",
            "rows": rows[kind],
        }

    def grid_block(self, kind):
        east, north, _ = (self.truth[self.end] - self.truth[self.start]).T
        values = (
            np.hypot(east, north)
            if kind == "distance"
            else np.degrees(np.arctan2(east, north)) % 360
        )
        return self.block(kind) | {"rows": self._rows(values)}

    def errors(self, folder, blocks, fixed=(0, 8), heights=True, **keys):
        """The largest error in position and in height, after a run without approximations."""
        points = [
            {"id": f"P{i}", "east": east, "north": north, "height": height, "fixed": "all"}
            if i in fixed
            else {"id": f"P{i}", **({"height": height} if heights else {})}
            for i, (east, north, height) in enumerate(self.truth.tolist())
        ]
        project = {"geopipe": 1, "name": "Simulated", "units": {"angle": "deg"}, "crs": self.crs}
        project |= {"points": points, "observations": blocks, "height": {"refraction": 0}} | keys
        (folder / "project.yaml").write_text(json.dumps(project), encoding="utf-8")
        table = geopipe.run(folder).table("points")
        found = np.array(
            [[row.get(key) for key in ("east", "north", "height")] for row in table], float
        )
        error = np.abs(found - self.truth)
        return error[:, :2].max(), error[:, 2].max()


@pytest.mark.slow
@pytest.mark.parametrize("crs", SYSTEMS)
def test_a_network_of_50_km_comes_back_within_a_millimetre(crs, tmp_path):
    survey = Simulation(crs)
    blocks = [survey.block(kind) for kind in ("direction", "azimuth", "distance")]
    assert survey.errors(tmp_path, blocks, fixed=[0])[0] < 0.001


@pytest.mark.parametrize("crs", SYSTEMS)
def test_geographic_coordinates_are_from_greenwich(crs):
    survey = Simulation(crs)
    projection = Projection(crs)
    found = projection.geographic(*survey.truth.T[:2])
    np.testing.assert_allclose(found, [survey.longitude, survey.latitude], atol=0.003)
    assert projection.warnings(survey.truth) == ()


@pytest.mark.parametrize("method", ["parameters", "conditions"])
def test_slope_and_zenith_distances_give_positions_and_heights(method, tmp_path):
    survey = Simulation(UTM)
    blocks = [survey.block(kind) for kind in ("direction", "slope_distance", "zenith")]
    position, height = survey.errors(tmp_path, blocks, heights=False, network={"method": method})
    assert position < 0.001
    assert height < 0.001


def test_slope_distances_with_heights_alone(tmp_path):
    survey = Simulation(UTM)
    assert (
        survey.errors(tmp_path, [survey.block("direction"), survey.block("slope_distance")])[0]
        < 0.001
    )


def test_the_height_stage_undoes_the_reductions(tmp_path):
    survey = Simulation(UTM)
    blocks = [survey.block("direction"), survey.block("zenith")]
    # Grid lengths in place of arcs would put the heights out by decimetres.
    assert survey.errors(tmp_path, blocks, heights=False)[1] < 0.001


@pytest.mark.slow
def test_reduced_values_are_left_alone(tmp_path):
    survey = Simulation(UTM)
    grid = [survey.grid_block("direction"), survey.grid_block("distance")]
    assert survey.errors(tmp_path, grid)[0] > 0.1
    mixed = [survey.block("direction"), grid[1] | {"reduced": True}]
    assert survey.errors(tmp_path, mixed)[0] < 0.001
    switches = dict.fromkeys(["height", "scale", "arc_to_chord"], False)
    assert survey.errors(tmp_path, grid, reductions=switches)[0] < 0.001
