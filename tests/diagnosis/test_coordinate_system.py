"""Coordinates and vectors that are not in the system they are taken for."""

import numpy as np
import pyproj
import pytest

from tests.fieldwork import AXES, Fieldwork, warned

UTM = "+proj=utm +zone=32 +ellps=GRS80"
GAUSS = "+proj=tmerc +lon_0=9 +x_0=3500000 +ellps=bessel"


@pytest.mark.parametrize(
    ("crs", "place", "advice"),
    [
        (UTM, (5_500_000, 400_000), "swapped"),
        (pyproj.CRS(25832).to_wkt("WKT1_GDAL"), (5_500_000, 400_000), "swapped"),
        (GAUSS, (450_000, 5_500_000), "zone's prefix"),
        (UTM, (1000, 1000), "false easting"),
        ("EPSG:3857", (1_000_000, 6_500_000), "unusual"),
        (UTM, (170_000, 100_000), None),
        ("EPSG:3031", (1000, 1000), None),
    ],
)
def test_an_implausible_scale_factor(tmp_path, crs, place, advice):
    work = Fieldwork({"A": place, "B": np.add(place, 100)}).give("A", AXES, fixed="all")
    work.give("B", ["height"]).measure("azimuth", ["AB"])
    work.measure("distance", ["AB"])
    results = work.run(tmp_path, crs=crs)
    assert warned(results, "scale factor", advice) if advice else not results.summary["warnings"]


@pytest.mark.slow
@pytest.mark.parametrize("geocentric", [False, True])
@pytest.mark.parametrize(
    ("crs", "origin", "stated", "axes"),
    [
        (25833, (400_000, 5_700_000), True, "en"),
        (28355, (320_000, 5_800_000), True, "ne"),
        (32648, (370_000, 150_000), True, "en"),
        (25833, (400_000, 5_700_000), False, "en"),
    ],
)
def test_geocentric_components_as_grid_vectors(tmp_path, geocentric, crs, origin, stated, axes):
    offsets = {"A": (0, 0, 0), "B": (900, 200, 40), "C": (-300, 800, 75), "D": (500, -700, -20)}
    truth = {name: np.add((*origin, 150), offset) for name, offset in offsets.items()}
    to_xyz = pyproj.Transformer.from_crs(pyproj.CRS(crs).to_3d(), 4978, always_xy=True)
    work = Fieldwork(truth).give("A", AXES, fixed="all")
    rows = work.measure("vector", ["AB", "BC", "AC", "AD"])
    for row in rows if geocentric else ():
        ends = (to_xyz.transform(*truth[row[end]]) for end in ("to", "from"))
        row |= dict(zip(("dx", "dy", "dz"), np.subtract(*ends).tolist(), strict=True))
        del row["east"], row["north"], row["height"]
    results = work.run(tmp_path, axes=axes, **{"crs": f"EPSG:{crs}"} if stated else {})
    assert warned(results, "geocentric", "kind: baseline") == geocentric
