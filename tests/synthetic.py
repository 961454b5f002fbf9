"""Synthetic surveys of any size, with their true coordinates.

Points lie on a jittered grid, 500 m apart, joined by their Delaunay sides. Ids are shuffled, so
the order of the input says nothing about the geometry. The noise follows the stated sigmas.
"""

from dataclasses import dataclass

import numpy as np
import polars as pl
import yaml
from scipy.spatial import Delaunay

KINDS = {
    "mixed": ("direction", "distance"),
    "triangulation": ("direction",),
    "trilateration": ("distance",),
    "levelling": ("height_difference",),
    "vectors": ("vector",),  # along the sides, and from one base station to every point
}
SPACING = 500.0
SIGMA = {
    "direction": 0.0005,
    "distance": 0.003,
    "height_difference": 0.001,
    "vector": 0.005,
}  # gon and m
GON = np.pi / 200


@dataclass
class Synthetic:
    truth: np.ndarray  # east, north, height
    start: np.ndarray
    fixed: np.ndarray
    observed: dict  # kind -> (pairs of points, values)

    @property
    def levelling(self):
        return "height_difference" in self.observed

    def write(self, folder, approximations=True, sigmas=None, **settings):
        """Write the project, with `sigmas` (mgon, mm) in place of the true ones."""
        folder.mkdir(parents=True, exist_ok=True)
        known = self.fixed | approximations
        axes = {"height": 2} if self.levelling else {"east": 0, "north": 1}
        role = "height" if self.levelling else "position"
        if "vector" in self.observed:
            axes, role = axes | {"height": 2}, "all"
        points = pl.DataFrame(
            {"id": _ids(np.arange(len(known)))}
            | {name: np.where(known, self.start[:, axis], np.nan) for name, axis in axes.items()}
        ).fill_nan(None)
        points = points.with_columns(fixed=pl.when(pl.Series(self.fixed)).then(pl.lit(role)))
        points.write_csv(folder / "points.csv", float_precision=5)
        blocks = []
        for kind, (pairs, values) in self.observed.items():
            table = {"from": _ids(pairs[:, 0]), "to": _ids(pairs[:, 1])}
            table |= (
                dict(zip(axes, values.T, strict=True)) if values.ndim > 1 else {"value": values}
            )
            pl.DataFrame(table).write_csv(folder / f"{kind}.csv", float_precision=6)
            sigma = (sigmas or {}).get(kind, 1000 * SIGMA[kind])
            blocks.append({"kind": kind, "sigma": float(sigma), "file": f"{kind}.csv"})
        project = {"geopipe": 1, "name": "Synthetic network", "units": {"angle": "gon"}}
        project |= {"points": [{"file": "points.csv"}], "observations": blocks, **settings}
        (folder / "project.yaml").write_text(yaml.safe_dump(project, sort_keys=False))
        return folder

    def write_gama(self, path):
        """The same survey for gama-local, x north and y east."""
        lines = [
            '<?xml version="1.0" ?>',
            '<gama-local xmlns="http://www.gnu.org/software/gama/gama-local">',
            '<network axes-xy="ne" angles="left-handed">',
            '<parameters sigma-apr="1" sigma-act="aposteriori" cov-band="0"/>',
            '<points-observations distance-stdev="3" direction-stdev="5">',
        ]
        for i, (east, north, _) in enumerate(self.start):
            role = "fix" if self.fixed[i] else "adj"
            lines.append(f'<point id="P{i}" x="{north:.5f}" y="{east:.5f}" {role}="xy"/>')
        for kind, (pairs, values) in self.observed.items():
            for rows in np.split(np.arange(len(pairs)), np.flatnonzero(np.diff(pairs[:, 0])) + 1):
                lines.append(f'<obs from="P{pairs[rows[0], 0]}">')
                lines += [f'<{kind} to="P{pairs[r, 1]}" val="{values[r]:.6f}"/>' for r in rows]
                lines.append("</obs>")
        lines += ["</points-observations>", "</network>", "</gama-local>"]
        path.write_text("\n".join(lines) + "\n")
        return path


def _ids(numbers):
    return "P" + pl.Series(numbers).cast(pl.String)


def synthetic(kind, count, seed=1, width=None, control=None, side_shots=0):
    """`width` in points makes a corridor; `side_shots` hang on the first point."""
    rng = np.random.default_rng(seed)
    truth, sides = _layout(count, width or int(np.ceil(np.sqrt(count))), rng)
    shots = truth[0] + rng.uniform(-SPACING, SPACING, (side_shots, 3))
    truth = np.vstack([truth, shots]).round(5)
    to_shots = np.column_stack([np.zeros(side_shots, int), count + np.arange(side_shots)])
    fixed = np.arange(len(truth)) < (max(3, count // 500) if control is None else control)
    start = truth + ~fixed[:, None] * rng.normal(0, 0.05, truth.shape)
    observed = {each: _observe(each, truth, sides, to_shots, rng) for each in KINDS[kind]}
    return Synthetic(truth, start, fixed, observed)


def _layout(count, width, rng):
    grid = np.column_stack(np.divmod(np.arange(count), width)).astype(float)
    plane = (grid + rng.uniform(-0.3, 0.3, grid.shape)) * SPACING + (400_000, 5_000_000)
    plane = plane[rng.permutation(count)]
    corners = Delaunay(plane - plane.mean(axis=0)).simplices
    sides = np.stack([corners, np.roll(corners, 1, axis=1)], axis=2)
    lengths = np.linalg.norm(plane[sides[..., 0]] - plane[sides[..., 1]], axis=2)
    sides = sides[lengths.max(axis=1) < 2.5 * SPACING].reshape(-1, 2)  # no slivers on the hull
    return np.column_stack([plane, rng.uniform(200, 260, count)]), np.unique(np.sort(sides), axis=0)


def _observe(kind, truth, sides, to_shots, rng):
    if kind == "vector":
        base = len(truth) - 1
        pairs = np.vstack([sides, np.column_stack([np.full(base, base), np.arange(base)])])
        vectors = truth[pairs[:, 1]] - truth[pairs[:, 0]]
        return pairs, vectors + rng.normal(0, SIGMA[kind], vectors.shape)
    pairs = np.vstack([sides, to_shots, *([sides[:, ::-1]] if kind == "direction" else [])])
    pairs = pairs[np.lexsort((pairs[:, 1], pairs[:, 0]))]
    east, north, up = (truth[pairs[:, 1]] - truth[pairs[:, 0]]).T
    noise = SIGMA[kind] * rng.standard_normal(len(pairs))
    if kind == "direction":
        zero = rng.uniform(0, 400, len(truth))[pairs[:, 0]]
        return pairs, (np.arctan2(east, north) / GON - zero + noise) % 400
    return pairs, (np.hypot(east, north) if kind == "distance" else up) + noise
