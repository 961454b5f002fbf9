"""Made-up jobs whose rows can be edited: a control survey, a traverse and a level net.

The control survey is measured on the ellipsoid, in hills, with two rounds in two faces on every
mark. Its readings come from geocentric vectors, and from no reduction formula.
"""

import csv
from dataclasses import dataclass, field
from itertools import groupby

import numpy as np
import yaml
from pyproj import Transformer
from scipy.spatial import Delaunay

import geopipe
from tests.synthetic import _layout

GON = 200 / np.pi
RADIUS = 6_371_000.0
SIGMAS = {"direction": 0.5, "angle": 1.0, "zenith": 0.7, "slope_distance": 2.0, "distance": 2.0}
SIGMAS["height_difference"] = 1.0
TO_GEOGRAPHIC = Transformer.from_crs(25833, 4258, always_xy=True)
TO_GEOCENTRIC = Transformer.from_pipeline("+proj=cart +ellps=GRS80")


@dataclass
class Job:
    """Rows are dictionaries of cells, in gon and metres. Sigmas are in mgon and mm."""

    control: list
    tables: dict
    settings: dict = field(default_factory=dict)
    sigmas: dict = field(default_factory=lambda: dict(SIGMAS))
    truth: np.ndarray | None = None

    def rows(self, *kinds, **cells):
        """The rows of these kinds, or of all, that have these cells. `start` stands for `from`."""
        cells = {name.replace("start", "from"): value for name, value in cells.items()}
        rows = (row for kind in kinds or self.tables for row in self.tables.get(kind, ()))
        return [row for row in rows if all(row.get(key) == cells[key] for key in cells)]

    def source(self, row):
        for kind, rows in self.tables.items():
            for line, other in enumerate(rows, 2):
                if other is row:
                    return f"{kind}.csv:{line}"
        raise LookupError(row)

    def write(self, folder, **settings):
        folder.mkdir(parents=True, exist_ok=True)
        for name, rows in (self.tables | {"control": self.control}).items():
            with (folder / f"{name}.csv").open("w", newline="") as file:
                writer = csv.DictWriter(file, list(rows[0]))
                writer.writeheader()
                writer.writerows({k: _cell(k, v) for k, v in row.items()} for row in rows)
        blocks = [
            {"kind": kind, "file": f"{kind}.csv"}
            | ({"sigma": self.sigmas[kind]} if self.sigmas[kind] else {})
            for kind in self.tables
        ]
        fixed = "all" if len(self.control[0]) == 4 else "position"
        fixed = fixed if "east" in self.control[0] else "height"
        project = {"geopipe": 1, "units": {"angle": "gon"}, "observations": blocks}
        project["points"] = [{"file": "control.csv", "fixed": fixed}]
        (folder / "project.yaml").write_text(yaml.safe_dump(project | self.settings | settings))
        return folder

    def run(self, folder, **settings):
        return geopipe.run(self.write(folder, **settings))


def _cell(name, value):
    return f"{value:.4f}" if isinstance(value, float) else value


def _point(name, at, axes=("east", "north", "height")):
    return {"id": name} | {
        a: float(v) for a, v in zip(("east", "north", "height"), at, strict=True) if a in axes
    }


@dataclass
class Errors:
    """What goes wrong in the field of a control survey. Shifts are east, north and up."""

    instrument: dict = field(default_factory=dict)  # by station
    target: dict = field(default_factory=dict)  # by station and target
    refraction: float = 0.13


def control_survey(seed, count=25, errors=None, set_ups=0.0, gnss=False):
    """`errors` is called with the sights, as pairs of numbers. `set_ups` is a sigma in mm."""
    rng = np.random.default_rng(seed)
    truth, sides = _layout(count, int(np.ceil(np.sqrt(count))), rng)
    truth[:, 2] = 600 + 150 * np.sin(truth[:, 0] / 1900) * np.cos(truth[:, 1] / 2300)
    truth = truth.round(4)
    longitude, latitude = TO_GEOGRAPHIC.transform(truth[:, 0], truth[:, 1])
    marks = np.column_stack(TO_GEOCENTRIC.transform(longitude, latitude, truth[:, 2]))
    lam, phi = np.radians(longitude), np.radians(latitude)
    east = np.column_stack([-np.sin(lam), np.cos(lam), 0 * lam])
    up = np.column_stack([np.cos(phi) * np.cos(lam), np.cos(phi) * np.sin(lam), np.sin(phi)])
    axes = np.stack([east, np.cross(up, east), up], axis=1)

    sights = sorted(map(tuple, np.vstack([sides, sides[:, ::-1]]).tolist()))
    errors = errors(sights) if errors else Errors()
    tables = {"direction": [], "zenith": [], "slope_distance": []}
    for a, own in groupby(sights, key=lambda sight: sight[0]):
        tripod = round(rng.uniform(1.3, 1.7), 3)
        off = rng.normal(0, set_ups / 1000, 3) + errors.instrument.get(a, 0) + (0, 0, tripod)
        start, seen = marks[a] + off @ axes[a], []
        for _, b in own:
            pole = round(rng.uniform(1.3, 1.9), 3)
            off = rng.normal(0, set_ups / 1000, 3) + errors.target.get((a, b), 0) + (0, 0, pole)
            seen.append((b, pole, axes[a] @ (marks[b] + off @ axes[b] - start)))
        for round_, zero in enumerate(rng.uniform(0, 400, 2), 1):
            for face in 1, 2:
                for b, pole, (e, n, u) in seen:
                    length, noise = np.sqrt(e * e + n * n + u * u), rng.standard_normal(3) / 1000
                    zenith = np.arctan2(np.hypot(e, n), u) - errors.refraction * length / 2 / RADIUS
                    zenith = zenith * GON + 0.7 * noise[1]
                    bearing = np.arctan2(e, n) * GON + 200 * (face - 1) + 0.5 * noise[0]
                    values = (bearing - zero) % 400, zenith if face == 1 else 400 - zenith
                    row = {"from": f"P{a}", "to": f"P{b}", "set": round_, "face": face}
                    row |= {"instrument_height": tripod, "target_height": pole}
                    for rows, value in zip(
                        tables.values(), (*values, length + 2 * noise[2]), strict=True
                    ):
                        rows.append(row | {"value": round(float(value), 4)})
    tables["height_difference"] = _levelled(truth, sides[rng.random(len(sides)) < 0.2], rng)
    job = Job([_point(f"P{i}", truth[i]) for i in range(3)], tables, {"crs": "EPSG:25833"})
    job.truth = truth
    if gnss:
        tables["baseline"] = _baselines(marks, axes, truth[: max(8, count // 5)], rng)
        job.sigmas["baseline"], job.settings["geoid"] = None, {"height": 0}
    if set_ups:
        job.settings["set_ups"] = {"centring": f"{set_ups} mm", "height": f"{set_ups} mm"}
    return job


def _baselines(marks, axes, receivers, rng):
    """Along the sides of the triangles between the first points, with their full covariance."""
    corners = Delaunay(receivers[:, :2] - receivers[0, :2]).simplices
    names = [f"covariance_{pair}" for pair in ("x_x", "x_y", "x_z", "y_y", "y_z", "z_z")]
    sigma, rows = np.array([3.0, 3.0, 7.0]), []
    for a, b in np.unique(np.sort(corners[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)), axis=0):
        vector = marks[b] - marks[a] + rng.normal(0, sigma / 1000) @ axes[a]
        covariance = (axes[a].T @ np.diag(sigma**2) @ axes[a])[np.triu_indices(3)]
        cells = zip(["dx", "dy", "dz", *names], [*vector, *covariance], strict=True)
        rows.append({"from": f"P{a}", "to": f"P{b}", **dict(cells)})
    return rows


def _levelled(truth, sections, rng):
    rises = (
        truth[sections[:, 1], 2] - truth[sections[:, 0], 2] + rng.normal(0, 0.001, len(sections))
    )
    return [
        {"from": f"P{a}", "to": f"P{b}", "value": round(float(rise), 4)}
        for (a, b), rise in zip(sections, rises, strict=True)
    ]


def level_net(seed, count=16):
    """Junctions on a grid, joined by lines of one to three sections. Four bench marks."""
    rng = np.random.default_rng(seed)
    truth, sides = _layout(count, 4, rng)
    truth, sections = list(truth.round(4)), []
    for a, b in sides:
        between = [len(truth) + i for i in range(rng.choice([0, 0, 1, 2]))]
        truth += [np.array([0, 0, round(rng.uniform(200, 260), 4)]) for _ in between]
        sections += zip([a, *between], [*between, b], strict=True)
    rows = _levelled(np.array(truth), np.array(sections), rng)
    return Job(
        [_point(f"P{i}", truth[i], ["height"]) for i in range(4)], {"height_difference": rows}
    )


def traverse(seed, count=7, errors=None):
    """A winding traverse from P1 to the last but one, each leg measured from both ends.

    Both ends sight a further control point. K, another one, is not observed.
    """
    rng = np.random.default_rng(seed)
    turns = np.cumsum(rng.uniform(0.15, 0.45, count + 2)) + rng.uniform(0, 6)
    legs = rng.uniform(80, 300, count + 2) * np.exp(1j * turns)
    at = (5000 + 5000j + np.append(0, np.cumsum(legs))).round(4)
    last, tables = len(at) - 1, {"angle": [], "distance": []}
    sights = [(a, a + step) for a in range(1, last) for step in (-1, 1)]
    errors = errors(sights) if errors else Errors()
    for a in range(1, last):
        shift = errors.instrument.get(a, np.zeros(3))
        back, ahead = at[[a - 1, a + 1]] - at[a] - complex(*shift[:2])
        angle = (np.angle(back / ahead) * GON + rng.normal(0, 0.001)) % 400
        row = {"from": f"P{a}", "back": f"P{a - 1}", "to": f"P{a + 1}"}
        tables["angle"].append(row | {"value": round(float(angle), 4)})
        for b, side in (a - 1, back), (a + 1, ahead):
            length = round(float(abs(side) + rng.normal(0, 0.002)), 4)
            tables["distance"].append({"from": f"P{a}", "to": f"P{b}", "value": length})
    spare = (at[1] + rng.uniform(150, 300) * np.exp(1j * (turns[0] + rng.uniform(1, 2)))).round(4)
    known = {f"P{i}": at[i] for i in (0, 1, last - 1, last)} | {"K": spare}
    return Job(
        [_point(name, (z.real, z.imag, 0), ("east", "north")) for name, z in known.items()], tables
    )
