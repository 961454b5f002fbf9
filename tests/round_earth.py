"""Sights on a sphere, by vectors in space, with a ray that bends as a circle."""

import numpy as np

from tests.fieldwork import GON, Fieldwork

RADIUS = 6_371_000.0


def _frame(at):
    """East, north and up at a point whose plane coordinates are arcs at sea level."""
    up = np.array([at[0] / RADIUS, at[1] / RADIUS, 0.0])
    up[2] = np.sqrt(1 - up @ up)
    east = np.cross([0, 1, 0], up)
    east /= np.linalg.norm(east)
    return np.array([east, np.cross(up, east), up])


def sight(start, end, instrument=0.0, target=0.0, k=0.13):
    """Bearing and zenith distance in gon, and the slope distance."""
    frame = _frame(start)
    chord = frame @ (
        (RADIUS + end[2] + target) * _frame(end)[2] - (RADIUS + start[2] + instrument) * frame[2]
    )
    slope = np.linalg.norm(chord)
    zenith = np.arccos(chord[2] / slope) - k * slope / (2 * RADIUS)
    return np.arctan2(chord[0], chord[1]) / GON % 400, zenith / GON, slope


class RoundEarth(Fieldwork):
    def total_station(self, sights, refraction, sigmas=(0.3, 0.3, 1.0), kinds=(0, 1, 2)):
        """Directions, zenith distances and slope distances. `refraction` is k by station."""
        marks = {"instrument_height": 1.55, "target_height": 1.8}
        values = np.array(
            [sight(self.truth[a], self.truth[b], *marks.values(), refraction[a]) for a, b in sights]
        )
        values += self.noise * self.rng.normal(size=values.shape) * sigmas / 1000
        for i in kinds:
            rows = [
                {"from": a, "to": b, "value": float(value), **(marks if i else {})}
                for (a, b), value in zip(sights, values[:, i], strict=True)
            ]
            kind = ("direction", "zenith", "slope_distance")[i]
            self.blocks.append({"kind": kind, "sigma": sigmas[i], "rows": rows})
        return self
