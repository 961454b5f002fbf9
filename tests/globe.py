"""Made-up surveys on GRS 80. They are measured with PROJ's conversions and plain vectors."""

import struct

import numpy as np
from pyproj import Geod, Transformer

from tests.fieldwork import GON, Fieldwork, by_id

GRS80 = Geod(ellps="GRS80")
CARTESIAN = Transformer.from_pipeline("+proj=cart +ellps=GRS80")
ARCSEC = np.pi / 648_000
GEOCENTRIC = ("geocentric_x", "geocentric_y", "geocentric_z")
MARKS = {"instrument_height": 1.55, "target_height": 1.8}
_PATTERN = [(-4, -3, 2), (4, -4, 7), (5, 3, 0), (-3, 5, 10), (0.4, 0.3, 5), (-5, 1, 3), (1, -5, 8)]


def axes_at(longitude, latitude):
    """East, north and up, from radians."""
    east = np.array([-np.sin(longitude), np.cos(longitude), 0])
    up = np.array([*np.cos(latitude) * np.array([east[1], -east[0]]), np.sin(latitude)])
    return np.array([east, np.cross(up, east), up])


def radii(latitude):
    """Of the prime vertical and of the meridian, from degrees."""
    w = np.sqrt(1 - GRS80.es * np.sin(np.radians(latitude)) ** 2)
    return GRS80.a / w, GRS80.a * (1 - GRS80.es) / w**3


def gtx(heights, west, south, step):
    """A grid file of a function of longitude and latitude, with 9 by 9 nodes."""
    longitude, latitude = np.meshgrid(west + step * np.arange(9), south + step * np.arange(9))
    header = struct.pack(">4d2i", south, west, step, step, 9, 9)
    return header + heights(longitude, latitude).astype(">f4").tobytes()


def geotiff(heights, west, south, step):
    """The same grid as an uncompressed GeoTIFF of one strip."""
    longitude, latitude = np.meshgrid(west + step * np.arange(9), south + step * np.arange(9)[::-1])
    values = heights(longitude, latitude).astype("<f4").tobytes()
    placing = struct.pack("<9d", step, step, 0, 0, 0, 0, west, south + 8 * step, 0)
    keys = struct.pack("<12H", 1, 1, 0, 2, 1024, 0, 1, 2, 1025, 0, 1, 2)
    end = 8 + len(values)
    plain = {256: 9, 257: 9, 258: 32, 259: 1, 262: 1, 273: 8, 277: 1, 278: 9, 279: 324, 339: 3}
    tags = [(tag, 4, 1, value) for tag, value in plain.items()]
    tags += [(33550, 12, 3, end), (33922, 12, 6, end + 24), (34735, 3, 12, end + 72)]
    directory = struct.pack("<H", len(tags)) + b"".join(struct.pack("<HHII", *t) for t in tags)
    return b"II*\0" + struct.pack("<I", end + 96) + values + placing + keys + directory + bytes(4)


class Globe(Fieldwork):
    """Points A to G, about `size` metres across. `truth` has longitude, latitude and height.

    The geoid is `offset`, plus `slope` in metres for each degree of longitude and of latitude.
    """

    def __init__(self, size, at=(15.0, 47.0), offset=0.0, slope=(0, 0), seed=0, noise=0.0):
        truth = {}
        for name, (east, north, up) in zip("ABCDEFG", _PATTERN, strict=True):
            azimuth, length = np.degrees(np.arctan2(east, north)), np.hypot(east, north) * size / 10
            truth[name] = *GRS80.fwd(*at, azimuth, length)[:2], 500 + up * min(size / 50, 150)
        super().__init__(truth, seed, noise)
        self.at, self.offset, self.slope = at, offset, slope

    def geoid_height(self, longitude, latitude):
        east, north = (longitude - self.at[0] + 180) % 360 - 180, latitude - self.at[1]
        return self.offset + self.slope[0] * east + self.slope[1] * north

    def geoid(self, name):
        """The point's columns: geoid height, and xi and eta in arc seconds."""
        longitude, latitude, _ = self.truth[name]
        across, along = radii(latitude)
        xi = -np.degrees(self.slope[1]) / along
        eta = -np.degrees(self.slope[0]) / (across * np.cos(np.radians(latitude)))
        values = self.geoid_height(longitude, latitude), xi / ARCSEC, eta / ARCSEC
        return dict(zip(("geoid_height", "xi", "eta"), map(float, values), strict=True))

    def axes(self, name):
        longitude, latitude = np.radians(self.truth[name][:2])
        _, xi, eta = self.geoid(name).values()
        return axes_at(longitude + eta * ARCSEC / np.cos(latitude), latitude + xi * ARCSEC)

    def place(self, name, raised=0.0):
        longitude, latitude, height = self.truth[name]
        height += self.geoid_height(longitude, latitude)
        mark = np.array(CARTESIAN.transform(longitude, latitude, height))
        return mark + raised * self.axes(name)[2]

    def columns(self, name, form, off=0.0):
        """A point as `geocentric`, `geographic`, `ellipsoidal`, or on the grid of a crs."""
        if form == "geocentric":
            values = dict(zip(GEOCENTRIC, self.place(name) + off, strict=True))
        else:
            longitude, latitude, height = self.truth[name]
            values = {"height": height + off}
            if form == "ellipsoidal":
                values = {"ellipsoidal_height": height + self.geoid_height(longitude, latitude)}
            longitude, latitude, _ = GRS80.fwd(longitude, latitude, self.rng.uniform(0, 360), off)
            if form in ("geographic", "ellipsoidal"):
                values |= {"longitude": longitude, "latitude": latitude}
            else:
                grid = Transformer.from_crs("+proj=lonlat +ellps=GRS80", form, always_xy=True)
                values |= dict(
                    zip(("east", "north"), grid.transform(longitude, latitude), strict=True)
                )
        return {key: float(value) for key, value in values.items()}

    def give(self, names, form="geographic", off=0.0, **roles):
        self.points += [{"id": n, **self.columns(n, form, off), **roles} for n in names]
        return self

    def give_geoid(self, names="ABCDEFG"):
        self.points += [{"id": name, **self.geoid(name)} for name in names]
        return self

    def sight(self, start, end, k=0.13):
        """Azimuth and zenith distance in gon, and slope distance, between the raised marks."""
        ends = map(self.place, (start, end), MARKS.values())
        east, north, up = self.axes(start) @ -np.subtract(*ends)
        level, azimuth = np.hypot(east, north), np.arctan2(east, north)
        height = self.truth[start][2] + self.geoid(start)["geoid_height"]
        across, along = np.add(radii(self.truth[start][1]), height)
        curvature = np.sin(azimuth) ** 2 / across + np.cos(azimuth) ** 2 / along
        zenith = np.arctan2(level, up) - k * level * curvature / 2
        return azimuth / GON % 400, zenith / GON, np.hypot(level, up)

    def add(self, kind, rows, sigma, **block):
        for row in rows:
            for key in (k for k in ("value", "dx", "dy", "dz", *GEOCENTRIC) if k in row):
                row[key] = float(row[key] + self.noise * self.rng.normal(0, sigma / 1000))
        self.blocks.append({"kind": kind, "sigma": sigma, "rows": rows, **block})
        return self

    def total_station(
        self, sights, refraction=None, kinds=("direction", "zenith", "slope_distance")
    ):
        """`refraction` is k by station."""
        for kind in kinds:
            which, rows = {"zenith": 1, "slope_distance": 2}.get(kind, 0), []
            for a, b in sights:
                value = self.sight(a, b, refraction[a] if refraction else 0.13)[which]
                if not which:  # as a direction has no heights, it leads from mark to mark
                    east, north, _ = self.axes(a) @ (self.place(b) - self.place(a))
                    value = (
                        np.arctan2(east, north) / GON - 37 * ord(a) * (kind != "azimuth")
                    ) % 400
                rows.append({"from": a, "to": b, "value": value, **(MARKS if which else {})})
            self.add(kind, rows, 1.0 if which == 2 else 0.3)
        return self

    def level(self, sides):
        rises = [self.truth[b][2] - self.truth[a][2] for a, b in sides]
        rows = [{"from": a, "to": b, "value": v} for (a, b), v in zip(sides, rises, strict=True)]
        return self.add("height_difference", rows, 1.0)

    def baselines(self, sides, sigma=3.0, **block):
        rows = []
        for a, b in sides:
            vector = -np.subtract(*map(self.place, (a, b), MARKS.values()))
            rows.append({"from": a, "to": b, **dict(zip(("dx", "dy", "dz"), vector, strict=True))})
        return self.add("baseline", [row | MARKS for row in rows], sigma, **block)

    def run(self, folder, crs="EPSG:4937", **settings):
        network = {"dimension": 3} | settings.pop("network", {})
        return super().run(folder, crs=crs, network=network, **settings)

    def errors(self, results):
        """(points, 3): adjusted minus true, east, north and up."""
        found = by_id(results)
        places = {n: np.array([found[n][key] for key in GEOCENTRIC], float) for n in found}
        return np.array([self.axes(n) @ (at - self.place(n)) for n, at in places.items()])
