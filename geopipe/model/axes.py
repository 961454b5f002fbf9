"""The order of the three coordinates of a point, in every array."""

EAST, NORTH, HEIGHT = 0, 1, 2
