import numpy as np

from geopipe.results.tables.geojson.antimeridian import cut_line, cut_ring


def test_a_line_is_cut_alike_in_either_direction():
    parts = cut_line(np.array([[-177.0, 14.0], [179.0, 10.0]]))
    assert parts == [[[180, 11], [179, 10]], [[-177, 14], [-180, 11]]]


def test_a_ring_around_the_pole_covers_the_whole_cap():
    rings = cut_ring(np.array([[lon, 89.0] for lon in (10, 130, -110, 10)]))
    areas = [(lon[:-1] @ lat[1:] - lon[1:] @ lat[:-1]) / 2 for lon, lat in map(np.transpose, rings)]
    assert areas == [170, 190]
