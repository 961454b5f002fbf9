"""Small made-up surveys, measured in a Cartesian frame and written as projects."""

import math

import numpy as np
import yaml

import geopipe

GON = math.pi / 200
ANGULAR = ("direction", "angle", "azimuth", "zenith")
AXES = ("east", "north", "height")


def true_value(kind, row, at):
    """In gon or metres, by textbook formulas. A direction is a bearing here."""
    if kind == "coordinate":
        return at[row["id"]]
    east, north, up = np.subtract(at[row["to"]], at[row["from"]])
    if kind == "vector":
        return np.array([east, north, up])
    if kind == "angle":
        back = true_value("azimuth", row | {"to": row["back"]}, at)
        return (true_value("azimuth", row, at) - back) % 400
    rise = up + row.get("target_height", 0) - row.get("instrument_height", 0)
    return {
        "direction": math.atan2(east, north) / GON % 400,
        "azimuth": math.atan2(east, north) / GON % 400,
        "distance": math.hypot(east, north),
        "slope_distance": math.hypot(east, north, rise),
        "zenith": math.atan2(math.hypot(east, north), rise) / GON,
        "height_difference": up,
    }[kind]


class Fieldwork:
    """Sigmas are in mgon and mm. `points` and `blocks` may be edited before `run`."""

    def __init__(self, truth, seed=0, noise=1.0):
        self.truth = {name: np.array([*at, 0.0][:3], float) for name, at in truth.items()}
        self.rng, self.noise = np.random.default_rng(seed), noise
        self.points, self.blocks = [], []

    def give(self, names, axes=AXES[:2], off=0.0, **roles):
        """List points, `off` metres from the truth."""
        for name in names:
            at = dict(zip(AXES, self.truth[name] + self.rng.normal(0, off, 3), strict=True))
            self.points.append({"id": name, **{axis: float(at[axis]) for axis in axes}, **roles})
        return self

    def measure(self, kind, sights, sigma=1.0, **block):
        """A sight is "AB", for an angle "ABC" (at A, from B to C), or a row without its value."""
        rows, zeros = [], {}
        for sight in sights:
            keys = {1: ("id",), 2: ("from", "to"), 3: ("from", "back", "to")}
            row = dict(
                sight if isinstance(sight, dict) else zip(keys[len(sight)], sight, strict=True)
            )
            value = true_value(kind, row, self.truth)
            value = value + self.noise * self.rng.normal(0, sigma / 1000, np.shape(value))
            if kind == "direction":
                value -= zeros.setdefault((row["from"], row.get("set")), self.rng.uniform(0, 400))
            if np.ndim(value):
                rows.append(row | dict(zip(AXES, value.tolist(), strict=True)))
            else:
                rows.append(row | {"value": float(value % 400 if kind in ANGULAR else value)})
        self.blocks.append({"kind": kind, "sigma": sigma, "rows": rows, **block})
        return rows

    def write(self, folder, **settings):
        project = {"geopipe": 1, "units": {"angle": "gon"}, "observations": self.blocks}
        project |= {"points": self.points} if self.points else {}
        folder.mkdir(parents=True, exist_ok=True)
        path = folder / "project.yaml"
        text = yaml.safe_dump(project | settings, default_flow_style=None, width=400)
        path.write_text(text, encoding="utf-8")
        return path

    def run(self, folder, **settings):
        return geopipe.run(self.write(folder, **settings))


def scattered(count, seed, relief=30.0):
    """Points named A, B, C ... some hundred metres apart."""
    rng = np.random.default_rng(seed)
    width = math.ceil(math.sqrt(count))
    plane = np.column_stack(np.divmod(np.arange(count), width)) + rng.uniform(-0.3, 0.3, (count, 2))
    heights = 100 + rng.uniform(0, relief, count)
    return {chr(65 + i): (*(1000 + 300 * plane[i]), heights[i]) for i in range(count)}


def sides(names):
    return [a + b for a in names for b in names if a < b]


def sights(names):
    return [a + b for a in names for b in names if a != b]


def column(results, table, name):
    return np.array([np.nan if row[name] is None else row[name] for row in results.table(table)])


def by_id(results):
    return {row["id"]: row for row in results.table("points")}


def warned(results, *words):
    """Whether one warning has all these words."""
    return any(all(word in text for word in words) for text in results.summary["warnings"])
