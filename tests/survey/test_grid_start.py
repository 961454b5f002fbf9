"""Start values where the grid's north and scale are far from the ground's."""

import pyproj
import pytest

from tests.fieldwork import Fieldwork, by_id, sides, sights


@pytest.mark.slow
@pytest.mark.parametrize(
    ("crs", "longitude", "latitude"),
    [
        ("EPSG:3031", 167, -78),
        ("EPSG:3031", -100, -89.8),
        ("EPSG:3413", 60, 75),
        ("EPSG:3034", 30, 45),
    ],
)
@pytest.mark.parametrize(("fixed", "azimuths"), [("A", ["BC"]), ("AD", ["AB", "CD"])])
def test_true_azimuths_and_ground_distances(tmp_path, crs, longitude, latitude, fixed, azimuths):
    system = pyproj.CRS(crs)
    geod, to_grid = system.get_geod(), pyproj.Proj(system)
    legs = {"A": (0, 0), "B": (10, 5000), "C": (80, 4000), "D": (150, 6000)}
    places = {name: geod.fwd(longitude, latitude, *leg)[:2] for name, leg in legs.items()}
    work = Fieldwork({name: to_grid(*place) for name, place in places.items()})
    work.give(fixed, ["east", "north", "height"], fixed="all")
    for kind, lines in (
        ("direction", sights("ABCD")),
        ("distance", sides("ABCD")),
        ("azimuth", azimuths),
    ):
        for row in work.measure(kind, lines):
            azimuth, _, length = geod.inv(*places[row["from"]], *places[row["to"]])
            row["value"] = length if kind == "distance" else azimuth % 360 / 0.9
    found = by_id(work.run(tmp_path, crs=crs))
    for name in "BCD":
        assert (found[name]["east"], found[name]["north"]) == pytest.approx(
            work.truth[name][:2], abs=0.001
        )
