"""Surveys measured from tripods that stand a little off, and their dense adjustment.

The reference gives the rows their full covariance, and has no unknowns for the set-ups that are
known beforehand. It shares no code with geopipe. All is in metres and gon.
"""

from types import SimpleNamespace

import numpy as np
import yaml
from scipy import linalg

import geopipe
from tests.fieldwork import ANGULAR, AXES, scattered, true_value

SIGMAS = {"direction": 4e-4, "angle": 6e-4, "azimuth": 8e-4, "zenith": 5e-4}
SIGMAS |= {"distance": 1e-3, "slope_distance": 1e-3, "height_difference": 5e-4}
FLAT_EARTH = {"radius": 1e12}


def tripods_of(row):
    """The instrument's key, and those of the targets by their ends."""
    instrument = row["from"], row["visit"]
    ends = {end: (*instrument, row[end], row["pole"]) for end in ("to", "back") if end in row}
    return {"from": instrument} | ends


def value_of(row, at, errors, offset=0.0, scale=0.0):
    moved = dict(at)
    for end, key in tripods_of(row).items() if "visit" in row else ():
        moved[row[end]] = at[row[end]] + errors.get(key, 0.0)
    value = true_value(row["kind"], row, moved)
    return value * (1 + scale) + offset if row["kind"].endswith("distance") else value


class TripodSurvey:
    """`errors` has the true error of each tripod, and `rows` may be edited before `run`."""

    def __init__(self, seed=0, count=5, relief=30.0, centring=2e-3, height=3e-3, size=0.3):
        self.truth = {
            n: np.array(p) * (size, size, 1) for n, p in scattered(count, seed, relief).items()
        }
        self.rng, self.sigma = np.random.default_rng(seed), np.array([centring, centring, height])
        self.rows, self.errors, self.zeros, self.blocks = [], {}, {}, {}
        self.offset = self.scale = 0.0
        self.noise, self.fixed = 1.0, "AB"

    def occupy(self, station, kinds, targets=None, visit=1, rounds=2, pole=1.6):
        targets = targets or [name for name in self.truth if name != station]
        sights = {name: {"from": station, "to": name} for name in targets}
        targets = sorted(targets, key=lambda name: true_value("azimuth", sights[name], self.truth))
        heights = {"instrument_height": 1.4 + visit / 10, "target_height": pole}
        for kind, number, target in (
            (k, n, t) for k in kinds for n in range(rounds) for t in targets
        ):
            row = {"kind": kind, "from": station, "to": target, "visit": visit, "pole": pole}
            row |= {"set": f"{visit}.{number}"} | ({} if kind == "distance" else heights)
            back = {"back": targets[targets.index(target) - 1]} if kind == "angle" else {}
            self._measure(row | back)
        return self

    def everywhere(self, kinds, **how):
        for station in self.truth:
            self.occupy(station, kinds, **how)
        return self

    def level(self, *sides):
        for start, end in sides:
            self._measure({"kind": "height_difference", "from": start, "to": end})
        return self

    def _measure(self, row):
        for key in tripods_of(row).values() if "visit" in row else ():
            self.errors.setdefault(key, self.noise * self.rng.normal(0, self.sigma))
        value = value_of(row, self.truth, self.errors, self.offset, self.scale)
        value += self.noise * self.rng.normal(0, SIGMAS[row["kind"]])
        if row["kind"] == "direction":
            value -= self.zeros.setdefault((row["from"], row["set"]), self.rng.uniform(0, 400))
        self.rows.append(row | {"value": float(value % 400 if row["kind"] in ANGULAR else value)})

    def in_order(self):
        return [row for kind in SIGMAS for row in self.rows if row["kind"] == kind]

    def write(self, folder, **settings):
        blocks = {}
        for row in self.in_order():
            kind = row["kind"]
            block = {"kind": kind, "sigma": 1000 * SIGMAS[kind], "rows": []}
            cells = {key: cell for key, cell in row.items() if key not in ("kind", "visit", "pole")}
            cells |= {"set_up": row["visit"]} if "visit" in row else {}
            blocks.setdefault(kind, block | self.blocks.get(kind, {}))["rows"].append(cells)
        points = [
            {"id": name, **dict(zip(AXES, at.tolist(), strict=True))}
            | ({"fixed": "all"} if name in self.fixed else {})
            for name, at in self.truth.items()
        ]
        project = {"geopipe": 1, "units": {"angle": "gon"}, "points": points, "height": FLAT_EARTH}
        project["set_ups"] = {"centring": f"{self.sigma[0]} m", "height": f"{self.sigma[2]} m"}
        project |= {"observations": list(blocks.values()), "statistics": {"scale": "apriori"}}
        project = {key: value for key, value in (project | settings).items() if value is not None}
        path = folder / "project.yaml"
        dumper = getattr(yaml, "CSafeDumper", yaml.SafeDumper)
        path.write_text(
            yaml.dump(project, Dumper=dumper, default_flow_style=None), encoding="utf-8"
        )
        return path

    def run(self, folder, **settings):
        return geopipe.run(self.write(folder, **settings))

    def dense(self, axes=(0, 1, 2), estimate=(), unknown_heights=()):
        """Generalised least squares. A free network has the least shifts of all points."""
        rows = self.in_order()
        angular = np.array([row["kind"] in ANGULAR for row in rows])
        free = [(name, axis) for name in self.truth if name not in self.fixed for axis in axes]
        common = [(key, axis) for key in self.errors for axis in range(3)]
        common = [each for each in common if each[1] != 2 or each[0] not in unknown_heights]
        names = [*free, *self.zeros, *estimate, *((key, 2) for key in unknown_heights)]

        def misfit(values):
            at = {n: p + [values.get((n, a), 0) for a in range(3)] for n, p in self.truth.items()}
            off = {
                key: np.array([values.get((key, a), 0) for a in range(3)]) for key in self.errors
            }
            calibration = values.get("offset", 0), values.get("scale", 0) / 1000
            found = np.array([value_of(row, at, off, *calibration) - row["value"] for row in rows])
            for i, row in enumerate(rows):
                if row["kind"] == "direction":
                    found[i] -= (
                        self.zeros[row["from"], row["set"]] + values[row["from"], row["set"]]
                    )
            return np.where(angular, (found + 200) % 400 - 200, found)

        def slopes(values, by):
            here = misfit(values)
            steps = (misfit(values | {name: values.get(name, 0) + 1e-5}) - here for name in by)
            return np.column_stack(list(steps)) / 1e-5

        values = dict.fromkeys(names, 0.0)
        own = np.diag([SIGMAS[row["kind"]] ** 2 for row in rows])
        prior = np.array([self.sigma[axis] ** 2 for _, axis in common])
        effects = slopes(values, common)
        weights = np.linalg.inv(own + effects * prior @ effects.T)
        x = np.zeros(len(names))
        for _ in range(3):
            design = slopes(values, names)
            ties = linalg.null_space(design, rcond=1e-6) * (np.arange(len(x)) < len(free))[:, None]
            ties *= 1e6
            normal = design.T @ weights @ design
            inverse = np.linalg.inv(np.block([[normal, ties], [ties.T, 0 * ties.T @ ties]]))
            x += (inverse @ np.append(-design.T @ weights @ misfit(values), -ties.T @ x))[: len(x)]
            values = dict(zip(names, x, strict=True))
        cofactors, weighted = inverse[: len(x), : len(x)], weights @ misfit(values)
        of_weighted = weights - weights @ design @ cofactors @ design.T @ weights
        left = prior - prior**2 * np.einsum(
            "ij,ik,kj->j", effects, of_weighted, effects, optimize=True
        )
        return SimpleNamespace(
            free=free,
            value=values | dict(zip(common, -prior * (effects.T @ weighted), strict=True)),
            sigma=dict(
                zip([*names, *common], np.append(np.diag(cofactors), left) ** 0.5, strict=True)
            ),
            vtpv=weighted @ misfit(values),
            redundancy=len(rows) - len(x) + ties.shape[1],
            residuals=own @ weighted,
            redundancies=np.diag(own @ of_weighted),
            w=weighted / np.sqrt(np.maximum(np.diag(of_weighted), 1e-9)),
        )
